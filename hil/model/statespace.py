"""State-space systems, which stay accurate at orders and pole radii where polynomials do not."""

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
        if own := getattr(source, "state_space", None):  # a filter that is kept in parts
            return own()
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

    def reduced(self, tolerance: float) -> "StateSpace":
        """Balanced truncation: without the states whose Hankel singular value is negligible."""
        reach, sight = covariance_root(self.a, self.b), covariance_root(self.a.T, self.c)
        left, sizes, right = np.linalg.svd(sight.T @ reach)
        kept = sizes > tolerance
        into = (sight @ left[:, kept] / np.sqrt(sizes[kept])).T
        back = reach @ right[kept].T / np.sqrt(sizes[kept])
        return StateSpace(into @ self.a @ back, into @ self.b, self.c @ back, self.d)

    def to_filter(self) -> Filter:
        den = from_roots(self.poles)
        impulse = self.apply(np.eye(1, self.order + 1)[0])
        return Filter(np.convolve(den, impulse)[: self.order + 1], den)


def covariance_root(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A square L whose Σ = L Lᵀ solves Σ = a Σ aᵀ + b bᵀ, by doubling. a is stable.

    Working on L keeps the small directions accurate. b is a vector, or has a column an input.
    """
    factor = np.column_stack([b, np.zeros_like(a)])
    for _ in range(64):
        factor = np.linalg.qr(np.hstack([factor, a @ factor]).T).R.T
        a = a @ a
        if np.abs(a).max(initial=0) < 1e-18:
            break
    return factor
