import sys
from pathlib import Path

import click

_COLOURS = {"ok": "green", "warning": "yellow", "problem": "red"}


@click.command()
@click.argument("config", type=click.Path(path_type=Path))
def command(config: Path) -> None:
    """Test the sensors, the heater and InfluxDB. It leaves the heater off."""
    from hil.data.experiment_file import load_config
    from hil.errors import RigError
    from hil.run.check import check_rig
    from hil.view.terminal.text import printable

    findings = check_rig(load_config(config))
    width = max(len(finding.subject) for finding in findings)
    for finding in findings:
        verdict = click.style(f"{finding.verdict:8}", fg=_COLOURS[finding.verdict])
        click.echo(f"{verdict} {finding.subject:{width}}  {printable(finding.message)}")
    if any(finding.verdict == "problem" for finding in findings):
        sys.exit(RigError.status)
