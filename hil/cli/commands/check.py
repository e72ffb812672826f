import sys
from pathlib import Path

import click

_COLOURS = {"ok": "green", "warning": "yellow", "problem": "red"}


@click.command()
@click.argument("config", type=click.Path(path_type=Path))
@click.option(
    "--listen",
    metavar="TIME",
    help='How long to listen to MQTT sensors, such as "1 h". [20 s, or until each has a verdict]',
)
def command(config: Path, listen: str | None) -> None:
    """Test the sensors, the heater, InfluxDB and the alarms. It leaves the heater off."""
    from hil.data.experiment_file import load_config
    from hil.durations import parse_duration
    from hil.errors import RigError
    from hil.run.check import check_rig
    from hil.view.terminal.text import printable

    seconds = None if listen is None else parse_duration(listen)
    findings = check_rig(load_config(config), seconds)
    width = max(len(finding.subject) for finding in findings)
    for finding in findings:
        verdict = click.style(f"{finding.verdict:8}", fg=_COLOURS[finding.verdict])
        click.echo(f"{verdict} {finding.subject:{width}}  {printable(finding.message)}")
    if any(finding.verdict == "problem" for finding in findings):
        sys.exit(RigError.status)
