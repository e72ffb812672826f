from pathlib import Path

import click


@click.command(context_settings={"ignore_unknown_options": True})  # so that -2 is a temperature
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("temperature", type=float, required=False)
@click.option(
    "--until", metavar="TIME", help='Such as 17:00, "Sun 17:00", "2027-01-03 17:00" or "3 h".'
)
@click.option("--schedule", is_flag=True, help="Return to the file's set point and schedule.")
def command(folder: Path, temperature: float | None, until: str | None, schedule: bool) -> None:
    """Change a controller's set point, for good or until a time."""
    from hil.run.setting import change_setpoint
    from hil.view.terminal.text import say

    if schedule == (temperature is not None) or (schedule and until is not None):
        raise click.UsageError("Give a TEMPERATURE, with or without --until, or else --schedule.")
    say(change_setpoint(folder, temperature, until))
