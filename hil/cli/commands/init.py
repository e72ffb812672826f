import shlex
import sys
from pathlib import Path
from typing import Any

import click

from hil.cli import room_options as read
from hil.cli.file_options import pairs, whole_numbers
from hil.errors import InputError
from hil.files import NEW, require_outputs, write_output
from hil.view.terminal.text import say

_COMFORT, _LENGTH = "20,23", "7 d"
_NEEDED = {
    "heat_loss": "Heat loss to outdoors in W/K (600 W to keep it 20 K warmer is 30)",
    "time_constant": 'Time constant (about "20 h" for a light room, "100 h" for a heavy one)',
    "heater": "The heater's full power in W",
}


@click.command("init")
@click.argument("file", type=click.Path(path_type=Path), default="experiment.toml")
@click.option(
    "--heat-loss", metavar="W/K", type=read.heat_loss, help="To outdoors. A guess will do."
)
@click.option(
    "--time-constant", metavar="TIME", type=read.time_constant, help='A guess, such as "60 h".'
)
@click.option("--heater", metavar="W", type=read.heater, help="The heater's full power.")
@click.option("--comfort", metavar="LOW,HIGH", type=read.comfort, help=f"In °C.  [{_COMFORT}]")
@click.option(
    "--solar-aperture",
    metavar="M2",
    type=read.solar_aperture,
    help="If you will measure the sun: about half the sunlit windows' area.",
)
@click.option(
    "--neighbours/--no-neighbours", default=None, help="Whether it borders heated rooms.  [no]"
)
@click.option("--length", metavar="TIME", type=read.length, help=f"Of the run.  [{_LENGTH}]")
@click.option("--weather", type=click.Path(path_type=Path), help="A record.  [a typical winter]")
@click.option(
    "--months", metavar="LIST", callback=whole_numbers, help="Of it, as 12,1,2.  [the coldest 3]"
)
@click.option(
    "--column",
    "columns",
    metavar="NAME=COL",
    multiple=True,
    callback=pairs,
    help="Its column for outdoor or solar.",
)
@click.option(
    "--device",
    "devices",
    metavar="NAME=ADDRESS,KEY=VALUE",
    multiple=True,
    help="For a live run, each of heater, room and outdoor, with the manual's keys. Such as "
    "heater=http://HOST,protocol=shelly or room=mqtt://HOST,topic=zigbee2mqtt/Office or "
    "outdoor=rtu:///dev/PORT,preset=xy-md02.",
)
@click.option(
    "--example",
    metavar="NAME",
    help="Copy an example instead: room, building, tclab, wireless, full-rig, rig, "
    "slow-room, paper-house or fir.",
)
def command(file: Path, example: str | None, **options: Any) -> None:
    """Write an experiment file for your room.

    In a terminal it asks for what the options leave out. Elsewhere, with no options, it writes a
    template to edit.
    """
    given = {name: value for name, value in options.items() if value not in (None, ())}
    if example is not None and given:
        raise InputError("--example copies a file as it is. Leave out the other options, or it.")
    if example is not None or not (given or _can_ask()):
        _copy_example(file, "room" if example is None else example)
        return
    require_outputs((file, NEW))
    _write_room(file, _completed(given))


def _can_ask() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _copy_example(file: Path, name: str) -> None:
    from hil.config.examples import example

    write_output(file, NEW, example(name).read_bytes())
    say(f"Wrote {file}. Edit it, then try: hil design {shlex.quote(str(file))}")


def _completed(given: dict[str, Any]) -> dict[str, Any]:
    from hil.cli.device_options import devices, wants_devices

    missing = [name for name in _NEEDED if name not in given]
    if missing and not _can_ask():
        flags = " and ".join(f"--{name.replace('_', '-')}" for name in missing)
        raise InputError(
            f'Give {flags} too, as in: hil init --heat-loss 30 --time-constant "60 h" --heater 1500'
        )
    facts = {name: click.prompt(_NEEDED[name], value_proc=getattr(read, name)) for name in missing}
    if missing and "comfort" not in given:
        facts["comfort"] = click.prompt("Comfort band in °C", _COMFORT, value_proc=read.comfort)
    if missing and "solar_aperture" not in given:
        question = "If you will measure the sun, half the sunlit windows' area in m²"
        facts["solar_aperture"] = click.prompt(question, "0", value_proc=read.solar_aperture)
    if missing and "weather" not in given:
        question = "A file of recorded weather, or Enter for a typical winter"
        facts["weather"] = click.prompt(question, "", show_default=False, value_proc=_weather_file)
    if missing and "neighbours" not in given:
        facts["neighbours"] = click.confirm("Does it border heated rooms?")
    facts = {"comfort": read.comfort(_COMFORT), "length": _LENGTH} | facts | given
    if "devices" in given or (missing and wants_devices()):
        has_sun = bool(facts.get("solar_aperture"))
        facts["devices"] = devices(given.get("devices", ()), facts["heater"], has_sun, _can_ask())
    return facts


def _weather_file(answer: str) -> Path | None:
    """A terminal puts quotes around the name of a file that is dropped on it."""
    if not (name := answer.strip().strip("'\"")):
        return None
    if not (path := Path(name).expanduser()).is_file():
        raise click.BadParameter(f"there is no file {path}.")
    return path


def _write_room(file: Path, facts: dict[str, Any]) -> None:
    from hil.design.starter.proposal import propose
    from hil.design.starter.room import Room, typical_winter
    from hil.view.formats import goals_phrase
    from hil.view.terminal.progress import counting

    room = Room(**facts | _record(file, facts))
    with counting("Finding goals that can be met; simulated experiments") as advance:
        proposal = propose(room, file.parent, advance)
    write_output(file, NEW, proposal.text)
    design = proposal.design
    point, name = design.config.operating_point, shlex.quote(str(file))
    weather = typical_winter(room)
    if room.weather:
        months = f", months {', '.join(map(str, room.months))}" if room.months else ""
        weather = f"{room.weather.name}{months}: {point['outdoor']:.1f} °C on average"
    say(f"Wrote {file}.")
    say(f"  weather  {weather}", indent=11)
    say(f"  heating  {point['input']:.0f} W on average, to hold {point['room']:g} °C", indent=11)
    say(f"  goal     after {room.length}, {goals_phrase(design.config)}", indent=11)
    if safety := design.config.safety:
        say(f"  safety   the heater is switched off above {safety.max_room:g} °C", indent=11)
    for note in design.notes:
        say(note)
    for warning in proposal.warnings:
        say(f"Warning: {warning}", err=True)
    say(f"Next: `hil design {name}`, and then `hil run {name} --dry-run --out try`")
    if room.devices:
        say(f"`hil check {name}` tests the devices, without heating.")


def _record(file: Path, facts: dict[str, Any]) -> dict[str, Any]:
    """The keys of [weather]. A record in the file's own folder is named so that both can move."""
    from hil.data.weather.winter import coldest_months

    if (path := facts.get("weather")) is None:
        if facts.keys() & {"months", "columns"}:
            raise InputError("--months and --column are for a record. Name it with --weather.")
        return {}
    columns = dict.fromkeys(["outdoor", "solar"] if facts.get("solar_aperture") else ["outdoor"])
    for name in facts.get("columns", {}).keys() - columns.keys():
        raise InputError(f"--column {name} is not used. Name outdoor, or solar with its aperture.")
    winter = coldest_months(path, columns | facts.get("columns", {}))
    path, folder = path.resolve(), file.parent.resolve()
    near = path.relative_to(folder) if path.is_relative_to(folder) else path
    return {"weather": near, "months": facts.get("months") or winter}
