import json
import sys
from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--check", is_flag=True, help="Leave out the estimates; exit with 3 on an alarm.")
def command(folder: Path, as_json: bool, check: bool) -> None:
    """Say how a run is doing: its health, progress and estimates."""
    from hil.analysis.estimates import estimates, no_estimates
    from hil.errors import RigError
    from hil.journal import open_run
    from hil.view.status import Monitor
    from hil.view.terminal.status import show_estimates, show_health

    run = open_run(folder)
    status = Monitor(run).status()
    if as_json:
        found = no_estimates("--check leaves them out.") if check else estimates(run)
        click.echo(json.dumps(status | {"estimates": found}, indent=1, allow_nan=False))
    else:
        show_health(run.config, status)  # at once, since a fit takes a while
        if not check:
            show_estimates(run.config, estimates(run))
    if check and any(alarm["level"] == "alarm" for alarm in status["alarms"]):
        sys.exit(RigError.status)
