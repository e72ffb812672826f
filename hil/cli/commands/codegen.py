from pathlib import Path

import click

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("fit", type=_PATH)
@click.option(
    "--to",
    "language",
    required=True,
    type=click.Choice(["c", "python", "st"], case_sensitive=False),
    help="A C99 header, a Python module, or a function block in Structured Text.",
)
@click.option(
    "-o", "--output", required=True, metavar="FILE", type=_PATH, help="The file to write."
)
@click.option("--config", metavar="FILE", type=_PATH, help="The rig. [that of the fitted run]")
def command(fit: Path, language: str, output: Path, config: Path | None) -> None:
    """Write the controller of `hil control` as source code for your own hardware."""
    from hil.codegen import generate_code
    from hil.view.terminal.text import say

    warnings = generate_code(fit, language, output, config=config)
    for warning in warnings:
        say(f"Warning: {warning}", err=True)
    untried = " No PLC has run such a block, so test it before it drives a heater."
    say(f"Saved {output}.{untried if language == 'st' else ''}", err=True)
