"""The built-in building: a room with more in it than any model that is fitted to it."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from simulators.network import AIR, HEATER, LEAKS, OUTDOOR, transition
from simulators.plant import ROOM
from simulators.weather import DAY, wandering

_RADIATOR_LAG = 900.0  # seconds, of a panel radiator; at most a twentieth of the room's own
_SUN_SWING = 0.5  # the window faces south-east, so it takes more of the morning's sun
_WIND = 0.15, 6 * 3600.0  # the leaks' standard deviation over their mean, and its time constant
_STRAY_HEAT = 0.025, 24 * 3600.0  # the same for unmeasured heat, over the heating load
_LEAST_LOAD = 10.0  # K; people and appliances give off as much heat in mild weather
_SETTLING_DAYS = 3
_MOST_SETTLING = 1500  # samples of a day, for very short sample times


@dataclass(frozen=True)
class BuildingPlan:
    """Heat is in the heater's unit, here called W.

    `gains` has the W that a unit of each disturbance but the outdoor air brings in. That of
    "solar" is the aperture, and holds on average over the day.
    """

    sample_time: float  # seconds
    heat_loss: float  # W/K, to outdoors and to any heated neighbours
    time_constant: float  # seconds: the whole heat capacity over the heat loss
    gains: Mapping[str, float] = field(default_factory=dict)
    setpoint: float = 21.0  # of the thermostat that holds the room before the start
    limits: tuple[float, float] = (-math.inf, math.inf)  # W, of that thermostat
    outdoor: str | float = "outdoor"  # the disturbance that is the air outside, or a constant
    hour: float = 0.0  # of the day, at the start
    noise: float = 0.05  # K, the standard deviation of the room's sensor
    shared: float = 0.0  # the share of the heat loss that goes to neighbours, at the set point


class SimulatedBuilding:
    """A `Plant`, in absolute values. `true` has its readings without the sensor's noise.

    `weather` has an endless signal for each disturbance. `seed` decides the wind, the unmeasured
    heat and the noise, whatever the input is.
    """

    def __init__(
        self, building: BuildingPlan, weather: Mapping[str, Iterable[float]], seed: int
    ) -> None:
        self._building, self.hour, step = building, building.hour, building.sample_time
        self._lag = min(_RADIATOR_LAG, building.time_constant / 20)
        self._matrix = transition(building.time_constant, self._lag, step)
        wind, stray, self._random = np.random.default_rng([1, seed]).spawn(3)
        self._wind = wandering(_WIND[1], step, wind)
        self._stray = wandering(_STRAY_HEAT[1], step, stray)
        surroundings = self._surroundings(weather)
        first_day = list(itertools.islice(surroundings, min(math.ceil(DAY / step), _MOST_SETTLING)))
        self._coming = itertools.chain(*[first_day] * (_SETTLING_DAYS + 1), surroundings)
        self._readings, *self._drive = next(self._coming)
        self._settle(np.mean([drive for _, *drive in first_day], axis=0), len(first_day))

    @property
    def true(self) -> dict[str, float]:
        return {ROOM: float(self._values[AIR])} | self._readings

    def read(self) -> dict[str, float]:
        return {ROOM: float(self._values[AIR]) + self._noise} | self._readings

    def advance(self, input: float) -> None:
        """The weather moves evenly from one reading to the next, so its mean acts."""
        before, values = self._drive, self._values
        self._readings, *self._drive = next(self._coming)
        outdoor, sun, other = ((a + b) / 2 for a, b in zip(before, self._drive, strict=True))
        other += _STRAY_HEAT[0] * self._load * next(self._stray)
        other -= _WIND[0] * LEAKS * (values[AIR] - outdoor) * next(self._wind)
        values[OUTDOOR:] = outdoor, input / self._building.heat_loss, sun, other
        values[:OUTDOOR] = self._matrix @ values
        self._noise = self._building.noise * self._random.standard_normal()

    def play(self, inputs: ArrayLike) -> dict[str, np.ndarray]:
        """Advance once for each input. Element k of a signal is its true value before input k."""
        rows = []
        for level in np.asarray(inputs, float).tolist():
            rows.append(self.true)
            self.advance(level)
        return {name: np.array([row[name] for row in rows]) for name in self.true}

    def _surroundings(self, weather: Mapping[str, Iterable[float]]) -> Iterator[tuple]:
        """Each sample's readings, the air around the room, and the sun's and other heat over H."""
        building, air = self._building, self._building.outdoor
        for step, values in enumerate(zip(*weather.values(), strict=False)):
            readings = dict(zip(weather, values, strict=True))
            heat = {
                n: gain * readings[n] / building.heat_loss for n, gain in building.gains.items()
            }
            angle = 2 * math.pi * (building.hour / 24 + step * building.sample_time / DAY)
            sun = heat.pop("solar", 0.0) * (1 + _SUN_SWING * math.sin(angle))
            outdoor = readings[air] if isinstance(air, str) else air
            outdoor += building.shared * (building.setpoint - outdoor)
            yield readings, outdoor, sun, sum(heat.values())

    def _settle(self, mean_drive: np.ndarray, day: int) -> None:
        """Start from the first day's steady state, and live through that day on a thermostat.

        The thermostat is a PI whose gain undoes half of an error in the time that the radiator
        needs to answer.
        """
        building, (outdoor, sun, other) = self._building, mean_drive.tolist()
        low, high = building.limits
        self._load = max(building.setpoint - outdoor, _LEAST_LOAD)
        level = building.heat_loss * (building.setpoint - outdoor - sun - other)
        level = min(max(level, low), high)
        inputs = [outdoor, level / building.heat_loss, sun, other]
        own, driven = self._matrix[:, :OUTDOOR], self._matrix[:, OUTDOOR:]
        self._values = np.append(np.linalg.solve(np.eye(OUTDOOR) - own, driven @ inputs), inputs)
        delay = building.sample_time + 2 * self._lag
        response = transition(building.time_constant, self._lag, delay)[AIR, HEATER]
        gain = 0.5 * building.heat_loss / response
        for _ in range(_SETTLING_DAYS * day):
            push = gain * (building.setpoint - self._values[AIR])
            level = min(max(level + push * building.sample_time / (2 * delay), low), high)
            self.advance(min(max(level + push, low), high))
