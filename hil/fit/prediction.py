"""The prediction errors at one point of the search, and their derivatives.

Whatever the output is linear in is solved for, not searched: the offset, each stretch's initial
state, and the parameters that stand only in numerators (variable projection).
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgeqrf
from scipy.signal import lfilter

from hil.fit.coordinates import STEP, Coordinates, around, slopes
from hil.fit.initial_state import InitialState
from hil.fit.stretches import Stretches
from hil.fit.whitening import Whitener
from hil.model import Model
from hil.model.filters import roots

_RADIUS = 1 - 1e-9  # of the model's and its predictor's poles; nearer to 1, rounding decides


class Prediction:
    """`cost` is the errors' sum of squares, scaled so that its least is the likeliest point.

        e = (D/C) (y − level − Σ (B/A) u − the initial state's response)
        cost = |e|² · det(Σ)^(1/N)

    e is (sample,), in the room's unit. Σ is the covariance of the N readings for an e of unit
    variance, and its determinant is 1 unless some are missing.

    It is infinite, and there are no errors, where the model or its predictor is not stable.
    """

    def __init__(self, coordinates: Coordinates, samples: Stretches, point: np.ndarray) -> None:
        self.coordinates, self.samples, self.point = coordinates, samples, point
        self._nearby = coordinates.polynomials(around(point))
        here, channels = [rows[0] for rows in self._nearby], len(samples.inputs)
        self._nums, self._dens = [*here[:channels], here[-2]], [*here[channels:-2], here[-1]]
        self.cost = math.inf
        denominators = (self._dens[group[0]] for group in coordinates.groups)
        if all(_is_stable(each) for each in (*denominators, self._nums[-1])):
            self._solve()

    def _solve(self) -> None:
        samples, solved = self.samples, len(self.coordinates.solved)
        self._driven = [_divide(*each) for each in zip(samples.moves, self._dens[:-1], strict=True)]
        rows = np.zeros((solved + samples.offset + 1, len(samples)))
        rows[solved:-1], rows[-1] = 1, samples.output
        for channel, driven in enumerate(self._driven):
            if self._nums[channel].any():
                rows[-1] -= _multiply(driven, self._nums[channel])
            _add_lagged(rows[:solved], self.coordinates.weights[channel], driven)
        self.whitener = Whitener(self._nums[-1], self._dens[-1], samples)
        self.state = InitialState(
            self._nums, self._dens, self.coordinates.groups, self.whitener, samples
        )
        rows, states = self.state.remove(self.whitener.apply(rows))
        self.regressors = rows[:-1]
        self._inverse, self.linear = _least_squares(rows)
        self.errors = rows[-1] - self.linear @ self.regressors
        self._states = states[..., -1] - states[..., :-1] @ self.linear
        self.squares = float(self.errors @ self.errors)
        if math.isfinite(self.squares + self.whitener.log_determinant):
            self.cost = self.squares * math.exp(self.whitener.log_determinant / samples.count)

    @property
    def offset(self) -> float:
        """The room's level with every input at 0."""
        if (rest := self.samples.rest) is None:
            return self._level
        return self._level - float(rest @ [each.static_gain for each in self.model.plant.channels])

    @property
    def _level(self) -> float:
        return float(self.linear[-1]) if self.samples.offset else 0.0

    @property
    def freedom(self) -> int:
        """The readings, less everything that was estimated from them."""
        return self.samples.spare(self.state.order) - len(self.coordinates.model.free)

    @cached_property
    def model(self) -> Model:
        coordinates = self.coordinates
        found = [*coordinates.values(self.point[None])[0].tolist(), *self.linear.tolist()]
        values = dict(zip(coordinates.searched + coordinates.solved, found, strict=False))
        return replace(
            coordinates.model,
            parameters={**coordinates.model.parameters, **values},
            noise_variance=max(self.squares / max(self.freedom, 1), 1e-300),
            covariance=None,
        )

    def simulated(self) -> np.ndarray:
        """The output without its noise."""
        return self._level + self.state.unexplained(self._states) + sum(self._responses.values())

    @cached_property
    def _responses(self) -> dict[int, np.ndarray]:
        """What passes through each denominator, by the first channel that has it."""
        responses = {}
        for number, group in enumerate(self.coordinates.groups):
            if channels := [channel for channel in group if channel < len(self._driven)]:
                responses[group[0]] = self.state.response(number, self._states) + sum(
                    _multiply(self._driven[each], self._numerator(each)) for each in channels
                )
        return responses

    def sensitivities(self) -> np.ndarray:
        """How the prediction moves with each coordinate, beyond what the initial state can do.

        It is (coordinate, sample), and whitened.
        """
        rows = np.zeros((len(self.point), len(self.samples)))
        channels = len(self._driven)
        for channel, driven in enumerate(self._driven):
            _add_lagged(rows, slopes(self._nearby[channel]), driven)
        for channel, response in self._responses.items():
            moves = slopes(self._nearby[channels + channel])
            _add_lagged(rows, -moves, _divide(response, self._dens[channel]))
        num, den = self._nums[-1], self._dens[-1]
        if len(num) > 1:
            _add_lagged(rows, slopes(self._nearby[-2]), _divide(self.errors, den))
        if len(den) > 1:
            noise = self.whitener.completed(self.samples.output - self.simulated())
            _add_lagged(rows, -slopes(self._nearby[-1]), _divide(noise, den))
        return self.state.remove(self.whitener.apply(rows))[0]

    def descent(self) -> tuple[np.ndarray, np.ndarray]:
        """g and H such that a step d lowers the cost by the share 2 g·d − d·H d."""
        rows = self.sensitivities()
        rows -= (rows @ self.regressors.T @ self._inverse) @ (self._inverse.T @ self.regressors)
        gradient = rows @ self.errors / self.squares
        if self.whitener.log_determinant:
            gradient -= self._determinant_slopes() / (2 * self.samples.count)
        return gradient, rows @ rows.T / self.squares

    def _determinant_slopes(self) -> np.ndarray:
        found = np.zeros(len(self.point))
        nums, dens = self._nearby[-2:]
        for axis in np.flatnonzero(np.abs(slopes(np.hstack([nums, dens]))).max(axis=1) > 1e-11):
            moved = Whitener(nums[1 + axis], dens[1 + axis], self.samples)
            found[axis] = (moved.log_determinant - self.whitener.log_determinant) / STEP
        return found

    def _numerator(self, channel: int) -> np.ndarray:
        weights = self.coordinates.weights[channel]
        if not len(weights):
            return self._nums[channel]
        return self._nums[channel] + self.linear[: len(weights)] @ weights


def _is_stable(polynomial: np.ndarray) -> bool:
    if len(polynomial) <= 2:
        return len(polynomial) == 1 or abs(polynomial[1]) < _RADIUS
    return bool(np.isfinite(polynomial).all() and np.all(np.abs(roots(polynomial)) < _RADIUS))


def _divide(signal: np.ndarray, polynomial: np.ndarray) -> np.ndarray:
    return lfilter((1.0,), polynomial, signal) if len(polynomial) > 1 else signal


def _multiply(signal: np.ndarray, polynomial: np.ndarray) -> np.ndarray:
    return np.convolve(signal, polynomial)[: len(signal)]


def _add_lagged(rows: np.ndarray, polynomials: np.ndarray, signal: np.ndarray) -> None:
    """Add to each row the signal filtered by that row's polynomial."""
    for row in np.nonzero(polynomials.any(axis=1))[0]:
        rows[row] += _multiply(signal, polynomials[row])


def _least_squares(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A map whose transpose makes the rows but the last orthonormal, and their weights in it.

    Where the rows are collinear the weights are the smallest that fit, whatever the prior was.
    """
    size = len(rows) - 1
    if size == 0 or rows.shape[1] <= size or not math.isfinite(rows.sum()):
        return np.zeros((size, 0)), np.zeros(size)
    triangle = dgeqrf(rows.T)[0][:size] * np.tri(size + 1, size).T
    scale = np.sqrt((triangle[:, :size] ** 2).sum(axis=0)) + 1e-150
    left, sizes, right = np.linalg.svd(triangle[:, :size] / scale)
    kept = sizes > 1e-10
    inverse = right[kept].T / sizes[kept] / scale[:, None]
    return inverse, inverse @ (triangle[:, size] @ left[:, kept])
