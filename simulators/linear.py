"""A room that is exactly a linear model, and its weather."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from simulators.filters import RunningFilter, start_stationary
from simulators.model import Disturbance, PlantModel
from simulators.plant import ROOM, PlantError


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
            name: _weather(disturbance, rng)
            for (name, disturbance), rng in zip(model.disturbances.items(), rngs, strict=True)
        }
        self._begin_step(heating=0.0)

    def read(self) -> dict[str, float]:
        return dict(self._readings)

    def advance(self, input: float) -> None:
        self._begin_step(self._heating.step(input - self._model.input_level))

    def _begin_step(self, heating: float) -> None:
        self._readings = {ROOM: self._model.room_level + heating + next(self._noise)[1]}
        for name, weather in self._weather.items():
            self._readings[name], effect = next(weather)
            self._readings[ROOM] += effect


def _weather(disturbance: Disturbance, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    """Each step's reading, and its effect on the room."""
    path = RunningFilter(disturbance.path)
    if disturbance.recorded is None:
        readings = _random(disturbance, path, rng)
    else:
        readings = _replayed(disturbance, [float(value) for value in disturbance.recorded], path)
    for reading in readings:
        yield reading, path.step(reading - disturbance.level)


def _random(
    disturbance: Disturbance, path: RunningFilter, rng: np.random.Generator
) -> Iterator[float]:
    spectrum, deviation = RunningFilter(disturbance.spectrum), math.sqrt(disturbance.variance)
    start_stationary([spectrum, path], deviation, rng)
    while True:
        yield disturbance.level + spectrum.step(deviation * rng.standard_normal())


def _replayed(
    disturbance: Disturbance, record: list[float], path: RunningFilter
) -> Iterator[float]:
    if not (0 <= disturbance.lead_in < len(record) and all(map(math.isfinite, record))):
        raise PlantError("recorded weather must be finite, and longer than its lead-in")
    if earlier := [value - disturbance.level for value in record[: disturbance.lead_in]]:
        path.settle(sum(earlier) / len(earlier))
        for value in earlier:
            path.step(value)
    return itertools.chain(record[disturbance.lead_in :], itertools.cycle(record))
