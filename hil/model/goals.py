"""What an experiment must achieve.

A goal scores a fitted model against the true one, and is met if that score is at most its `limit`.
Near the truth, score ** `power` is δᵀ cost δ for the errors δ of the free parameters. The design,
the claims and the early stop need nothing but that cost matrix, which a goal gives as a root R with
cost = R Rᵀ: a slow room's matrix is too ill-conditioned to be formed.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, cast

import numpy as np

from hil.errors import InputError
from hil.model.feedforward import excess_variance, feedforward
from hil.model.filters import Spectrum
from hil.model.model import Model
from hil.model.quadrature import frequency_grid
from hil.model.statespace import StateSpace

FILTER, COST, RISE = "max_variance", "cost function", "rise"
RISE_TIME = 8 * 3600.0
_SECOND_STEP = 10.0  # times the step of a slope, since a second difference is rounded more
_LEAST = 0.1  # a cost may fall by this share of its limit before the prior is not its minimum

_SQUARE = 0.1  # how far a half step may be from a quarter of the cost, as a share


class Goal(Protocol):
    power: ClassVar[int]

    @property
    def name(self) -> str:
        """`FILTER`, `COST`, or a key of `goal.accuracy`."""

    @property
    def limit(self) -> float:
        """The largest score that meets the goal."""

    def applies(self, model: Model) -> bool:
        """Whether a model of this structure can be scored."""

    def scorer(self, truth: Model) -> Callable[[Model], float]:
        """The score of a fitted model, if the room is really `truth`."""

    def cost_root(self, model: Model, steps: np.ndarray) -> np.ndarray:
        """R, with a row for each free parameter. `steps` are those of the finite differences."""


@dataclass(frozen=True, eq=False)
class FilterGoal:
    """The score is the variance that the fit's filters leave above the best ones."""

    limit: float
    weather: Mapping[str, Spectrum]
    name: str = FILTER
    power: ClassVar[int] = 1

    def applies(self, model: Model) -> bool:
        return True

    def scorer(self, truth: Model) -> Callable[[Model], float]:
        excess = excess_variance(truth.plant, self.weather)
        return lambda fitted: excess(feedforward(fitted.plant, self.weather))

    def cost_root(self, model: Model, steps: np.ndarray) -> np.ndarray:
        """Of V″/2 = Σ E[(G ∂F v)²]."""
        plant, weather = model.plant, self.weather
        shapes = (spectrum.shape for spectrum in weather.values())
        best = feedforward(plant, weather).values()
        grid, weights = frequency_grid([*plant.channels, *shapes, *best])
        gain = plant.input.response(grid)
        sizes = {name: gain * np.sqrt(weights * v.density(grid)) for name, v in weather.items()}

        def effect(each: Model) -> np.ndarray:
            filters = feedforward(each.plant, weather).items()
            return np.concatenate([f.response(grid) * sizes[n] for n, f in filters]).view(float)

        return model.slopes(effect, steps)


@dataclass(frozen=True)
class AccuracyGoal:
    """The score is the error of the rise or of a parameter, as a share of its true value."""

    limit: float
    name: str
    power: ClassVar[int] = 2

    def value(self, model: Model) -> float:
        return model.parameters[self.name] if self.name in model.parameters else rise(model)

    def applies(self, model: Model) -> bool:
        known = self.name in model.parameters or (self.name == RISE and has_rise(model))
        return known and self.value(model) != 0

    def scorer(self, truth: Model) -> Callable[[Model], float]:
        true = self.value(truth)
        return lambda fitted: abs(self.value(fitted) / true - 1) if true else math.inf

    def cost_root(self, model: Model, steps: np.ndarray) -> np.ndarray:
        return model.slopes(lambda each: [self.value(each)], steps) / self.value(model)


