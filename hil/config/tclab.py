"""What a TCLab's sensors settle in the rest of the experiment file."""

from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from drivers.tclab_sensors import WEATHER, TCLabSensorSettings
from hil.config.phrases import at_key, drifting_spectrum, samples_in, stated_step


def with_board(tables: dict[str, Any]) -> dict[str, Any]:
    """Such a sensor has the heater's time-out, and heater 2's weather is known in advance.

    Tables of the wrong shape are passed on as they are, for their own checks to explain.
    """
    sensors, heater = tables.get("sensors"), tables.get("heater")
    if not (isinstance(sensors, dict) and isinstance(heater, dict)):
        return tables
    for name, given in sensors.items():
        if not (isinstance(given, dict) and given.get("tclab")):
            continue
        table = {key: heater[key] for key in heater.keys() & {"timeout"}} | given
        if isinstance(text := table.get("dwell"), str) and (step := stated_step(tables)):
            with at_key(f"sensors.{name}.dwell"):
                table["dwell"] = samples_in(text, step)
        tables = tables | {"sensors": tables["sensors"] | {name: table}}
        if table["tclab"] == WEATHER and name != "room":
            with suppress(ValidationError, TypeError, KeyError):
                tables = tables | _played_weather(tables, name)
    return tables


def _played_weather(tables: dict[str, Any], name: str) -> dict[str, Any]:
    """The spectrum, mean and unit of `TCLabSensorSettings.levels`, unless the file states them."""
    keys = {key: value for key, value in tables["sensors"][name].items() if key != "timeout"}
    play, disturbances = TCLabSensorSettings.model_validate(keys), tables["disturbances"]
    spectrum = drifting_spectrum((play.high - play.low) / 2, 1 - 2 / play.dwell)
    return {
        "disturbances": disturbances | {name: {"spectrum": spectrum} | disturbances[name]},
        "operating_point": {name: (play.low + play.high) / 2} | tables.get("operating_point", {}),
        "units": {name: "%"} | tables.get("units", {}),
    }
