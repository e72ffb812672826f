"""Filters that are kept in parts, because polynomials cannot hold many slow poles accurately.

They have a `num` and `den` like any `Filter`, for export, but compute from their parts.
"""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from hil.model.filters import Filter, from_roots
from hil.model.statespace import StateSpace


class Lags(Filter):
    """Σ weights[j] (1 − poles[j])/(1 − poles[j] q⁻¹). A pole of 0 is a direct term."""

    __slots__ = ("_poles", "weights")
    in_parts = True

    def __init__(self, weights: ArrayLike, poles: ArrayLike) -> None:
        self.weights, self._poles = np.asarray(weights, float), np.asarray(poles, float)
        others = [from_roots(np.delete(self._poles, j)) for j in range(len(self._poles))]
        num = (self.weights * (1 - self._poles)) @ np.array(others)
        super().__init__(num, from_roots(self.poles))

    @property
    def poles(self) -> np.ndarray:
        return self._poles[self._poles != 0]

    @property
    def static_gain(self) -> float:
        return float(self.weights.sum())

    def apply(self, signal: ArrayLike) -> np.ndarray:
        parts = zip(self.weights, self._poles, strict=True)
        return np.sum([weight * lag(pole).apply(signal) for weight, pole in parts], axis=0)

    def response(self, frequencies: ArrayLike) -> np.ndarray:
        shift = np.exp(-1j * np.asarray(frequencies))[..., None]
        return ((1 - self._poles) / (1 - self._poles * shift)) @ self.weights

    def state_space(self) -> StateSpace:
        """Each state is the input behind one lag, so it has the input's own size and unit."""
        poles, gains = self.poles, self.weights * self._poles
        direct = float(self.weights @ (1 - self._poles))
        return StateSpace(np.diag(poles), 1 - poles, gains[self._poles != 0], direct)


class Cascade(Filter):
    """Filters in series."""

    __slots__ = ("parts",)
    in_parts = True

    def __init__(self, *parts: Filter) -> None:
        self.parts = parts
        super().__init__(
            reduce(np.convolve, (part.num for part in parts)),
            reduce(np.convolve, (part.den for part in parts)),
        )

    @property
    def poles(self) -> np.ndarray:
        return np.concatenate([part.poles for part in self.parts])

    @property
    def static_gain(self) -> float:
        return float(np.prod([part.static_gain for part in self.parts]))

    def apply(self, signal: ArrayLike) -> np.ndarray:
        return reduce(lambda so_far, part: part.apply(so_far), self.parts, np.asarray(signal))

    def response(self, frequencies: ArrayLike) -> np.ndarray:
        return np.prod([part.response(frequencies) for part in self.parts], axis=0)

    def state_space(self) -> StateSpace:
        return reduce(StateSpace.then, map(StateSpace.from_filter, self.parts))


def lag(pole: float) -> Filter:
    """(1 − pole)/(1 − pole q⁻¹)."""
    return Filter([1 - pole], [1, -pole])


def pole_of(mean_delay: ArrayLike, sample_time: float) -> np.ndarray:
    """The pole of the `lag` that delays by so many seconds on average, at any sample time."""
    return np.divide(mean_delay, np.add(mean_delay, sample_time))
