"""Weather in continuous time, as a sum of parts, and its spectrum when sampled.

A part has the autocovariance variance · exp(−|t|/memory) · cos(2π t/period): a drift if the period
is infinite, and a lightly damped resonance otherwise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.data.weather.cycles import DAY
from hil.data.weather.variogram import Variogram
from hil.model import Filter, Spectrum
from hil.model.filters import from_roots

DRIFT = math.inf
_STRUCTURES = (  # the parts' periods, by rising order of the filter
    (DRIFT,),
    (DRIFT, DRIFT),
    (DRIFT, DAY),
    (DRIFT, DRIFT, DAY),
    (DRIFT, DAY, DAY / 2),
)
_LONGEST_MEMORY = 20 * DAY  # longer makes no difference to an experiment, and harms conditioning
_CLEARLY_BETTER = 0.01  # in relative misfit
LEAST_DENOMINATOR = 1e-10  # at q = 1; below this, rounding the coefficients moves the poles


@dataclass(frozen=True)
class Part:
    variance: float
    memory: float  # seconds
    period: float

    def pole(self, step: float) -> complex:
        return complex(np.exp(step * (2j * np.pi / self.period - 1 / self.memory)))


def autocovariance(parts: Sequence[Part], lags: np.ndarray) -> np.ndarray:
    terms = (
        p.variance * np.exp(-lags / p.memory) * np.cos(2 * np.pi * lags / p.period) for p in parts
    )
    return np.sum(list(terms), axis=0)


def fit_parts(variogram: Variogram, sample_time: float) -> list[Part]:
    """The simplest sum that fits, of those that a filter at this sample time can hold."""
    best: list[Part] = []
    least = math.inf
    for periods in _STRUCTURES:
        if min(periods) <= 2 * sample_time:
            continue
        parts, misfit = _fit(variogram, periods, sample_time)
        sound = abs(_denominator(parts, sample_time).sum()) > LEAST_DENOMINATOR
        if not best or (sound and misfit < min(0.8 * least, least - _CLEARLY_BETTER)):
            best, least = parts, misfit
    return best


def _fit(data: Variogram, periods: Sequence[float], sample_time: float) -> tuple[list[Part], float]:
    """Least relative error in the variogram, with the same weight for each octave of lags."""
    from scipy.optimize import least_squares, nnls

    used = np.flatnonzero(data.lags >= min(0.99 * sample_time, data.lags[-1] / 4))
    used = used[np.unique(np.geomspace(1, len(used), 400).round().astype(int)) - 1]
    lags = data.lags[used]
    weights = np.gradient(np.log(lags)) * np.sqrt(data.pairs[used])
    weights = np.sqrt(np.append(weights / weights.sum(), 4.0))  # the last is the variance's
    targets = np.append(data.values[used], data.variance)
    targets = np.maximum(targets, 1e-6 * data.variance)

    drifts = np.isinf(periods)

    def solve(log_memories: np.ndarray) -> tuple[list[Part], np.ndarray]:
        memories, mixing = np.exp(log_memories), np.eye(len(periods))
        if drifts.sum() == 2:  # the fast drift may be negative, until it only smooths the slow one
            memories[1] = min(memories[1], memories[0] / 2)
            mixing[1, 0] = -memories[1] / memories[0]
        units = map(Part, np.ones(len(periods)), memories, periods)
        shapes = np.array([np.append(1 - autocovariance([unit], lags), 1.0) for unit in units])
        basis = (shapes * weights / targets).T
        variances = mixing @ nnls(basis @ mixing, weights)[0]
        parts = list(map(Part, variances.tolist(), memories.tolist(), periods))
        return parts, basis @ variances - weights

    low, high = np.log(np.where(drifts, lags[0] / 4, DAY)), np.log(max(_LONGEST_MEMORY, lags[0]))
    spread = 10.0 ** -np.arange(len(periods))
    starts = (np.where(drifts, slow * spread, 5 * DAY) for slow in (0.3 * DAY, 3 * DAY))
    results = [
        least_squares(lambda x: solve(x)[1], np.clip(np.log(start), low, high), bounds=(low, high))
        for start in starts
    ]
    parts, errors = solve(min(results, key=lambda result: result.cost).x)
    return [part for part in parts if part.variance], float(np.linalg.norm(errors))


def _denominator(parts: Sequence[Part], step: float) -> np.ndarray:
    poles = [part.pole(step) for part in parts]
    return from_roots(poles + [pole.conjugate() for pole in poles if pole.imag])


def sampled_spectrum(parts: Sequence[Part], step: float) -> Spectrum:
    """The monic, minimum-phase filter whose output has the parts' autocovariance at the samples.

    It is the innovations form of the sum, from the stationary Kalman filter.
    """
    from scipy.linalg import block_diag, solve_discrete_are

    total = sum(part.variance for part in parts)
    blocks, noise, reads = [], [], []
    for part in parts:
        pole, size = part.pole(step), 1 if part.period == DRIFT else 2
        blocks.append(np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])[:size, :size])
        noise += [part.variance / total * -math.expm1(-2 * step / part.memory)] * size
        reads += [1.0, 0.0][:size]
    transition, read, scale = block_diag(*blocks), np.array(reads), max(noise)
    error = solve_discrete_are(
        transition.T, read[:, None], np.diag(noise) / scale, np.zeros((1, 1))
    )
    innovation = read @ error @ read
    zeros = np.linalg.eigvals(transition - np.outer(transition @ error @ read / innovation, read))
    numerator = from_roots(zeros)[:-1]  # with no sensor noise, one zero lies at the origin
    shape = Filter(numerator, _denominator(parts, step))
    return Spectrum(shape, float(innovation * scale * total))
