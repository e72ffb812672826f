"""Random weather that began long before the experiment did."""

import numpy as np

from hil.design.basis import Basis, span
from hil.model import Filter, Spectrum


class Process:
    """A stationary v = M s over `samples` steps, and its effect H v.

    Each is a sum of independent parts, which are the rows of `signal` and `effect`: the response to
    each state at the start, and last the response to one innovation, which recurs at every step.
    """

    def __init__(self, spectrum: Spectrum, path: Filter, samples: int) -> None:
        self._shape = Filter(spectrum.shape.num * np.sqrt(spectrum.variance), spectrum.shape.den)
        self._path = path
        basis = Basis(np.concatenate([span(self._shape), span(path)]))
        shape = self._shape.response(basis.grid)
        signal, effect = basis.coordinates(np.array([shape, shape * path.response(basis.grid)]))
        impulse = self._shape.apply(np.eye(1, samples))
        self.signal = np.vstack([basis.free_response(signal, samples), impulse])
        self.effect = np.vstack([basis.free_response(effect, samples), path.apply(impulse)])

    def draw(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """v and H v in `count` experiments, a row each."""
        fresh = self._shape.apply(random.standard_normal((count, self.signal.shape[1])))
        start = random.standard_normal((count, len(self.signal) - 1))
        return fresh + start @ self.signal[:-1], self._path.apply(fresh) + start @ self.effect[:-1]


def variance(parts: np.ndarray) -> np.ndarray:
    """At each step, the variance of a signal whose rows are those of a `Process`, filtered."""
    return (parts[:-1] ** 2).sum(axis=0) + np.cumsum(parts[-1] ** 2)