@dataclass(frozen=True, eq=False)
class CostGoal:
    """The user's V_app: `function` gives what it costs to believe a model if `prior` is the truth.

    On another true room, a fit is scored as the prior with the same errors. A file can hold only
    the `root` of the cost matrix, which then gives the score.
    """

    limit: float
    prior: Model
    root: np.ndarray
    function: Callable[[Model], float] | None = None
    name: str = COST
    power: ClassVar[int] = 1

    def applies(self, model: Model) -> bool:
        same = model.structure.kind == self.prior.structure.kind
        return same and set(model.parameters) >= set(self.prior.free)

    def scorer(self, truth: Model) -> Callable[[Model], float]:
        def score(fitted: Model) -> float:
            errors = np.array([fitted.parameters[n] - truth.parameters[n] for n in self.prior.free])
            if self.function is None:
                return float(np.sum((errors @ self.root) ** 2))
            return _cost(self.function, self.prior, errors) - self.function(self.prior)

        return score

    def cost_root(self, model: Model, steps: np.ndarray) -> np.ndarray:
        rows = dict(zip(self.prior.free, self.root, strict=True))
        return np.array([rows.get(name, 0 * self.root[0]) for name in model.free])


def curvature_root(function: Callable[[Model], float], prior: Model, limit: float) -> np.ndarray:
    """R with R Rᵀ = V″/2, by finite differences. It raises unless that describes the cost."""
    steps = _SECOND_STEP * prior.steps
    least = _cost(function, prior, 0 * steps)

    def both(move: np.ndarray) -> list[float]:
        return [_cost(function, prior, sign * move * steps) - least for sign in (1, -1)]

    unit = np.eye(len(steps))
    ups, downs = np.array([both(row) for row in unit]).T
    cost = np.diag(own := (ups + downs) / 2)
    for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
        cost[i, j] = cost[j, i] = (sum(both(unit[i] + unit[j])) / 2 - own[i] - own[j]) / 2
    # Along one parameter the cost can fall by slope² / (4 curvature).
    falls = ((ups - downs) / 2) ** 2 > 4 * _LEAST * limit * np.abs(own)
    rounding = 1e-12 * abs(least) + 1e-6 * own.max()
    if not np.isfinite(cost).all() or own.max() <= 0 or falls.any() or own.min() < -rounding:
        raise InputError(
            "The cost must be a smooth function that is least at the prior, config.prior, and "
            "grows as a model departs from it, such as a squared difference from the prior."
        )
    halves = np.array([sum(both(row / 2)) / 2 for row in unit])
    if (odd := np.abs(4 * halves - own) > _SQUARE * own + rounding).any():
        raise InputError(
            "The cost must grow as the square of a small error, and in "
            f"{prior.free[int(odd.argmax())]} it does not. Square an absolute error or an rms, or "
            "take the root of a fourth power, and do the same to goal.max_variance."
        )
    scale = np.sqrt(own.clip(1e-300))
    sizes, axes = np.linalg.eigh(cost * np.outer(own > 0, own > 0) / scale / scale[:, None])
    return axes * np.sqrt(sizes.clip(0)) * (scale / steps)[:, None]


def _cost(function: Callable[[Model], float], prior: Model, errors: np.ndarray) -> float:
    moved = zip(prior.free, errors.tolist(), strict=True)
    cost = function(prior.with_values({name: prior.parameters[name] + e for name, e in moved}))
    try:
        return float(cost)
    except (TypeError, ValueError):
        raise InputError(f"The cost must give one number, not {cost!r:.60}.") from None


def with_limit(goal: Goal, limit: float) -> Goal:
    return cast(Goal, replace(cast(Any, goal), limit=limit))


def has_rise(model: Model) -> bool:
    return model.sample_time <= RISE_TIME


def rise(model: Model) -> float:
    """How far the room has moved `RISE_TIME` after a step of one unit of input."""
    system, samples = StateSpace.from_filter(model.plant.input), RISE_TIME / model.sample_time
    advance = np.eye(system.order + 1)  # of the state, and of the input, which stays
    advance[:-1] = np.column_stack([system.a, system.b])
    before = np.linalg.matrix_power(advance, int(samples))[:, -1]
    between = before + samples % 1 * (advance @ before - before)
    return float(np.append(system.c, system.d) @ between)
