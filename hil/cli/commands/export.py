import io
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
    from hil.errors import InputError
    from hil.files import write_file
    from hil.journal import open_run
    from hil.journal.export import to_mat, write_csv
    from hil.journal.folder import FILES

    run = open_run(folder)
    if output is None:
        write_csv(run, sys.stdout)
    elif output.resolve() in [run.path / name for name in FILES]:
        raise InputError(f"{output} is a part of the journal. Choose another name.")
    elif output.suffix.lower() == ".mat":
        write_file(output, to_mat(run))
    else:
        write_csv(run, text := io.StringIO())
        write_file(output, text.getvalue())
