"""What a fit found, as the terminal, the live page and the report all show it.

These take a fit's summary, or the running estimates, which have the same keys.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

from hil.config import Config
from hil.model.building import DYNAMICS, LAGS, LOSSES
from hil.model.network import gain_name
from hil.notation import Quantity
from hil.units import difference_unit
from hil.view.formats import ratio_of

BALANCE = "plain balance"
CONTROLS = {  # the keys of a fit's "room_rms"
    "no_control": "with no control",
    "heating_curve": "with a heating curve",
    "filter": "with this filter",
}
_CLEARLY = 0.85  # the one's rms over the other's, below which a forecast may call it the better
# By the end of its name, the standard error that spans all that a pure number may well be.
_VAGUE = {"share": 0.3, "ratio": 1.0, "noise": 10.0} | dict.fromkeys(LAGS, 1.0)


def labels_of(config: Config) -> dict[str, str]:
    return {each: config.unit(each) for each in ("input", "room", *config.disturbances)}


def knows_dynamics(found: Mapping[str, Any]) -> bool:
    return bool(found.get("dynamics_known", True))


def has_neighbours(found: Mapping[str, Any]) -> bool:
    return "neighbour_loss" in found["parameters"]


def parameters(
    found: Mapping[str, Any], labels: Mapping[str, str], physical: bool, fixed: Collection[str] = ()
) -> dict[str, Quantity]:
    """With the plain balance after the heat loss. Only a physical structure's have units.

    `labels` has the unit of "input", of "room" and of each disturbance.
    """
    change = {signal: difference_unit(label) for signal, label in labels.items()}
    shown = {}
    for name, each in found["parameters"].items():
        value, std = each["value"], math.inf if each["std"] is None else each["std"]
        shown[name] = _physical(change, name, value, std) if physical else Quantity(value, std)
        if name in (*DYNAMICS, "neighbour_loss") and not (knows_dynamics(found) or name in fixed):
            shown[name] = shown[name].unknown()
    if not (balance := found.get("balance")):
        return shown
    rows = list(shown.items())
    place = list(shown).index("heat_loss") + 1 if "heat_loss" in shown else len(rows)
    rows.insert(
        place, (BALANCE, Quantity(**balance, unit=ratio_of(change["input"], change["room"])))
    )
    return dict(rows)


def estimated(config: Config, estimates: Mapping[str, Any]) -> dict[str, Quantity]:
    """The parameters of `hil.analysis.estimates.estimates`."""
    return parameters(estimates, labels_of(config), config.prior.structure.physical)


def static_gain(summary: Mapping[str, Any], name: str, unit: str) -> Quantity:
    """Among neighbours the heat balance does not give it, so it is as unknown as the dynamics."""
    gain = Quantity(summary["static_gain"][name], summary["static_gain_std"][name], unit)
    return gain.unknown() if has_neighbours(summary) and not knows_dynamics(summary) else gain


def time_constants(summary: Mapping[str, Any]) -> list[Quantity]:
    times = map(Quantity.time, summary["time_constants"], summary["time_constants_std"])
    return [each if knows_dynamics(summary) else each.unknown() for each in times]


def curve_will_do(winter: Mapping[str, float]) -> bool:
    """`winter` is `hil.analysis.estimates.winter_of`'s."""
    return not winter["filter"] < _CLEARLY * winter["heating_curve"]


def beats_the_curve(winter: Mapping[str, float]) -> bool:
    """The forecast errs by as much as a usual lead, so the filter must also win at its bound."""
    return not curve_will_do(winter) and winter["filter_at_bound"] < winter["heating_curve"]


def beside_the_curve(winter: Mapping[str, float]) -> str:
    if winter["heating_curve"] < _CLEARLY * winter["filter"]:
        return "A well-set heating curve would do better than this filter."
    if curve_will_do(winter):
        return "A well-set heating curve would do about as well as this filter."
    if beats_the_curve(winter):
        return "The filter should do better than any heating curve."
    return (
        "A well-set heating curve may do as well as this filter: the difference is within the "
        "forecast's error."
    )


def rms(size: float, unit: str) -> str:
    return f"{float(f'{size:.2g}'):g} {unit}"


def forecast(winter: Mapping[str, float], unit: str) -> str:
    size = {key: rms(winter[key], unit) for key in CONTROLS}
    return (
        f"With this filter alone, expect the room to move by about {size['filter']} rms over a "
        f"winter, beside {size['heating_curve']} with a heating curve and {size['no_control']} "
        f"with no control. {beside_the_curve(winter)}"
    )


def _physical(change: Mapping[str, str], name: str, value: float, std: float) -> Quantity:
    if name.endswith("time_constant"):
        return Quantity.time(value, std)
    if name in LOSSES:  # the heat loss of a lived-in home is worth knowing even to ± 50%
        vague = abs(value) / (1 if name == "heat_loss" else 2)
        return Quantity(value, std, ratio_of(change["input"], change["room"]), vague=vague)
    if signal := {"unmeasured_heat": "input", "erratic_heat": "input"}.get(name):
        return Quantity.positive(value, std, change[signal])
    if name == "sensor_noise":
        return Quantity.positive(value, std, change["room"])
    if signal := {gain_name(each): each for each in change}.get(name):
        return Quantity(value, std, ratio_of(change["input"], change[signal]))
    return Quantity(value, std, vague=_VAGUE.get(name.rpartition("_")[2]))
