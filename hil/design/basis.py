"""Orthonormal filters with given poles: coordinates that stay well conditioned in a slow room."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from hil.model import Filter
from hil.model.quadrature import frequency_grid
from hil.model.statespace import StateSpace


class Basis:
    """The states of x⁺ = a x + b u, then u itself. White u of unit variance makes them orthonormal.

    Every filter with these poles is a combination of them. A pole at 0 is a sample of delay.
    """

    def __init__(self, poles: np.ndarray) -> None:
        self.poles = poles
        chain = StateSpace.from_filter(Filter([1]))
        for pole in np.asarray(poles, dtype=complex):
            if pole.imag >= 0:
                chain = chain.then(_lossless_section(pole))
        self.a, self.b = chain.a, chain.b
        self.size = chain.order + 1
        self.grid, self.weights = frequency_grid([], poles)

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """A row for each filter."""
        shifted = np.exp(1j * frequencies)[:, None, None] * np.eye(self.size - 1) - self.a
        states = np.linalg.solve(shifted, self.b[:, None])[..., 0].T
        return np.vstack([states, np.ones(len(frequencies))])

    def coordinates(self, responses: np.ndarray) -> np.ndarray:
        """The combinations that make the filters whose responses on `grid` are the last axis."""
        return (responses @ (self.response(self.grid).conj() * self.weights).T).real

    def system(self, coordinates: np.ndarray) -> StateSpace:
        return StateSpace(self.a, self.b, coordinates[:-1], float(coordinates[-1]))

    def stream(self, signals: np.ndarray, steps: int) -> Iterator[np.ndarray]:
        """Each row of `signals` through each filter, from rest: (row, step, filter), in pieces."""
        state = np.zeros((len(signals), self.size))
        advance = np.column_stack([self.a, self.b]).T
        for first in range(0, signals.shape[1], steps):
            piece = signals[:, first : first + steps].T
            outputs = np.empty((len(piece), *state.shape))
            for step, value in enumerate(piece):
                state[:, -1] = value
                outputs[step] = state
                state[:, :-1] = state @ advance
            yield outputs.transpose(1, 0, 2)

    def apply(self, signals: np.ndarray) -> np.ndarray:
        """`stream` in one piece."""
        return next(self.stream(signals, signals.shape[1]))

    def free_response(self, coordinates: np.ndarray, samples: int) -> np.ndarray:
        """A combination's output without input: a row for each state that starts at 1."""
        rows, power = coordinates[None, :-1], self.a
        while len(rows) < samples:
            rows, power = np.vstack([rows, rows @ power]), power @ power
        return rows[:samples].T


def span(source: Filter) -> np.ndarray:
    """The poles that a basis needs to hold this filter, with its delays as poles at 0."""
    poles = source.poles
    return np.concatenate([poles, np.zeros(max(len(source.num), len(source.den)) - 1 - len(poles))])


def union(spans: Iterable[np.ndarray]) -> np.ndarray:
    """The fewest poles that hold each of the spans."""
    needed: Counter[complex] = Counter()
    for poles in spans:
        needed |= Counter(poles.tolist())
    return np.array(list(needed.elements()))


def _lossless_section(pole: complex) -> StateSpace:
    """An all-pass filter of a real pole or a conjugate pair, with an orthogonal [a b; c d]."""
    if pole.imag == 0:
        rest = np.sqrt([1 - pole.real**2])
        return StateSpace(np.array([[pole.real]]), rest, rest, -pole.real)
    outer = abs(pole) ** 2
    inner = 2 * pole.real / (1 + outer)
    rest, side = np.sqrt(1 - outer**2), abs(1 - pole**2) / (1 + outer)
    a = np.array([[inner, -side * outer], [side, inner * outer]])
    return StateSpace(a, rest * np.array([side, -inner]), np.array([0, rest]), outer)
