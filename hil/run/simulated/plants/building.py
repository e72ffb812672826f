"""The built-in building, sized by the file's `building` model."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hil.config import Config
from hil.model import Spectrum
from hil.model.building import total_loss
from hil.run.simulated.plants.conditions import (
    coefficients,
    level_of,
    recorded_weather,
    room_level,
    sensor_noise,
)
from simulators import weather
from simulators.building import BuildingPlan, SimulatedBuilding


def building_plant(config: Config, steps: int, seed: int, hour: float) -> SimulatedBuilding:
    """As in a fit, the outdoor air is "outdoor", or else the first disturbance but the sun."""
    values, record = config.simulated_model.parameters, recorded_weather(config, steps, seed)
    others = [name for name in config.disturbances if name != "solar"]
    outdoor = "outdoor" if "outdoor" in others else next(iter(others), None)
    gains = {
        name: values["solar_aperture" if name == "solar" else f"{name}_gain"]
        for name in config.disturbances
        if name != outdoor
    }
    heat = level_of(config, "input") + sum(gains[name] * level_of(config, name) for name in gains)
    if "solar" in record:
        record["solar"] = np.maximum(record["solar"], 0)  # a pyranometer reads below 0 at night
        hour = weather.first_hour(record["solar"].tolist(), config.sample_time)
    building = BuildingPlan(
        config.sample_time,
        total_loss(values),
        values["time_constant"],
        gains,
        setpoint=room_level(config),
        limits=(config.heater.min, config.heater.max) if config.heater else (-math.inf, math.inf),
        outdoor=outdoor or room_level(config) - heat / values["heat_loss"],
        hour=hour,
        noise=sensor_noise(config),
        shared=values.get("neighbour_loss", 0.0) / total_loss(values),
    )
    signals = {name: itertools.cycle(each.tolist()) for name, each in record.items()}
    return SimulatedBuilding(building, signals or _drawn_weather(config, seed, hour), seed)


def _drawn_weather(config: Config, seed: int, hour: float) -> dict[str, Iterator[float]]:
    signals, streams = {}, np.random.default_rng(seed)
    for name, spectrum in config.weather.items():
        level, (rng,) = level_of(config, name), streams.spawn(1)
        if name == "solar":
            variance = _total_variance(spectrum)
            signals[name] = weather.sunshine(level, variance, config.sample_time, hour, rng)
        else:
            swings = weather.drawn(coefficients(spectrum.shape), spectrum.variance, rng)
            signals[name] = map(level.__add__, swings)
    return signals


def _total_variance(spectrum: Spectrum) -> float:
    """The density's mean, on a grid that resolves a daily peak at any sample time."""
    frequencies = np.geomspace(1e-8, np.pi, 50_000)
    return float(np.trapezoid(spectrum.density(frequencies), frequencies)) / np.pi
