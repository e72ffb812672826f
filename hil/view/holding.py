"""How well a controller has held its room, in words."""

from typing import Any

from hil.config import Config
from hil.hours import format_moment
from hil.view.formats import difference_unit, reading, score


def tiles(config: Config, held: dict[str, Any]) -> dict[str, str]:
    """A label and a text for each of `hil.analysis.holding.figures`."""
    unit, energy = config.unit("room"), float(f"{held['energy']:.4g}")
    found = {}
    if held["rms"] is not None:
        found["Error, rms"] = f"{held['rms']:.2f} {difference_unit(config)}"
    if held["coldest"] is not None:
        found["Range"] = f"{held['coldest']:.1f} to {held['warmest']:.1f} {unit}"
    if held["in_band"] is not None:
        found["In the comfort band"] = score(100 * held["in_band"])
    return found | {"Energy": f"{energy:,.10g} {held['energy_unit']}"}


def outlook(status: dict[str, Any], config: Config) -> str:
    """What will become of the set point, in a few words. It is empty if nothing will."""
    plan, unit = status["schedule"], config.unit("room")
    parts = ["set by hand"] if plan["is_set"] else []
    if coming := plan["next"]:
        at = format_moment(coming["time"], config.site.zone)
        parts.append(f"{reading(coming['setpoint'], unit)} from {at}")
    parts += ["preheating"] * plan["preheating"]
    return "; ".join(parts)


def remarks(held: dict[str, Any]) -> list[str]:
    found = []
    if held["changing"]:
        found.append(
            f"The error leaves out the {held['changing']:.0%} of the time in which the room was "
            "being preheated, or was cooling in a setback."
        )
    if held["too_warm"]:
        found.append(
            f"For {held['too_warm']:.1%} of the time the room was above its set point with the "
            "heater at its least. The error counts that time too."
        )
    if held["unknown_output"]:
        found.append(
            f"The energy leaves out {held['unknown_output']:,} of the samples, in which the "
            "heater's output is not known."
        )
    return found
