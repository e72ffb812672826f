"""The room's answer to the heater and the weather, without taking a model's word for it.

Each answer is a free mix of orthonormal filters, on a ladder of time constants that reaches as
high as the record asks for. That is linear in the unknowns, so there is no local optimum.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from hil.design.basis import Basis, span, union
from hil.fit.stretches import Stretches
from hil.fit.whitening import Whitener
from hil.model import Plant

_RUNG = 4.0  # the ratio of neighbouring time constants
_LEAST_FREEDOM = 30  # readings beyond the unknowns, from which to learn the noise
_NOISE_STARTS = ((0, 0), (0, 1), (0, 2), (1.7, 2))  # the artanh of a zero and a pole
# In a held room the errors that count are slow. A week has few swings of slow noise and the
# regressors take most of them, so its size comes out too small. On simulated weeks with unmeasured
# heat the true errors were up to this many times the estimated ones, with or without the loop.
_HELD_DOUBT = 1.7
_SWINGS = 12  # time constants in the record; a slower mode cannot be told from the initial state
_BLIND = 1e-7  # a direction that the data do not see gets a vast variance, but a finite one


@dataclass(frozen=True, eq=False)
class Answers:
    """The weights of `regressors` are `spread` @ (`estimate` + white noise of unit variance)."""

    basis: Basis
    estimate: np.ndarray
    spread: np.ndarray


def regress(samples: Stretches, guess: Plant, *, held: bool = False) -> Answers | None:
    """Generalised least squares of the room on its inputs. None if the readings are too few.

    The guess lends its delay and poles, and the record chooses the ladder's top (Hannan-Quinn).

    `held` says that feedback ran. The heater then answers past noise, which is no bias, since the
    whitened errors are new at each sample and no regressor holds the present command. But a held
    room hides its slow modes, so the ladder reaches the guess's, or as near as the record allows,
    whether or not the record asks.
    """
    bases = [b for b in _bases(guess, len(samples)) if _freedom(b, samples) >= _LEAST_FREEDOM]
    if not bases:
        return None
    slow_pole, penalty = _slow_pole(guess), 2 * math.log(math.log(samples.count))
    if held:
        reach = min(slow_pole, math.exp(-_SWINGS / len(samples)))
        bases = bases[max(sum(np.abs(each.poles).max() <= reach for each in bases) - 1, 0) :]
        penalty = math.log(samples.count)  # the BIC's, or slow noise would pass for a higher rung
    widest = _Problem(bases[-1], samples).noise(slow_pole)

    def score(basis: Basis) -> float:
        misfit = abs(_Problem(basis, samples).triangle(widest)[0][-1, -1]) + 1e-100
        return 2 * samples.count * math.log(misfit) - penalty * _freedom(basis, samples)

    chosen = _Problem(min(bases, key=score), samples)
    return chosen.solve(chosen.noise(slow_pole), _HELD_DOUBT if held else 1.0)


def regressors(basis: Basis, inputs: np.ndarray) -> np.ndarray:
    """A row for each filter of each input, the heater first. That one cannot act at once."""
    rows = basis.apply(centred(inputs)).transpose(0, 2, 1).reshape(-1, inputs.shape[1])
    return np.delete(rows, basis.size - 1, axis=0)


def centred(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows[:, :1]  # so that a constant becomes exactly 0
    return rows - rows.mean(axis=1, keepdims=True)


def _bases(guess: Plant, samples: int) -> list[Basis]:
    """Ever higher ladders. From the guess's slowest pole on, they hold the guess exactly."""
    own = union(span(each) for each in guess.channels)
    slowest = _slow_pole(guess)
    rungs = [
        pole
        for pole in slowest ** (_RUNG ** -np.arange(-20.0, 20.0))
        if math.exp(-4) <= pole <= max(math.exp(-2 / samples), slowest)
    ]
    return [
        Basis(np.append(np.where(np.abs(own) <= top, own, 0), rungs[: count + 1]))
        for count, top in enumerate(rungs)
    ]


def _slow_pole(guess: Plant) -> float:
    return float(np.abs(guess.poles).max(initial=math.exp(-1)))


def _freedom(basis: Basis, samples: Stretches) -> int:
    return samples.spare(basis.size) - basis.size * len(samples.inputs) + 1


class _Problem:
    """The level and each stretch's initial state are unknown too."""

    def __init__(self, basis: Basis, samples: Stretches) -> None:
        self._basis, self._samples, self._freedom = basis, samples, _freedom(basis, samples)
        rows = regressors(basis, samples.inputs)  # a stretch's own state absorbs the last one's
        self._scale = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-100
        room = samples.output - samples.output[samples.observed].mean()
        transients = basis.apply(np.eye(1, samples.lengths.max()))[0].T[:, samples.age]
        self._signals = np.vstack([transients, np.ones(len(samples)), rows / self._scale, room])

    def solve(self, whitener: Whitener, doubt: float) -> Answers:
        triangle = self.triangle(whitener)[0][1:, 1:]
        floor = 1e-6 * np.linalg.norm(triangle[:, -1]) + 1e-100  # for a record without noise
        deviation = doubt * max(abs(triangle[-1, -1]), floor) / math.sqrt(self._freedom - 2)
        left, sizes, right = np.linalg.svd(triangle[:-1, :-1])
        spread = right.T / np.maximum(sizes, _BLIND) / self._scale
        return Answers(self._basis, triangle[:-1, -1] @ left / deviation, spread * deviation)

    def noise(self, slow_pole: float) -> Whitener:
        """The likeliest noise once the fit has had its share (REML): a free part, and a drift.

        The drift is heat from elsewhere, which fades as the room does. Slow regressors soak most of
        it up, so a prior keeps its size from 0, where the record cannot tell.
        """
        slowest = math.atanh(math.exp(-1 / len(self._samples)))
        room = min(math.atanh(slow_pole), slowest)

        def whitener(point: np.ndarray) -> Whitener:
            zero, pole, drift = point
            num, den = (np.poly(np.tanh(each)) for each in ((zero, room - drift), (pole, room)))
            return Whitener(num, den, self._samples)

        def cost(point: np.ndarray) -> float:
            triangle, volume = self.triangle(tried := whitener(point))
            sizes = np.abs(triangle.diagonal())
            volume += np.log(np.maximum(sizes[:-1], _BLIND)).sum() + tried.log_determinant / 2
            prior = math.log(math.expm1(4 * point[-1])) / 2
            return self._freedom * math.log(sizes[-1] + 1e-100) + volume - prior

        limits = [(-2, slowest), (-2, slowest), (0.01, room + 1)]
        starts = [np.array([*free, drift]) for free in _NOISE_STARTS for drift in (0.1, 0.7)]
        options = {"maxfun": 100, "ftol": 1e-7, "gtol": 0.2}
        return whitener(minimize(cost, min(starts, key=cost), bounds=limits, options=options).x)

    def triangle(self, whitener: Whitener) -> tuple[np.ndarray, float]:
        """R of the level, the regressors and the room, less what each stretch's state explains.

        With it comes the logarithm of the volume that the states span.
        """
        signals, states = whitener.apply(self._signals), self._basis.size
        parts, volume = [], 0.0
        for first, stop in pairwise([*self._samples.starts, len(self._samples)]):
            part = np.asarray(np.linalg.qr(signals[:, first:stop].T, mode="r"))
            volume += np.log(np.maximum(np.abs(part.diagonal()[:states]), _BLIND)).sum()
            parts.append(part[states:, states:])
        return np.asarray(np.linalg.qr(np.vstack(parts), mode="r")), volume
