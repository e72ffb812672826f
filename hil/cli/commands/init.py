from pathlib import Path

import click

from hil.files import NEW, write_output


@click.command("init")
@click.argument("file", type=click.Path(path_type=Path), default="experiment.toml")
@click.option(
    "--example",
    "name",
    default="room",
    show_default=True,
    help="room, full-rig, rig, slow-room, paper-house or fir.",
)
def command(file: Path, name: str) -> None:
    """Write a commented experiment file to start from."""
    from hil.config.examples import example

    write_output(file, NEW, example(name).read_bytes())
    click.echo(f"Wrote {file}. Edit it, then try: hil design {file}")
