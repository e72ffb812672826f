"""The cheapest law whose estimated risk and limits are acceptable, by SLSQP."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from hil.control.law import ControlLaw
from hil.design.risks import MOST_PATHS, Risks, Share
from hil.design.slsqp import STEPS, slsqp
from hil.design.space import LawSpace
from hil.design.task import DesignTask

_STRONGEST = 100.0  # the largest input that is tried, over the size that cancels the weather
_INPUT_WEIGHT = 1e-3  # least output alone would allow any input that the room is too slow to follow
_MOST_FORCED = 0.9  # of the samples clipped; a share of 1 would have no odds
_INSIDE = 0.1  # the margin, in log-odds, to which a start is relieved, so that it is safely inside
_QUICK_STEPS = 40  # of a search whose result no slow simulated check follows
_NUDGE, _STRIDE = 1e-4, 1.0  # on the logarithm of a tightness: a finite difference, and a step
_WORTHWHILE = 1.1  # a step that gains less on a cost is the last
_SLACK = 5e-3  # how far a constraint may be missed, as a ratio


class Search:
    """Least power(x) such that each risk(x) is allowed and each limit's share ≤ max_outside.

    Few scenarios ever bind, so only the `watched` ones are constraints. Another joins them when a
    solution fails on it.
    """

    def __init__(self, task: DesignTask, most_paths: int = MOST_PATHS) -> None:
        config, scenarios = task.config, task.rooms
        periods = config.design.periods
        self.space = space = LawSpace(
            scenarios[0],
            config.goal.samples,
            task.weeks,
            bool(task.feedback),
            None if periods is None else np.array(periods) / config.sample_time,
        )
        self.risks = Risks(task, scenarios, space.bases, space.waves, most_paths)
        self.watched = [0]
        self._is_quick = not task.is_checked
        self._steps = _QUICK_STEPS if self._is_quick else STEPS
        self._scale = scenarios[0].input_scale
        self._least_output = config.least_output
        self._centre = space.cancelling() * self._least_output  # where the objective is least
        self._objective = space.input.power
        if self._least_output:
            weight = _INPUT_WEIGHT * space.room.power[-1, -1] / self._scale**2
            self._objective = space.room.power + weight * space.input.power
            # The room would hide quick heat, which K could then send in place of r.
            self._objective += weight / _INPUT_WEIGHT * space.too_quick()
        self._limits = [*_limits(task, space), (self._strength, 0.5)]
        # x = axes @ y makes the objective a sphere. No axis is stretched over a thousandfold.
        sizes, axes = np.linalg.eigh(self._objective[:-1, :-1])
        self._axes = axes / np.sqrt(sizes.clip(1e-6 * sizes[-1]))

    def power(self, x: np.ndarray) -> float:
        """[x; 1]ᵀ objective [x; 1]: the mean square of the input, or of the room in K²."""
        z = np.append(x, 1)
        return float(z @ self._objective @ z)

    def cheapest(self, start: np.ndarray | None = None) -> np.ndarray | None:
        """The best local optimum, from `start` or from several. None if nothing is feasible."""
        while True:
            starts = self._starts() if start is None else [start]
            found = [x for inside in self._inside(starts) for x in (inside, self._descend(inside))]
            start = min(filter(self._is_feasible, found), key=self.power, default=None)
            if start is None or not self._watch_worst(start):
                return start

    def feasible(self, start: np.ndarray | None = None) -> np.ndarray | None:
        """Any x that meets every constraint, if one is found from `start` or from several."""
        x = next(self._inside(self._starts() if start is None else [start]), None)
        while x is not None and self._watch_worst(x):
            x = next(self._inside([x]), None)
        return x

    def utmost(self, x: np.ndarray) -> np.ndarray:
        """From a feasible x, the one that does best for the last goal, and keeps to the others."""
        moves = x - self._centre
        grown = (self._centre + size * moves for size in np.geomspace(_STRONGEST, 1, 25))
        x, reached = next(filter(self._is_feasible, grown), x), 0.0
        while (spare := self.risks.spare(x)[self.watched, -1].min()) > _WORTHWHILE * reached:
            x, reached = self._tighten(x, spare), spare
        return x

    def _tighten(self, start: np.ndarray, spare: float) -> np.ndarray:
        """Raise the last goal's tightness above `spare`. Its logarithm is the last variable."""
        risks, kept = self.risks, self.risks.tightness.copy()
        axes = self._axes * math.sqrt(self.power(start))

        def objective(y: np.ndarray) -> tuple[float, np.ndarray]:
            return (y[-1] - _STRIDE) ** 2 / 2, (y[-1] - _STRIDE) * np.eye(len(y))[-1]

        def margins(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            risks.tightness[:, -1] = spare * math.exp(np.clip(y[-1], -9, 9) + _NUDGE)
            tighter = self._margins(axes @ y[:-1], self._risks(self.watched))[0]
            risks.tightness[:, -1] /= math.exp(_NUDGE)
            values, gradients = self._margins(axes @ y[:-1])
            slopes = np.zeros_like(values)
            slopes[: len(tighter)] = (tighter - values[: len(tighter)]) / _NUDGE
            return values, np.column_stack([gradients @ axes, slopes])

        first = np.append(np.linalg.solve(axes, start), 0)
        found = axes @ slsqp(objective, margins, first, 1e-3, _QUICK_STEPS // 2)[:-1]
        risks.tightness[:] = kept
        shrunk = (self._centre + size * (found - self._centre) for size in 0.98 ** np.arange(15))
        better = next(filter(self._is_feasible, shrunk), start)
        return better if risks.spare(better)[self.watched, -1].min() > spare else start

    def _starts(self) -> list[np.ndarray]:
        """Mostly K, and mostly r, each made just strong enough.

        Each has some of the other too: the risk is even in r and nearly so in K, so a search that
        starts with either at 0 has no slope to leave by. A quick search takes only the second, and
        first makes it as cheap as can be without the limits, which then seldom have far to move it.
        """
        space, cancel = self.space, self.space.cancelling()
        waves = np.zeros_like(cancel)
        waves[-len(space.waves) :] = self._scale / np.arange(2, 2 + len(space.waves))
        risks, starts = self._risks(self.watched), []
        directions = [cancel + 0.3 * waves, 0.1 * cancel + waves]
        if self._is_quick:  # equal waves, which do not all peak together
            signs = np.random.default_rng(0).choice([-1, 1], len(waves))
            directions = [0.01 * cancel + 0.1 * self._scale * signs * (waves != 0)]
        for direction in directions:
            sizes = np.geomspace(0.01, _STRONGEST / 3, 24)
            tried = (self._centre + size * direction for size in sizes)
            enough = next((x for x in tried if self._margins(x, risks)[0].min() >= 0), None)
            if not self._is_quick:
                starts.append(self._centre + direction if enough is None else enough)
            elif enough is not None:
                starts.append(self._descend(enough, [*risks, self._limits[-1]]))
        return starts

    def _inside(self, starts: list[np.ndarray]) -> Iterator[np.ndarray]:
        """Each start that meets every constraint, or can be made to."""
        for start in starts:
            if self._is_feasible(start) or self._is_feasible(start := self._relieve(start)):
                yield start

    def _watch_worst(self, x: np.ndarray) -> bool:
        """Whether x fails on a scenario that was not watched, and now is."""
        scenarios = range(len(self.risks.tightness))
        margins = np.array([self._margins(x, self._risks([n]))[0].min() for n in scenarios])
        if fails := margins.min() < -_SLACK:
            self.watched.append(int(margins.argmin()))
        return bool(fails)

    def _risks(self, scenarios: Iterable[int]) -> list[tuple[Share, float]]:
        return [each for scenario in scenarios for each in self.risks.constraints(scenario)]

    def _strength(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The input's power as a share, which is a half at the strongest input allowed."""
        pull = self.space.input.power[:-1, :-1] @ x / (_STRONGEST * self._scale) ** 2
        total = 1 + float(x @ pull)
        return 1 - 1 / total, 2 * pull / total**2

    def _margins(
        self, x: np.ndarray, constraints: list[tuple[Share, float]] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each constraint the log-odds allowed less the actual ones, and the gradients."""
        margins, gradients = [], []
        for measure, allowed in constraints or [*self._risks(self.watched), *self._limits]:
            value, gradient = measure(x)
            floor = 0.05 * allowed  # keeps the logarithm of a share of 0 finite
            rest = max(1 - value, 1e-15)
            margins.append(math.log((allowed + floor) / (value + floor) * rest / (1 - allowed)))
            gradients.append(-gradient * (1 / (value + floor) + 1 / rest))
        return np.array(margins), np.array(gradients)

    def _is_feasible(self, x: np.ndarray) -> bool:
        return bool(np.isfinite(x).all() and self._margins(x)[0].min() >= -_SLACK)

    def _descend(
        self, start: np.ndarray, constraints: list[tuple[Share, float]] | None = None
    ) -> np.ndarray:
        size = 2 * self.power(start)
        axes = self._axes * math.sqrt(size / 2)  # so that the first step goes halfway to u = 0

        def objective(y: np.ndarray) -> tuple[float, np.ndarray]:
            z = np.append(axes @ y, 1)
            pull = self._objective @ z / size
            return z @ pull / 2, pull[:-1] @ axes

        def margins(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, gradients = self._margins(axes @ y, constraints)
            return values, gradients @ axes

        return axes @ slsqp(objective, margins, np.linalg.solve(axes, start), 1e-5, self._steps)

    def _relieve(self, start: np.ndarray) -> np.ndarray:
        """Raise the worst margin, which is the last variable, until it is a little above 0."""
        axes = self._axes * math.sqrt(self.power(start))

        def objective(y: np.ndarray) -> tuple[float, np.ndarray]:
            return (y[-1] - _INSIDE) ** 2 / 2, (y[-1] - _INSIDE) * np.eye(len(y))[-1]

        def margins(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, gradients = self._margins(axes @ y[:-1])
            return values - y[-1], np.column_stack([gradients @ axes, -np.ones(len(values))])

        first = np.append(np.linalg.solve(axes, start), self._margins(start)[0].min())
        return axes @ slsqp(objective, margins, first, 1e-4, self._steps)[:-1]


def _limits(task: DesignTask, space: LawSpace) -> Iterator[tuple[Share, float]]:
    """The share of samples beyond the heater's range and beyond the band, and the most allowed.

    Under feedback the room follows the set point, whose limits are narrower. The heater may then
    also be clipped as often as holding the room still takes, which no law can spare it.
    """
    config = task.config
    heater, room, allowed = config.input_limits, config.room_limits, config.design.max_outside
    if math.isfinite(heater[0]):
        forced = space.input.outside(space.cancelling(), heater)[0] if task.feedback else 0.0
        yield (
            partial(space.input.outside, limits=heater),
            allowed + (1 - allowed) * min(forced, _MOST_FORCED),
        )
    if math.isfinite(room[0]):
        limits = ControlLaw({}, feedback=task.feedback).setpoint_limits if task.feedback else room
        yield partial(space.room.outside, limits=limits), allowed
