"""What a newcomer can tell of a room, and the experiment file that says it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil.config import Config
from hil.config.write import to_toml
from hil.data.weather.typical import MEANS, RMS
from hil.design.starter.devices import devices_text
from hil.model.building import USUAL_NEIGHBOURS

_RISE = """\
# How far the room has moved 8 h after a step of heat, which preheating and tuning need.
# The set point moves for this goal. Delete it if you want only the filter."""

_ALONE = "# If the room borders heated ones, add:\n# [site]\n# neighbours = true"
_NEIGHBOURS = f"""\
[site]
# The room borders heated ones. It is guessed to lose {USUAL_NEIGHBOURS[0]:g} times heat_loss
# to them for each kelvin that it is warmer, unless you give neighbour_loss above.
neighbours = true"""


@dataclass(frozen=True)
class Room:
    heat_loss: float  # W/K, to outdoors
    time_constant: str
    heater: float  # W
    comfort: tuple[float, float]  # °C
    length: str
    solar_aperture: float = 0.0  # m²; 0 leaves the sun out
    neighbours: bool = False  # whether it borders heated rooms
    weather: Path | None = None  # as the file is to name it
    months: list[int] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    devices: dict[str, dict[str, Any]] = field(default_factory=dict)  # none, or a whole rig's


def file_text(room: Room, goal: str, levels: Config | None = None, rise: str | None = None) -> str:
    """`levels` has the operating point to state. Without it, that is left to the loader."""
    sun = f"solar_aperture = {room.solar_aperture:.12g}  # m²: watts let in for each W/m² of sun\n"
    sun, solar = (sun, "[disturbances.solar]\n") if room.solar_aperture else ("", "")
    accuracy = f'{_RISE}\naccuracy = {{ rise = "{rise}" }}\n' if rise else ""
    return f"""\
# Your room. `hil design FILE` and `hil run FILE --dry-run --out DIR` take this file as it stands.
sample_time = "10 min"

[units]  # labels only: nothing is converted
input = "W"

[model]
structure = "building"

[model.parameters]  # rough guesses will do; a dry run drives a room with these values
heat_loss = {room.heat_loss:.12g}  # W/K, to outdoors
{_lines(time_constant=room.time_constant)}  # the room's heat capacity over all that it loses
{sun}
{_NEIGHBOURS if room.neighbours else _ALONE}

# The weather that you will measure, and that the filter will cancel.
[disturbances.outdoor]
{solar}
{_weather(room)}

[goal]
{_lines(samples=room.length)}
# What the fitted filter may leave, beyond what the best one leaves. A thermostat's week meets this.
# `hil design` tells if it is too loose to promise more than a heating curve gives.
max_variance = "{goal}"
{accuracy}
[design]
feedback = true  # holds the room in the band during the experiment
comfort = [{room.comfort[0]:.12g}, {room.comfort[1]:.12g}]  # °C
periods = ["6 h", "2 d"]  # of the test signal; quicker moves mislead the fit of a heavy room

{devices_text(room.devices, room.comfort[1]) if room.devices else _limits(room)}\
{_operating_point(levels) if levels else ""}"""


def _limits(room: Room) -> str:
    return f"""\
# For a live run, put your own [heater] in the place of this one, and add a [sensors.NAME] for the
# room and for each disturbance, and [safety] with max_room. `hil init --device` writes them too.
[heater]  # W
min = 0
max = {room.heater:.12g}
"""


def typical_winter(room: Room) -> str:
    outdoors = f"{MEANS['outdoor']:g} °C on average, swinging by {RMS['outdoor']:.0f} K rms"
    sun = f"; sun {MEANS['solar']:g} W/m² on average" if room.solar_aperture else ""
    return f"a typical winter: {outdoors}{sun}"


def _weather(room: Room) -> str:
    if room.weather is None:
        return (
            f"# The design is for {typical_winter(room)}.\n# For your own climate, name a record:\n"
            '# [weather]\n# file = "my-town.epw"\n# months = [12, 1, 2]'
        )
    keys = _lines(file=room.weather.as_posix(), months=room.months or None)
    columns = to_toml({"weather": {"columns": room.columns}}).splitlines()[-1]
    heading = "[weather]  # the record that the design is made for, and that a dry run replays"
    return "\n".join([heading, keys, *([columns] if room.columns else [])])


def _operating_point(config: Config) -> str:
    point = config.operating_point
    levels = {name: float(f"{point[name]:.4g}") for name in ("input", "room", *config.disturbances)}
    return (
        "\n# These balance the room's heat. If you change a number above, delete this table, and\n"
        f"# hil works it out again.\n[operating_point]\n{_lines(**levels)}\n"
    )


def _lines(**keys: object) -> str:
    return to_toml(keys).strip()
