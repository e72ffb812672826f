"""Rational filters that run a sample at a time, and their stationary states."""

from collections.abc import Sequence

import numpy as np

from simulators.model import Filter


class _Section:
    """Transposed direct form II, in plain floats, which are quicker than arrays this short."""

    def __init__(self, coefficients: Filter) -> None:
        numerator, denominator = coefficients
        size = max(len(numerator), len(denominator), 2)
        self._b, self._a = (
            [float(c / denominator[0]) for c in polynomial] + [0.0] * (size - len(polynomial))
            for polynomial in (numerator, denominator)
        )
        self.state = [0.0] * (size - 1)

    def step(self, value: float) -> float:
        output = self._b[0] * value + self.state[0]
        self.state = [
            carried + b * value - a * output
            for carried, b, a in zip([*self.state[1:], 0.0], self._b[1:], self._a[1:], strict=True)
        ]
        return output

    @property
    def is_stable(self) -> bool:
        return bool(np.all(np.abs(np.roots(self._a)) < 1))


class RunningFilter:
    """Sections in series, of two poles at most.

    More slow poles than that in one section make its powers, and so its stationary state, overflow.
    """

    def __init__(self, coefficients: Filter) -> None:
        self.sections = [_Section(each) for each in _split(*coefficients)]

    def step(self, value: float) -> float:
        for section in self.sections:
            value = section.step(value)
        return value


def _split(numerator: Sequence[float], denominator: Sequence[float]) -> list[Filter]:
    if len(denominator) <= 3 or not any(numerator):
        return [(numerator, denominator if any(numerator) else (1.0,))]
    from scipy.signal import zpk2sos  # slow to load, and most rooms do without it

    delay = int(np.flatnonzero(numerator)[0])
    scale = [0.0] * delay + [numerator[delay] / denominator[0]]
    pairs = zpk2sos(np.roots(numerator), np.roots(denominator), 1.0)
    return [(scale, (1.0,)), *((row[:3], row[3:]) for row in pairs)]


def start_stationary(
    filters: Sequence[RunningFilter], deviation: float, rng: np.random.Generator
) -> None:
    """Draw the states that filters in series have after white noise has driven them for ever.

    With x⁺ = A x + B s, a factor of the states' covariance is [B, AB, A²B, …]. Each round doubles
    the number of its terms, so slow poles cost a few rounds more, not a long run-in.
    """
    chain = [section for each in filters for section in each.sections]
    if not all(link.is_stable for link in chain):
        raise ValueError("the simulated weather, its path and the noise model must be stable")
    size = sum(len(link.state) for link in chain)
    columns = [_next_state(chain, unit[:-1], unit[-1]) for unit in np.eye(size + 1)]
    system = np.array(columns, dtype=np.longdouble).T
    power, factor = system[:, :-1], system[:, -1:]
    for _ in range(64):
        both = np.hstack([factor, power @ factor]).astype(float)
        factor = np.linalg.qr(both.T).R.T
        power = power @ power
        if np.abs(power).max() < 1e-12:
            break
    _load(chain, deviation * factor @ rng.standard_normal(factor.shape[1]))


def _next_state(chain: Sequence[_Section], state: np.ndarray, value: float) -> list[float]:
    _load(chain, state)
    for link in chain:
        value = link.step(value)
    return [entry for link in chain for entry in link.state]


def _load(chain: Sequence[_Section], state: np.ndarray) -> None:
    for link in chain:
        size = len(link.state)
        link.state, state = state[:size].tolist(), state[size:]
