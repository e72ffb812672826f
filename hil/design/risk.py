"""The probability that an experiment of finite length fails, as a smooth function of the law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, orth
from scipy.special import chdtrc

from hil.data.weeks import Weeks
from hil.design.basis import Basis, union
from hil.design.process import Process
from hil.design.sensitivity import Sensitivity
from hil.design.space import innovations
from hil.model import Filter
from hil.model.goals import COST, FILTER, Goal

# The cost is a ratio with the fitted G below the line, so an error in G widens it (Fieller).
# Counting G's own error at this weight allows for that, and keeps every design identifiable.
_GAIN_WEIGHT = 2.0
_NONLINEAR = 1.5  # the margin on a cost function: about what an accuracy of 40% gets
_SEED = 1  # fixed, so that a file always gives the same design
_RIDGE = 1e-10  # of the reference information, which keeps J invertible where x is 0
_UNHEARD = 1e-10  # of the strongest direction that the input shows: less is rounding
_NUDGE = 1e-6  # the relative step of the χ² tail's finite differences
_PIECE = 100  # steps filtered at a time, which bounds the memory
# An allowance is summed over groups of rooms, which end at these shares. The tightest are smallest.
_GROUPS = np.append(0, np.geomspace(0.002, 1, 12))
_ONE = np.ones(1)


@dataclass(frozen=True, eq=False)
class Demand:
    """A goal on one room. It is missed if δᵀ cost δ exceeds a budget.

    Each budget has its probability. Whatever those lack of 1 is the chance that the goal is missed
    even by an exact fit.
    """

    cost: np.ndarray
    known: np.ndarray  # the information before the first sample
    budgets: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, goal: Goal, at: Sensitivity) -> "Demand":
        cost, known = at.cost(goal), at.known(goal)
        if goal.name != FILTER:
            budget = _cautious(goal) if at.allowance else goal.limit**goal.power
            return cls(cost / budget, known, _ONE, _ONE)
        if at.allowance is None:
            cost = cost / at.budget(goal.limit) + _GAIN_WEIGHT * at.gain_error
            return cls(cost, known, _ONE, _ONE)
        budgets = np.sort((goal.limit - at.floor - at.allowance.floors) / at.allowance.factors)
        logs = np.log(budgets[budgets > 0])
        groups = [g for g in np.split(logs, (_GROUPS[1:-1] * len(logs)).astype(int)) if len(g)]
        means, counts = (np.array([each(g) for g in groups]) for each in (np.mean, len))
        return cls(cost, known, np.exp(means), counts / len(budgets))

    @classmethod
    def gain(cls, at: Sensitivity) -> "Demand":
        """That the fit tells G from 0, without which it claims nothing for any goal."""
        return cls(_GAIN_WEIGHT * at.gain_error, at.known(), _ONE, _ONE)


class Risk:
    """For laws u = Σ xᵢ (filterᵢ of an innovation) + Σ xⱼ waveⱼ, on sampled weather paths.

    On each path the information is J = Σₖ ψₖ ψₖᵀ, with the offset and the initial state projected
    out, plus what is known beforehand. The fit's error is δ ~ N(0, J⁻¹), by which a `Demand` is met
    or missed. J is quadratic in x, so the paths are reduced once to their inner products.

    `bases` holds each disturbance's filters, and `waves` is (wave, sample). The paths are the
    first of `weeks` if those are given, and are else drawn from the spectra.
    """

    def __init__(
        self,
        at: Sensitivity,
        bases: Sequence[Basis],
        waves: np.ndarray,
        paths: int,
        weeks: Weeks | None = None,
    ) -> None:
        if weeks is not None:
            paths = min(paths, *map(len, weeks.values()))
        samples = waves.shape[1]
        nuisance = _nuisance(at, samples)
        through = Basis(at.gradient_span(0))
        mix = through.coordinates(at.gradients(0, through.grid))
        # The input shows only G's parameters, which are few: the gradient is `_shown` times those.
        shown, sizes, rows = np.linalg.svd(mix, full_matrices=False)
        rank = int(np.sum(sizes > _UNHEARD * sizes[0]))
        self._shown, mix = shown[:, :rank], sizes[:rank, None] * rows[:rank]
        heard = (through.apply(waves) @ mix.T).transpose(1, 2, 0).reshape(samples, -1)
        heard -= nuisance @ (nuisance.T @ heard)
        self._waves = (heard.T @ heard).reshape(rank, len(waves), rank, len(waves))

        random = np.random.default_rng(_SEED)
        streams, fixed, steered = [], [], []
        for channel, (basis, (name, spectrum)) in enumerate(
            zip(bases, at.weather.items(), strict=True), 1
        ):
            wide = Basis(union([np.append(basis.poles, through.poles), at.gradient_span(channel)]))
            fixed.append(wide.coordinates(at.gradients(channel, wide.grid)))
            steered.append(
                wide.coordinates(at.gradients(0, wide.grid)[:, None] * basis.response(wide.grid))
            )
            if weeks is None:
                weather, _ = Process(spectrum, Filter([0]), samples).draw(paths, random)
            else:
                weather = weeks[name][:paths]
            streams.append(wide.stream(innovations(spectrum, weather), _PIECE))
        # The gradient's coordinates in the streams are fixed + x · steered.
        self._fixed = np.hstack(fixed)
        self._steered = np.array([block_diag(*rows) for rows in zip(*steered, strict=True)])

        width, known = self._fixed.shape[1], np.hstack([nuisance, heard])
        own, cross = np.zeros((paths, width, width)), np.zeros((paths * width, known.shape[1]))
        for index, pieces in enumerate(zip(*streams, strict=True)):
            signals = np.ascontiguousarray(np.dstack(pieces).transpose(0, 2, 1))
            own += signals @ signals.transpose(0, 2, 1)
            cross += signals.reshape(len(cross), -1) @ known[index * _PIECE :][:_PIECE]
        lost = cross[:, : nuisance.shape[1]].reshape(paths, width, -1)
        self._own = own - lost @ lost.transpose(0, 2, 1)
        self._cross = cross[:, nuisance.shape[1] :].reshape(-1, len(waves))
        self._floor = samples * (at.noise_information + _RIDGE * np.eye(at.size))
        self._last: tuple[bytes, tuple[np.ndarray, ...]] = b"", ()

    def __call__(
        self, x: np.ndarray, demand: Demand, tightness: float = 1.0
    ) -> tuple[float, np.ndarray]:
        """The probability that `tightness` times the cost misses the demand, and its gradient."""
        if not len(demand.budgets):
            return 1.0, np.zeros_like(x)
        information, mix, half, waves = self._gathered(x)
        failure, slope = _failure(np.linalg.inv(information + demand.known), demand, tightness)
        by_mix = np.tensordot(slope, half, axes=((0, 2), (0, 2)))
        by_weights = np.tensordot(self._steered, by_mix, axes=((0, 2), (0, 1)))
        shown = slope @ self._shown
        by_amplitudes = (mix.T @ shown).ravel() @ self._cross
        by_amplitudes += np.tensordot(waves, self._shown.T @ shown.sum(axis=0), ((0, 2), (0, 1)))
        gradient = 2 * np.concatenate([by_weights, by_amplitudes]) / len(failure)
        return float(failure.mean()), gradient

    def _gathered(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        """The data's information on each path, and its factors. Every demand asks for the same."""
        if self._last[0] != x.tobytes():
            weights, amplitudes = np.split(x, [self._steered.shape[1]])
            mix, shown = self._fixed + weights @ self._steered, self._shown
            cross = (self._cross @ amplitudes).reshape(len(self._own), -1, shown.shape[1]) @ shown.T
            half = self._own @ mix.T + cross
            waves = self._waves @ amplitudes
            information = mix @ half + (mix @ cross).transpose(0, 2, 1)
            information += shown @ (amplitudes @ waves) @ shown.T + self._floor
            self._last = x.tobytes(), (information, mix, half, waves)
        return self._last[1]


