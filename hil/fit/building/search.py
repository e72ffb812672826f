"""The prediction-error search for a building's time constants and noise.

It minimises |ε|²/σ² + |beliefs|², with the regression's unknowns solved for at each point.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from hil.fit.building.balance import STATES, Balance, Belief, Solution
from hil.model import Filter
from hil.model.building import USUAL, noise_model, total_loss

Values = dict[str, float]
HEATS = ("unmeasured_heat", "erratic_heat")
_REACH = 5.0  # standard deviations from the usual value, at which the search stops
_NUDGE = 1e-6  # of the finite differences
_STEPS, _TRIAL_STEPS = 30, 4  # of a full descent, and of one that only shows which way to go


class BuildingSearch:
    """A point has each of `names` in standard deviations from its usual value."""

    def __init__(self, balance: Balance, belief: Belief) -> None:
        self.balance, self.belief = balance, belief
        self.names = [name for name in USUAL if name not in belief.held]
        self.point = np.zeros(len(self.names))
        self.deviation = float(balance.samples.output[balance.samples.observed].std()) / 10 or 1.0
        self._least = 1e-6 * self.deviation  # keeps a record without noise solvable
        self._solved = lru_cache(1)(self._solve)  # a point is asked for its misfit, and then more

    def scout(self, starts: Iterable[Mapping[str, float]]) -> None:
        """A short descent from each of these sets of values. The best one's end is kept."""
        ends = []
        for start in starts:
            self.descend(self.point_at(start), _TRIAL_STEPS)
            ends.append((self._fitness(), self.point, self.deviation))
        _, self.point, self.deviation = min(ends, key=lambda end: end[0])

    def values(self, point: np.ndarray) -> Values:
        """Those of a room with a heat loss of 1, and a sensor with a noise of 1."""
        values = {name: self.belief.held.get(name, 0.0) for name in USUAL}
        for name, place in zip(self.names, point.tolist(), strict=True):
            usual, spread = USUAL[name]
            factor = math.exp(spread * place)
            values[name] = usual * factor / (1 + usual * (factor - 1) * (name == "air_share"))
        return values | {"heat_loss": 1.0, "sensor_noise": 1.0}

    def solve(self, point: np.ndarray) -> Solution:
        return self._solved(tuple(point.tolist()), self.deviation, self.belief)

    def misfit(self, point: np.ndarray) -> np.ndarray:
        return np.concatenate([self.solve(point).misfit, point])

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """The misfit's, by Kaufman's variable projection: the weights follow to first order."""
        found, unit = self.solve(point), np.eye(len(point))
        changes = np.zeros((len(found.misfit), len(point)))
        for change, moved in zip(changes.T, point + _NUDGE * unit, strict=True):
            errors = self.balance.errors(*self._at(moved), self.belief, found.weights)
            change[: len(errors)] = (errors - found.errors) / (_NUDGE * self.deviation)
        return np.vstack([found.beyond(changes), unit])

    def descend(self, start: np.ndarray, steps: int = _STEPS) -> None:
        """The errors' size weighs the readings against the beliefs, and is renewed in between."""
        self._renew(start)
        self._found = least_squares(
            self.misfit,
            start,
            self.slopes,
            bounds=(-_REACH, _REACH),
            ftol=0.05 / self.balance.samples.count,
            max_nfev=steps,
        )
        self.point = self._found.x
        self._renew(self.point)

    def loosen(self, belief: Belief, margin: float, is_sound: Callable[[], bool]) -> None:
        """Go over to a looser belief if that lowers the χ² by more than `margin`, and is sound."""
        before, kept = self._fitness(), vars(self).copy()
        self.belief = belief
        self.descend(self.point, _TRIAL_STEPS)
        if self._fitness() < before - margin:
            self.descend(self.point)
            if is_sound():
                return
        vars(self).update(kept)

    def room(self) -> tuple[np.ndarray, np.ndarray]:
        """The point, then log ρ and the outdoor gain; and their covariance."""
        found, small = self.solve(self.point), 1e-4
        first = np.eye(len(found.unknowns))[0] / found.unknowns[0]
        picks, unit = np.array([first, self.balance.outdoor_weights]), np.eye(len(self.point))
        moved = [self.solve(self.point + small * step).unknowns - found.unknowns for step in unit]
        slopes = np.vstack([unit, picks @ np.transpose(moved) / small])
        covariance = slopes @ np.linalg.inv(self._found.jac.T @ self._found.jac) @ slopes.T
        covariance[-2:, -2:] += picks @ found.inverse @ picks.T
        room = [*self.point, np.log(found.unknowns[0]), picks[1] @ found.unknowns]
        return np.array(room), covariance

    def bic(self) -> float:
        """N log(cost / N) + k log N, as for any other structure."""
        found, samples = self.solve(self.point), self.balance.samples
        unknowns = len(self.names) + len(found.unknowns)
        states = samples.count - samples.spare(STATES) - samples.offset
        squares = max(found.errors @ found.errors / samples.count, self._least**2)
        return samples.count * math.log(squares) + (unknowns + states) * math.log(samples.count)

    def point_at(self, values: Mapping[str, float]) -> np.ndarray:
        """The point with these values, and the usual ones for the rest."""
        places = []
        for name in self.names:
            usual, spread = USUAL[name]
            value = values.get(name, usual)
            if name in HEATS and name in values:
                value /= total_loss(values) * values["sensor_noise"]
            odds = (1 - usual) / (1 - value) if name == "air_share" else 1.0
            places.append(math.log(odds * value / usual) / spread)
        return np.clip(places, 1 - _REACH, _REACH - 1)

    def _at(self, point: np.ndarray) -> tuple[Values, Filter]:
        values = self.values(point)
        return values, noise_model(values, self.balance.step)[0]

    def _solve(self, point: tuple[float, ...], deviation: float, belief: Belief) -> Solution:
        return self.balance.solve(*self._at(np.array(point)), deviation, belief)

    def _fitness(self) -> float:
        """−2 log of the posterior, but for a constant."""
        misfit = self.misfit(self.point)
        return float(misfit @ misfit) + 2 * self.balance.samples.count * math.log(self.deviation)

    def _renew(self, point: np.ndarray) -> None:
        found = self.solve(point)
        spare = max(self.balance.samples.spare(STATES) - len(found.unknowns), 1)
        self.deviation = max(math.sqrt(found.errors @ found.errors / spare), self._least)
