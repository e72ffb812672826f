"""Rational filters in q⁻¹, and noise shaped by one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Filter:
    """(num[0] + num[1] q⁻¹ + …) / (1 + den[1] q⁻¹ + …)."""

    __slots__ = ("den", "num")
    in_parts = False  # whether it computes from parts, as its own polynomials are not accurate

    def __init__(self, num: ArrayLike, den: ArrayLike = (1.0,)) -> None:
        self.num: np.ndarray = np.asarray(num, dtype=float)
        self.den: np.ndarray = np.asarray(den, dtype=float)
        if self.den[0] != 1:
            self.num, self.den = self.num / self.den[0], self.den / self.den[0]

    def __repr__(self) -> str:
        return f"Filter({self.num.tolist()}, {self.den.tolist()})"

    def __mul__(self, other: "Filter") -> "Filter":
        """The series connection. A polynomial that stands both above and below cancels."""
        if np.array_equal(self.num, other.den):
            return Filter(other.num, self.den)
        if np.array_equal(self.den, other.num):
            return Filter(self.num, other.den)
        return Filter(np.convolve(self.num, other.num), np.convolve(self.den, other.den))

    def inverse(self) -> "Filter":
        return Filter(self.den, self.num)

    def apply(self, signal: ArrayLike) -> np.ndarray:
        """Filter along the last axis, from rest."""
        from scipy.signal import lfilter  # too big for the runner, which never filters a record

        # A trailing zero keeps scipy off its path for FIR filters, which loops over rows in Python.
        den = self.den if len(self.den) > 1 else (1.0, 0.0)
        return lfilter(self.num, den, signal)

    def response(self, frequencies: ArrayLike) -> np.ndarray:
        """The complex gain at frequencies in radians a sample."""
        shift = np.exp(-1j * np.asarray(frequencies))
        return np.polyval(self.num[::-1], shift) / np.polyval(self.den[::-1], shift)

    @property
    def poles(self) -> np.ndarray:
        return roots(self.den)

    @property
    def zeros(self) -> np.ndarray:
        return roots(self.num)

    @property
    def delay(self) -> int:
        """Samples before the output first answers."""
        return int(np.argmax(self.num != 0))

    @property
    def is_stable(self) -> bool:
        return bool(np.all(np.abs(self.poles) < 1 - 1e-12))

    @property
    def static_gain(self) -> float:
        return float(self.num.sum() / self.den.sum())

    def to_dict(self) -> dict[str, list[float]]:
        return {"num": self.num.tolist(), "den": self.den.tolist()}

    def to_scipy(self, sample_time: float) -> Any:
        """The same filter as a `scipy.signal.dlti`."""
        from scipy.signal import dlti

        return dlti(*self._in_powers_of_z(), dt=sample_time)

    def to_control(self, sample_time: float) -> Any:
        """The same filter as a `control.TransferFunction`. It needs `pip install control`."""
        import control

        return control.tf(*self._in_powers_of_z(), sample_time)

    def _in_powers_of_z(self) -> tuple[np.ndarray, np.ndarray]:
        length = max(len(self.num), len(self.den))
        return padded(self.num, length)[self.delay :], padded(self.den, length)


@dataclass(frozen=True)
class Spectrum:
    """v = M s, where M is `shape` and s is white with `variance`."""

    shape: Filter
    variance: float

    @property
    def deviation(self) -> float:
        """The standard deviation of v."""
        from hil.model.quadrature import frequency_grid  # which builds on this module

        grid, weights = frequency_grid([self.shape])
        return float(np.sqrt(weights @ self.density(grid)))

    def density(self, frequencies: ArrayLike) -> np.ndarray:
        """Φ(ω), whose mean over ω is the variance of v."""
        return self.variance * np.abs(self.shape.response(frequencies)) ** 2


def roots(polynomial: np.ndarray) -> np.ndarray:
    """The roots in z of a polynomial in q⁻¹, without those at zero or infinity."""
    used = np.flatnonzero(polynomial)
    if len(used) < 2:
        return np.empty(0)
    core = polynomial[used[0] : used[-1] + 1]
    return np.array([-core[1] / core[0]]) if len(core) == 2 else np.roots(core)


def from_roots(values: ArrayLike) -> np.ndarray:
    """The monic polynomial in q⁻¹ with these roots in z."""
    polynomial = [1.0]  # np.poly takes ten times as long, and every step of a fit comes here
    for root in np.ravel(values).tolist():
        polynomial = [a - root * b for a, b in zip([*polynomial, 0], [0, *polynomial], strict=True)]
    return np.array([each.real for each in polynomial])


def padded(polynomial: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([polynomial, np.zeros(length - len(polynomial))])


def distinct(polynomials: Iterable[np.ndarray]) -> list[np.ndarray]:
    """Each polynomial once, so that a shared denominator counts once."""
    return list({tuple(polynomial): polynomial for polynomial in polynomials}.values())