def _cautious(goal: Goal) -> float:
    """The budget where no simulated fits correct the design, for a fit that is not linear.

    A quantity's logarithm is nearly normal, so it is more often too large by a share than too
    small. What remains of the skew grows with the square of that share.
    """
    if goal.name == COST:
        return goal.limit / _NONLINEAR
    return float(np.log1p(goal.limit) ** 2 / (1 + min(goal.limit, 1) ** 2))


def _nuisance(at: Sensitivity, samples: int) -> np.ndarray:
    """Orthonormal columns (sample, column) for what the offset and the initial state explain."""
    transients = Basis(at.start_span()).apply(np.eye(1, samples))[0]
    return orth(np.column_stack([np.full(samples, samples**-0.5), transients]), rcond=1e-9)


def _failure(
    covariance: np.ndarray, demand: Demand, tightness: float
) -> tuple[np.ndarray, np.ndarray]:
    """The chance of a miss for each δ ~ N(0, covariance), and its derivative in the information.

    `covariance` and the derivative are (path, parameter, parameter).
    """
    spread = covariance @ (tightness * demand.cost)
    powers = [spread, spread @ spread]
    powers.append(powers[1] @ spread)
    traces = np.array([np.einsum("pii->p", power) for power in powers]).clip(1e-100)
    scales = demand.budgets ** np.arange(1, 4)[:, None, None]

    def missed(traces: np.ndarray) -> np.ndarray:
        return _tail(traces[:, :, None] / scales) @ demand.chances

    failure = missed(traces)
    slope = np.zeros_like(spread)
    for index, power in enumerate(powers):
        nudged = traces.copy()
        nudged[index] *= 1 + _NUDGE
        by_trace = (missed(nudged) - failure) / (_NUDGE * traces[index])
        slope -= (index + 1) * by_trace[:, None, None] * power
    return failure + (1 - demand.chances.sum()), slope @ covariance


def _tail(traces: np.ndarray) -> np.ndarray:
    """The χ² with the same three moments (Pearson). It is exact for a cost of rank one.

    `traces` is tₖ = trace((covariance · cost)ᵏ), (k, …). The cost is about t₁ + c (χ²(ν) − ν)
    where c = t₃/t₂ and ν = t₂/c². ν lies between 1 and the rank, and is clipped against rounding.
    """
    first, second, third = traces
    scale = third / second
    freedom = (second / scale**2).clip(0.5, 1e3)
    # Where failure is near certain the shifted χ² is flat, which would strand the search.
    return chdtrc(freedom, np.maximum((1 - first) / scale + freedom, freedom / first / 100))
