import json
from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(folder: Path, as_json: bool) -> None:
    """Say how a run is doing: its health, progress and estimates."""
    from hil.analysis.estimates import estimates
    from hil.journal import open_run
    from hil.view.status import Monitor
    from hil.view.terminal.run import printable
    from hil.view.terminal.status import estimate_lines, health_lines

    run = open_run(folder)
    status = Monitor(run).status()
    if as_json:
        click.echo(json.dumps(status | {"estimates": estimates(run)}, indent=1, allow_nan=False))
        return
    for line in health_lines(run.config, status):  # at once, since a fit takes a while
        click.echo(printable(line))
    for line in estimate_lines(run.config, estimates(run)):
        click.echo(printable(line))
