"""What a `building` file may leave out: its disturbances, their weather and the operating point."""

from typing import Any, cast

from hil.config import Config, parse_config
from hil.config.rig import MEASURE
from hil.durations import parse_duration
from hil.model.building import KIND, Building

_USUAL_ROOM = 21.0  # °C
_CLEAR_OF_LIMITS = 0.02  # of the heater's range, so that the input can move both ways


def with_usual_disturbances(tables: dict[str, Any]) -> dict[str, Any]:
    """A building that names none has the outdoor temperature, and the sun if it has an aperture."""
    if not _is_building(tables) or not isinstance(given := tables["model"].get("parameters"), dict):
        return tables
    names = ["outdoor", "solar"] if "solar_aperture" in given else ["outdoor"]
    return {"disturbances": {name: {} for name in names}} | tables


def completed(tables: dict[str, Any]) -> Config:
    """The checked file. A building gets a typical winter and the levels that balance its heat."""
    if not _is_building(tables):
        return parse_config(tables)
    config = parse_config(_with_typical_winter(tables))
    levels = {"room": _room(config), **config.operating_point}
    if "input" not in levels:
        levels["input"] = _balancing_input(config, levels)
    return parse_config(config.to_tables() | {"operating_point": levels})


def _is_building(tables: dict[str, Any]) -> bool:
    return isinstance(model := tables.get("model"), dict) and model.get("structure") == KIND


def _with_typical_winter(tables: dict[str, Any]) -> dict[str, Any]:
    """Tables of the wrong shape are passed on as they are, for `parse_config` to explain."""
    from hil.data.weather.typical import MEANS, typical_spectrum  # scipy is slow to load

    try:
        disturbances = {name: {**each} for name, each in tables["disturbances"].items()}
        levels, step = {**tables.get("operating_point", {})}, parse_duration(tables["sample_time"])
    except (KeyError, TypeError, AttributeError, ValueError):
        return tables
    for name in disturbances.keys() & MEANS.keys():
        levels.setdefault(name, MEANS[name])
        if "spectrum" not in disturbances[name] and step > 0:
            spectrum = typical_spectrum(name, step)
            disturbances[name]["spectrum"] = spectrum.shape.to_dict() | {
                "variance": spectrum.variance
            }
    return tables | {"disturbances": disturbances, "operating_point": dict(sorted(levels.items()))}


def _room(config: Config) -> float:
    return sum(config.design.comfort) / 2 if config.design.comfort else _USUAL_ROOM


def _balancing_input(config: Config, levels: dict[str, Any]) -> float:
    """heat_loss (room − outdoor) less the other heat, within the heater's range."""
    from hil.data.weather.typical import MEANS

    prior = config.prior
    structure = cast(Building, prior.structure)
    heat = 0.0
    for name in structure.disturbances:
        level = levels.get(name, 0.0)
        level = MEANS.get(name, 0.0) if level == MEASURE else level
        level -= levels["room"] * (name == structure.outdoor)
        heat -= level * structure.weights(prior.parameters, name).sum()
    if config.heater:
        clear = _CLEAR_OF_LIMITS * (config.heater.max - config.heater.min)
        heat = min(max(heat, config.heater.min + clear), config.heater.max - clear)
    return float(f"{heat:.4g}")
