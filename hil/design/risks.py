"""The risks of a design task: one for each goal in each scenario."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.optimize import brentq

from hil.design.basis import Basis
from hil.design.risk import Demand, Risk
from hil.design.sensitivity import Sensitivity
from hil.design.task import AIM, DesignTask
from hil.model.goals import FILTER, Goal, with_limit

Share = Callable[[np.ndarray], tuple[float, np.ndarray]]  # a probability, and its gradient

# The sampled weather paths are fewer where scenarios · parameters · disturbances, or the samples,
# would make them slow, but never so few that the unlucky ones among them are under a dozen. A fit
# as the prior makes do with half of that, since its design has a margin.
MOST_PATHS, _PATH_WORK, _PATH_VALUES, _LEAST_PATHS = 2000, 24_000, 20_000_000, 300
UNCHECKED_PATHS = 48  # a real room's luck lies in its unmeasured heat more than in the weather
_ALLOWANCE_AIM = 0.97  # in place of AIM for a filter whose allowance is its margin
_VAST = 25.0  # the logarithm of a factor that no goal is off by


class Risks:
    """The risk of each goal in each scenario, and the factor `tightness` on its cost.

    The caller calibrates `tightness`, which is (scenario, goal).
    """

    def __init__(
        self,
        task: DesignTask,
        rooms: Sequence[Sensitivity],
        bases: Sequence[Basis],
        waves: np.ndarray,
        most_paths: int,
    ) -> None:
        config, self._rooms = task.config, rooms
        work = len(rooms) * rooms[0].size * len(config.weather)
        paths = min(most_paths, _PATH_WORK // work, _PATH_VALUES // config.goal.samples)
        paths = max(paths, _LEAST_PATHS if config.prior.covariance is None else _LEAST_PATHS // 2)
        paths = paths if task.is_checked else UNCHECKED_PATHS
        self._risks = [Risk(each, bases, waves, paths, task.weeks) for each in rooms]
        self.allowed = AIM * (1 - config.goal.confidence)
        self.aim(config.goals)

    def aim(self, goals: Sequence[Goal], tightness: float = 1.0) -> None:
        """Go over to these goals."""
        self.goals = list(goals)
        self.tightness = np.full((len(self._rooms), len(goals)), tightness)
        self._demands = [[Demand.of(goal, room) for goal in goals] for room in self._rooms]

    def constraints(self, scenario: int) -> list[tuple[Share, float]]:
        """Each risk, and the most that is allowed of it."""
        room = self._rooms[scenario]
        risk, found = self._risks[scenario], []
        for goal, demand, tightness in zip(
            self.goals, self._demands[scenario], self.tightness[scenario], strict=True
        ):
            spared = _ALLOWANCE_AIM / AIM if room.allowance and goal.name == FILTER else 1.0
            found.append((partial(risk, demand=demand, tightness=tightness), spared * self.allowed))
        if room.allowance or all(goal.name != FILTER for goal in self.goals):
            # Otherwise the filter's cost holds this demand.
            found.append((partial(risk, demand=Demand.gain(room), tightness=1.0), self.allowed))
        return list(found)

    def failures(self, x: np.ndarray) -> np.ndarray:
        """The risk of each goal in its hardest scenario, without any tightness."""
        rows = zip(self._risks, self._demands, strict=True)
        return np.max([[risk(x, each)[0] for each in demands] for risk, demands in rows], axis=0)

    def spare(self, x: np.ndarray) -> np.ndarray:
        """(scenario, goal): the tightness at which x would just be acceptable."""

        def root(risk: Risk, demand: Demand) -> float:
            return _crossing(lambda factor: risk(x, demand, factor)[0] - self.allowed, 1.0)

        rows = zip(self._risks, self._demands, strict=True)
        return np.array([[root(risk, each) for each in demands] for risk, demands in rows])

    def bound(
        self, x: np.ndarray, goal: Goal, allowed: float = 0.0, tightness: float = 1.0
    ) -> float:
        """The least limit of the goal that x misses no more often than `allowed`, in any room."""
        allowed = allowed or self.allowed

        def spared(limit: float) -> float:
            rooms, asked = zip(self._risks, self._rooms, strict=True), with_limit(goal, limit)
            return allowed - max(risk(x, Demand.of(asked, at), tightness)[0] for risk, at in rooms)

        return _crossing(spared, goal.limit)


def _crossing(rising: Callable[[float], float], guess: float) -> float:
    """The positive value at which the function passes 0, to 0.2%, or the end of a vast range."""
    low, high = math.log(guess) + np.array([-_VAST, _VAST])
    if rising(math.exp(low)) > 0 or rising(math.exp(high)) < 0:
        return math.exp(low if rising(guess) > 0 else high)
    return math.exp(brentq(lambda power: rising(math.exp(power)), low, high, xtol=2e-3))
