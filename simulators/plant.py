"""The room and its weather, a step at a time."""

import itertools
import math
from array import array
from collections.abc import Iterator

import numpy as np

from simulators.filters import RunningFilter, start_stationary
from simulators.model import Disturbance, PlantModel

ROOM = "room"


class Plant:
    """`signals[name][k]` is a reading in step k, and `inputs[k]` the input of a finished step."""

    def __init__(self, model: PlantModel, seed: int) -> None:
        numerator, denominator = model.input
        if numerator[0] != 0:
            raise ValueError("the simulated input path needs at least one sample of delay")
        self._model = model
        self._heating = RunningFilter((numerator[1:], denominator))  # from u[k] to y[k + 1]
        noise_rng, *rngs = np.random.default_rng(seed).spawn(1 + len(model.disturbances))
        # Noise is weather that nobody measures.
        self._noise = _weather(Disturbance(model.noise, variance=model.noise_variance), noise_rng)
        self._weather = {
            name: _weather(disturbance, rng)
            for (name, disturbance), rng in zip(model.disturbances.items(), rngs, strict=True)
        }
        self.inputs = array("d")
        self.signals = {name: array("d") for name in (ROOM, *model.disturbances)}
        self._begin_step(heating=0.0)

    def step(self, value: float) -> None:
        """Finish the present step, in which the input was `value`."""
        self.inputs.append(value)
        self._begin_step(self._heating.step(value - self._model.input_level))

    def _begin_step(self, heating: float) -> None:
        room = self._model.room_level + heating + next(self._noise)[1]
        for name, weather in self._weather.items():
            reading, effect = next(weather)
            self.signals[name].append(reading)
            room += effect
        self.signals[ROOM].append(room)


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
        raise ValueError("recorded weather must be finite, and longer than its lead-in")
    if earlier := [value - disturbance.level for value in record[: disturbance.lead_in]]:
        path.settle(sum(earlier) / len(earlier))
        for value in earlier:
            path.step(value)
    return itertools.chain(record[disturbance.lead_in :], itertools.cycle(record))
