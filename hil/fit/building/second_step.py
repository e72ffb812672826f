"""With the room settled, each W is fitted again, on the hours and days that the room feels.

The prediction errors are mostly those of the next few minutes, and no real room's W is exactly four
terms. The weather owes nothing to the thermostat, so no feedback biases this step.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from hil.durations import DAY
from hil.fit.building.balance import FREE, TERMS, Balance, Belief, Solution
from hil.fit.building.search import HEATS, BuildingSearch, Values
from hil.model import Filter, Model
from hil.model.building import HOUR, STEADY_DOUBT, heat_density, noise_model

# The first step holds the outdoor ratio to physics, to find the heat loss. The second gives it this
# standard deviation, and so lets the cold stand for what comes with it: a clear sky, or wind.
LOOSE = 0.15
_FOCUS = 8 * HOUR  # changes that last longer than this are trusted a little less
_EXPOSURES = (0.03, 0.97)  # the least and the most of a loss that goes outdoors, with neighbours


@dataclass(frozen=True, eq=False)
class SecondStep:
    """A `room` is the search's point, then the logarithm of ρ, and the outdoor gain."""

    search: BuildingSearch
    balance: Balance  # of the whole record
    held: Mapping[str, float]  # the parameters that the user has fixed

    def balanced_gain(self, room: np.ndarray, by_mean: bool) -> float:
        """The ρ at which the heater makes up for the weather: on average, or else as it changes.

        The sun, and the heat that the room has stored by the end, are counted.
        """
        held = {**self.held, "outdoor_ratio": 1.0} if by_mean else self.held
        belief = replace(self._belief(room), steady=FREE, ratio=FREE, held=held)

        def miss(gain: float) -> float:
            unknowns = self._solved(room, replace(belief, gain=gain))[-1].unknowns
            outdoor = self.balance.outdoor_weights @ unknowns
            return float(unknowns[-1] if by_mean else outdoor - belief.exposure)

        here, twice = (miss(factor * math.exp(room[-2])) for factor in (1, 2))
        return math.exp(room[-2]) * (1 - np.divide(here, twice - here))

    def model(self, room: np.ndarray, doubt: np.ndarray) -> Model:
        """With the covariance of both steps. `doubt` is that of the room."""
        structure, step = self.balance.structure, self.balance.step
        values, weighting, variance, found = self._solved(room, self._belief(room))
        noise = noise_model(values, step)[0]
        # The sandwich: the weighting is not the noise's own, so that passes through it, backwards.
        pull = noise.apply(weighting.inverse().apply(found.regressors[:, ::-1]))
        middle = pull @ pull.T * (self.search.deviation / variance) ** 2
        sandwich = found.inverse @ (middle + found.beliefs.T @ found.beliefs) @ found.inverse
        here, small, slopes = self._parameters(room, values, found.unknowns), 1e-3, []
        for moved in room + small * np.eye(len(room)):
            theirs, *_, there = self._solved(moved, self._belief(moved))
            slopes.append((self._parameters(moved, theirs, there.unknowns) - here) / small)
        for move in np.diag(small * np.sqrt(np.diag(found.inverse))):
            slopes.append(
                (self._parameters(room, values, found.unknowns + move) - here) / move.sum()
            )
        covariance = np.transpose(slopes) @ block_diag(doubt, sandwich) @ np.array(slopes)
        free = [name not in self.held for name in structure.names]
        return Model(
            structure,
            dict(zip(structure.names, here.tolist(), strict=True)) | dict(self.held),
            self.search.deviation**2,
            step,
            tuple(self.held),
            covariance=((covariance + covariance.T) / 2)[free][:, free],
        )

    def _belief(self, room: np.ndarray) -> Belief:
        belief = self.search.belief
        exposure = np.clip(room[-1], *_EXPOSURES) if self.balance.structure.neighbours else 1.0
        steady, ratio = max(belief.steady, STEADY_DOUBT), max(belief.ratio, LOOSE)
        return Belief(belief.sizes, steady, ratio, self.held, float(exposure), math.exp(room[-2]))

    def _solved(self, room: np.ndarray, belief: Belief) -> tuple[Values, Filter, float, Solution]:
        values, step = self.search.values(room[:-2]), self.balance.step
        sensor = self.search.deviation / math.sqrt(noise_model(values, step)[1])
        values |= {name: sensor * values[name] for name in (*HEATS, "sensor_noise")}
        weighting, variance = noise_model(_flattened(values, step), step)
        found = self.balance.solve(values, weighting, variance**0.5, belief)
        return values, weighting, variance, found

    def _parameters(self, room: np.ndarray, values: Values, unknowns: np.ndarray) -> np.ndarray:
        """From the regression's kelvins to the structure's parameters, in their order."""
        structure, loss = self.balance.structure, math.exp(-room[-2])
        exposure = self._belief(room).exposure
        found = values | {"heat_loss": exposure * loss, "neighbour_loss": (1 - exposure) * loss}
        found |= {name: loss * values[name] for name in HEATS}
        for name, weights in zip(
            structure.disturbances, unknowns[1:-1].reshape(-1, TERMS), strict=True
        ):
            total = weights.sum() or 1e-30
            size = total / exposure if name == structure.outdoor else total * loss
            found |= zip(structure.heat_names(name), (size, *weights[1:] / total), strict=True)
        return np.array([found[name] for name in structure.names])


def _flattened(values: Values, step: float) -> Values:
    """The same unmeasured heat at a period of a day, but half of it white and half of it slow."""
    daily = min(2 * math.pi * step / DAY, math.pi)
    half = float(heat_density(values, step, daily)) / 2
    slow = {"unmeasured_heat": 1.0, "unmeasured_time_constant": _FOCUS, "erratic_heat": 0.0}
    slow["unmeasured_heat"] = math.sqrt(half / float(heat_density(slow, step, daily)))
    return values | slow | {"erratic_heat": math.sqrt(half * step / HOUR)}
