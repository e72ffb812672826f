"""The ratio of two sums of squares of estimated signals, with an interval.

Noise adds to both sums, and a good filter puts the upper one at the edge of its range, where an
interval from a standard error fails. So each ratio is tested by its likelihood ratio, against
estimates drawn under that ratio (Feldman and Cousins).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

CONFIDENCE = 0.95
_DRAWS = 1000
_LEAST, _MOST = 1e-6, 1e6  # a ratio beyond these is as good as 0, or unbounded


@dataclass(frozen=True, eq=False)
class Ratio:
    """μᵀ above μ / μᵀ below μ, where `estimate` is μ plus white noise of unit variance."""

    estimate: np.ndarray
    above: np.ndarray
    below: np.ndarray

    def sums(self) -> tuple[float, float]:
        """The upper sum and the lower, less what the noise adds to each."""
        upper, lower = (
            max(float(self.estimate @ form @ self.estimate - form.trace()), 0.0)
            for form in (self.above, self.below)
        )
        return upper, lower

    def interval(self) -> tuple[float, float]:
        """The least and the greatest ratio that the estimate does not refute."""
        upper, lower = (self.estimate @ form @ self.estimate for form in (self.above, self.below))
        if not lower > 0:
            return 0.0, math.inf
        likeliest = min(max(upper / lower, _LEAST), _MOST)
        return self._edge(likeliest, _LEAST, 0.0), self._edge(likeliest, _MOST, math.inf)

    def _edge(self, inside: float, end: float, beyond: float) -> float:
        inside, end = math.log(inside), math.log(end)
        if self._refutation(end) <= 0:
            return beyond
        if self._refutation(inside) >= 0:  # the record is so exact that rounding decides
            return math.exp(inside)
        return math.exp(brentq(self._refutation, inside, end, xtol=1e-3))

    def _refutation(self, log_ratio: float) -> float:
        """Positive if the estimate is further from this ratio than chance would put it."""
        weights, axes = np.linalg.eigh(self.above - math.exp(log_ratio) * self.below)
        estimate = self.estimate @ axes
        nearest = _nearest(estimate[None], weights)[0]
        drawn = nearest + self._noise @ axes
        chance = np.linalg.norm(drawn - _nearest(drawn, weights), axis=1)
        return float(np.linalg.norm(estimate - nearest) - np.quantile(chance, CONFIDENCE))

    @cached_property
    def _noise(self) -> np.ndarray:
        return np.random.default_rng(0).standard_normal((_DRAWS, len(self.estimate)))


def _nearest(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row, the nearest x with Σ weights x² = 0. It is the row over 1 + t · weights."""
    weights = weights / (np.abs(weights).max() + 1e-300)
    squares = points**2 * weights
    signed = np.where(squares.sum(axis=1, keepdims=True) > 0, weights, -weights)
    squares = points**2 * signed
    signed /= np.maximum(-signed.min(axis=1, keepdims=True), 1e-14)  # now t lies in (0, 1)
    logit = np.zeros((len(points), 1))
    for step in 16 * 0.5 ** np.arange(16):
        shrink = 1 + expit(logit) * signed
        logit += step * np.sign(np.einsum("ij,ij->i", squares, shrink**-2))[:, None]
    return points / (1 + expit(logit) * signed)
