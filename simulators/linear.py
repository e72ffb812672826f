"""A room that is exactly a linear model, and its weather."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from simulators.filters import RunningFilter
from simulators.model import Disturbance, PlantModel
from simulators.plant import ROOM, PlantError
from simulators.weather import drawn


class LinearPlant:
    """A `Plant`. It starts as if the input had always been at its level."""

    def __init__(self, model: PlantModel, seed: int) -> None:
        numerator, denominator = model.input
        if numerator[0] != 0:
            raise PlantError("the simulated input path needs at least one sample of delay")
        self._model = model
        self._heating = RunningFilter((numerator[1:], denominator))  # from u[k] to y[k + 1]
        noise_rng, *rngs = np.random.default_rng(seed).spawn(1 + len(model.disturbances))
        # Noise is weather that nobody measures.
        self._noise = _weather(Disturbance(model.noise, variance=model.noise_variance), noise_rng)
        self._weather = {
            name: _weather(disturbance, rng, model.held)
            for (name, disturbance), rng in zip(model.disturbances.items(), rngs, strict=True)
        }
        self._imposed: dict[str, float] = {}
        self._begin_step(heating=0.0)

    def read(self) -> dict[str, float]:
        return dict(self._readings)

    def impose(self, name: str, level: float) -> None:
        self._imposed[name] = level

    def advance(self, input: float) -> None:
        self._begin_step(self._heating.step(input - self._model.input_level))

    def _begin_step(self, heating: float) -> None:
        noise, path = self._noise
        self._readings = {ROOM: self._model.room_level + heating + path.step(next(noise))}
        for name, (readings, path) in self._weather.items():
            self._readings[name] = reading = self._imposed.get(name, next(readings))
            self._readings[ROOM] += path.step(reading - self._model.disturbances[name].level)


def _weather(
    disturbance: Disturbance, rng: np.random.Generator, from_rest: bool = False
) -> tuple[Iterator[float], RunningFilter]:
    """Each step's reading, and the path from its deviation to the room."""
    path, level = RunningFilter(disturbance.path), disturbance.level
    if disturbance.recorded is None:
        swings = drawn(disturbance.spectrum, disturbance.variance, rng, () if from_rest else [path])
        readings: Iterator[float] = (level + swing for swing in swings)
    elif all(map(math.isfinite, disturbance.recorded)):
        readings = itertools.cycle(map(float, disturbance.recorded))
    else:
        raise PlantError("Recorded weather must be finite.")
    return readings, path
