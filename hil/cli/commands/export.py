import sys
from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Write a file: for MATLAB if its name ends in .mat, and else CSV.",
)
def command(folder: Path, output: Path | None) -> None:
    """Write a run's samples as CSV, or as a MAT-file."""
    from hil.journal import open_run
    from hil.journal.export import save_export, write_csv
    from hil.view.terminal.text import warn_of_damage

    run = open_run(folder)
    warn_of_damage(run)
    if output is None:
        write_csv(run, sys.stdout)
    else:
        save_export(run, output)
