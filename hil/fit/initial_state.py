"""The responses to an unknown state at the start of each stretch, and their removal."""

import numpy as np
from scipy.signal import lfilter

from hil.fit.stretches import Stretches
from hil.fit.whitening import Whitener

_FLOOR = 1e-60  # keeps a decaying response from subnormal numbers, which are very slow
_RIDGE = 1e-13  # two denominators may share a root


class InitialState:
    """Each denominator has a response for every pole, and a long numerator adds lone samples.

    With those responses R, of shape (state, sample), and the whitener W, a stretch's state is the x
    that minimises |W (y − Rᵀ x)|². A stretch that starts at rest has none.
    """

    def __init__(
        self,
        nums: list[np.ndarray],
        dens: list[np.ndarray],
        groups: list[list[int]],
        whitener: Whitener,
        samples: Stretches,
    ) -> None:
        self._samples, self._whole = samples, len(samples.starts) == 1
        impulse = np.full(len(samples) if self._whole else samples.lengths.max(), _FLOOR)
        impulse[0] = 1
        if samples.rest is not None and self._whole:  # no state is unknown
            nums = dens = [np.ones(1)] * len(dens)
        rows: list[np.ndarray] = []
        self._blocks = []
        for den in (dens[group[0]] for group in groups):
            self._blocks.append(slice(len(rows), len(rows) + len(den) - 1))
            difference = np.ones(1)  # shifted copies of a slow response would be nearly collinear
            for _ in den[1:]:
                rows.append(lfilter(difference, den, impulse))
                difference = np.convolve(difference, (1.0, -1.0))
        excess = [max(len(num) - len(den), 0) for num, den in zip(nums, dens, strict=True)]
        self._lone = slice(len(rows), len(rows) + max(excess))
        if max(excess):
            rows.extend(np.eye(max(excess), len(impulse)) + _FLOOR)
        self.order = len(rows)
        responses = np.array(rows).reshape(self.order, len(impulse))
        self._responses = responses if self._whole else responses[:, samples.age]
        if samples.rest is not None:
            self._responses[:, : samples.lengths[0]] = 0
        self._white = whitener.apply(self._responses) if rows else self._responses
        gram = self._products(self._white)
        scale = 1 / np.sqrt(gram.diagonal(axis1=1, axis2=2) + 1e-30)
        scale = scale[:, None] * scale[:, :, None]
        self._inverse = np.linalg.inv(gram * scale + _RIDGE * np.eye(self.order)) * scale

    def remove(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whitened signals less what a state explains, and those states: [stretch, state, row]."""
        states = self._inverse @ self._products(rows)
        rows = rows - self._combine(self._white, states)
        if self.order > 1:  # once more, for what the normal equations rounded off
            rest = self._inverse @ self._products(rows)
            rows -= self._combine(self._white, rest)
            states += rest
        return rows, states

    def response(self, group: int, states: np.ndarray) -> np.ndarray:
        """What one denominator's part of the states [stretch, state] adds to the output."""
        block = self._blocks[group]
        return self._combine(self._responses[block], states[:, block, None])[0]

    def unexplained(self, states: np.ndarray) -> np.ndarray:
        """What the inputs from before each stretch add to its first samples."""
        return self._combine(self._responses[self._lone], states[:, self._lone, None])[0]

    def regressors(self, most: int) -> np.ndarray:
        """The whitened responses of the `most` longest stretches, a row for each state of each."""
        samples = self._samples
        stretch = np.repeat(np.arange(len(samples.starts)), samples.lengths)
        longest = np.argsort(-samples.lengths, kind="stable")
        longest = longest[(longest > 0) | (samples.rest is None) | self._whole][:most]
        return np.concatenate([self._white * (stretch == each) for each in longest])

    def _products(self, rows: np.ndarray) -> np.ndarray:
        if self._whole:
            return (self._white @ rows.T)[None]
        starts = self._samples.starts
        products = np.empty((len(starts), self.order, len(rows)))
        for state, response in enumerate(self._white):
            products[:, state] = np.add.reduceat(rows * response, starts, axis=1).T
        return products

    def _combine(self, responses: np.ndarray, states: np.ndarray) -> np.ndarray:
        if self._whole:
            return np.dot(states[0].T, responses)
        total = np.zeros((states.shape[2], len(self._samples)))
        for state, response in enumerate(responses):
            total += np.repeat(states[:, state].T, self._samples.lengths, axis=1) * response
        return total
