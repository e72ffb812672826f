from pathlib import Path

import click

from hil.cli.running import run_to_the_end


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Continue a run that was interrupted, on its own time grid."""
    from hil.journal import open_run
    from hil.run.api import resume_run
    from hil.view.terminal.stopping import show_progress_and_reason

    if open_run(folder).state().name == "finished":
        click.echo("The run has already finished.", err=True)
    run_to_the_end(lambda: resume_run(folder, watch=show_progress_and_reason))
