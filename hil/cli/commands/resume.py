from functools import partial
from pathlib import Path

import click

from hil.cli.running import run_to_the_end


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--unattended",
    is_flag=True,
    help="Wait for another runner and for the date, and exit with 75 if a device is not up yet.",
)
def command(folder: Path, unattended: bool) -> None:
    """Continue a run that was interrupted, on its own time grid."""
    from hil.journal import open_run
    from hil.run.api import resume_run
    from hil.run.service import resume_unattended
    from hil.view.terminal.stopping import show_progress_and_reason

    if open_run(folder).state().name == "finished":
        click.echo("The run has already finished.", err=True)
    resume = partial(resume_run, folder, watch=show_progress_and_reason)
    run_to_the_end(partial(resume_unattended, open_run(folder), resume) if unattended else resume)
