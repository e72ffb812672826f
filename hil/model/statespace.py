"""State-space systems, which stay accurate at orders and pole radii where polynomials do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.model.filters import Filter, from_roots, padded


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x⁺ = a x + b u and y = c·x + d u, with one input and one output. b and c are vectors."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: float

    @classmethod
    def from_filter(cls, source: Filter) -> "StateSpace":
        length = max(len(source.num), len(source.den))
        num, den = padded(source.num, length), padded(source.den, length)
        a = np.eye(length - 1, k=1)
        a[:, :1] = -den[1:, None]
        return cls(a, num[1:] - num[0] * den[1:], np.eye(1, length - 1)[0], float(num[0]))

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "StateSpace":
        a, b, c = (np.array(stored[key], dtype=float) for key in "abc")
        return cls(a.reshape(len(b), len(b)), b, c.reshape(len(b)), float(stored["d"]))

    def to_dict(self) -> dict[str, Any]:
        return {"a": self.a.tolist(), "b": self.b.tolist(), "c": self.c.tolist(), "d": self.d}

    @property
    def order(self) -> int:
        return len(self.b)

    @property
    def poles(self) -> np.ndarray:
        return np.linalg.eigvals(self.a)

    def then(self, other: "StateSpace") -> "StateSpace":
        """This system's output drives the other."""
        a = np.block(
            [[self.a, np.zeros((self.order, other.order))], [np.outer(other.b, self.c), other.a]]
        )
        b = np.concatenate([self.b, other.b * self.d])
        return StateSpace(a, b, np.concatenate([other.d * self.c, other.c]), other.d * self.d)

    def scaled(self, factor: float) -> "StateSpace":
        return StateSpace(self.a, self.b, factor * self.c, factor * self.d)

    def response(self, frequencies: ArrayLike) -> np.ndarray:
        """The complex gain at frequencies in radians a sample."""
        z = np.exp(1j * np.asarray(frequencies))
        states = np.linalg.solve(z[..., None, None] * np.eye(self.order) - self.a, self.b[:, None])
        return states[..., 0] @ self.c + self.d

    def apply(self, signal: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """Filter along the last axis, from rest or from the state `start`."""
        steps = np.ascontiguousarray(np.moveaxis(signal, -1, 0))
        output = self.d * steps
        if self.order:
            state = np.zeros((*steps.shape[1:], self.order)) if start is None else start
            for step, value in enumerate(steps):
                output[step] += state @ self.c
                state = state @ self.a.T + value[..., None] * self.b
        return np.ascontiguousarray(np.moveaxis(output, 0, -1))

    def to_filter(self) -> Filter:
        den = from_roots(self.poles)
        impulse = self.apply(np.eye(1, self.order + 1)[0])
        return Filter(np.convolve(den, impulse)[: self.order + 1], den)


def covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Σ = a Σ aᵀ + b bᵀ for a stable a, by doubling. b is a vector or has a column an input."""
    factor = covariance_root(a, b)
    return factor @ factor.T


def covariance_root(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A square L with L Lᵀ = `covariance(a, b)`, which keeps the small directions accurate."""
    factor = np.column_stack([b, np.zeros_like(a)])
    for _ in range(64):
        factor = np.linalg.qr(np.hstack([factor, a @ factor]).T, mode="r").T
        a = a @ a
        if np.abs(a).max(initial=0) < 1e-18:
            break
    return factor


def orthonormal_basis(poles: Sequence[complex] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """a and b whose states, under unit white noise, are orthonormal and have these poles.

    It is a chain of lossless sections (Takenaka-Malmquist). Conjugates must come in pairs.
    """
    chain = StateSpace.from_filter(Filter([1]))
    for pole in np.asarray(poles, dtype=complex):
        if pole.imag > 0:
            outer = abs(pole) ** 2
            inner = 2 * pole.real / (1 + outer)
            rest, side = np.sqrt(1 - outer**2), np.sqrt(1 - inner**2)
            a = np.array([[inner, -side * outer], [side, inner * outer]])
            b = rest * np.array([side, -inner])
            chain = chain.then(StateSpace(a, b, np.array([0, rest]), outer))
        elif pole.imag == 0:
            rest = np.sqrt([1 - pole.real**2])
            chain = chain.then(StateSpace(np.array([[pole.real]]), rest, rest, -pole.real))
    return chain.a, chain.b
