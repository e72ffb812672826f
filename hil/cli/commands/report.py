from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="The file to write. [DIR/report.html]",
)
def command(folder: Path, output: Path | None) -> None:
    """Write a run's report as one HTML file."""
    from hil.journal import open_run

    run = open_run(folder)  # a wrong folder is refused before the slow imports
    from hil.view.report import write_report

    output = output or folder / "report.html"
    write_report(run, output)
    click.echo(f"Saved {output}", err=True)
