"""What the file says of any simulated room: its weather, its levels and its thermometer."""

import math

import numpy as np

from hil.config import Config
from hil.config.rig import MEASURE
from hil.data.weeks import missing_record
from hil.model import Filter

_SENSOR_NOISE = 0.05  # K rms, of a real room's thermometer


def recorded_weather(config: Config, steps: int, seed: int) -> dict[str, np.ndarray]:
    """The stretch of recorded weather that the seed picks, if the file names a record."""
    table, general = config.simulation, config.weather_record
    options = {}
    if table.weather:
        path, columns, months = table.weather, table.columns, table.months
    elif general and not missing_record(config):
        path, columns, months = general.file, general.columns, table.months or general.months
        options = general.options_for(config.disturbances)
    else:
        return {}
    from hil.data.weather import recorded_windows

    windows = recorded_windows(
        path,
        names=list(config.disturbances),
        samples=steps,
        sample_time=config.sample_time,
        columns=columns or None,
        months=months or None,
        **options,
    )
    return {name: each[seed % len(each)] for name, each in windows.items()}


def level_of(config: Config, name: str) -> float:
    level = config.operating_point.get(name, 0.0)
    return 0.0 if level == MEASURE else float(level)


def room_level(config: Config, otherwise: float = 21.0) -> float:
    if "room" in config.operating_point:
        return float(config.operating_point["room"])
    if config.design.comfort:
        return sum(config.design.comfort) / 2
    return min(20.0, config.safety.max_room - 5) if config.safety else otherwise


def coefficients(source: Filter) -> tuple[list[float], list[float]]:
    return source.num.tolist(), source.den.tolist()


def sensor_noise(config: Config) -> float:
    """Of a physical room. The prior's noise_variance holds more than the sensor's own."""
    variance = config.simulation.noise_variance
    return math.sqrt(variance) if variance else _SENSOR_NOISE
