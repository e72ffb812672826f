"""The room's answer to the heater and the weather, without taking a model's word for it.

Each answer is a free mix of orthonormal filters, whose time constants run from under a sample to
half the record. That is linear in the unknowns, so there is no search and no local optimum.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from hil.design.basis import Basis, span, union
from hil.fit.samples import Samples
from hil.fit.whitening import Whitener
from hil.model import Plant

_RUNG = 4.0  # the greatest ratio of neighbouring time constants
_LEAST_FREEDOM = 30  # readings beyond the unknowns, from which to learn the noise
_BLIND = 1e-7  # a direction that the data do not see gets a vast variance, but a finite one


@dataclass(frozen=True, eq=False)
class Answers:
    """The weights of `regressors` are `spread` @ (`estimate` + white noise of unit variance)."""

    estimate: np.ndarray
    spread: np.ndarray


def wide_basis(guess: Plant, samples: int) -> Basis:
    """It holds the guess exactly, and comes close to any other room."""
    rungs = math.ceil(math.log(samples, _RUNG)) + 1
    ladder = np.exp(-1 / np.geomspace(0.5, samples / 2, rungs))
    return Basis(np.append(union(span(each) for each in guess.channels), ladder))


def regressors(basis: Basis, inputs: np.ndarray) -> np.ndarray:
    """A row for each filter of each input, the heater first. That one cannot act at once."""
    rows = basis.apply(inputs).transpose(0, 2, 1).reshape(-1, inputs.shape[1])
    return np.delete(rows, basis.size - 1, axis=0)


def regress(rows: np.ndarray, basis: Basis, samples: Samples) -> Answers | None:
    """Generalised least squares of the room on `rows`. None if the readings are too few.

    The level and each stretch's initial state are unknown. The noise is white plus a drift, whose
    size and speed are the likeliest once the fit has taken its share (REML).
    """
    freedom = samples.spare(basis.size) - len(rows)
    if freedom < _LEAST_FREEDOM:
        return None
    scale = np.linalg.norm(rows, axis=1) + 1e-100
    level = np.ones(len(samples))
    room = samples.output - samples.output[samples.observed].mean()
    transients = basis.apply(np.eye(1, samples.lengths.max()))[0].T
    signals = np.vstack([transients[:, samples.age], level, rows / scale[:, None], room])

    def solve(noise: np.ndarray) -> tuple[np.ndarray, float]:
        zero, pole = np.tanh(noise)
        whitener = Whitener(np.array([1, -zero]), np.array([1, -pole]), samples)
        triangle, volume = _triangle(whitener.apply(signals), len(transients), samples)
        sizes = np.abs(triangle.diagonal())
        volume += np.log(np.maximum(sizes[:-1], _BLIND)).sum()
        cost = freedom * math.log(sizes[-1] + 1e-100) + volume + whitener.log_determinant / 2
        return triangle, cost

    starts = [(zero, pole) for pole in (0.0, 1.0, 2.0, 3.0) for zero in {0.0, max(pole - 0.5, 0)}]
    best = minimize(
        lambda noise: solve(noise)[1],
        min(starts, key=lambda noise: solve(np.array(noise))[1]),
        method="COBYLA",
        bounds=[(-2, 4), (-2, 5)],
        options={"rhobeg": 0.3, "tol": 0.02},
    )
    triangle = solve(best.x)[0]
    deviation = max(abs(triangle[-1, -1]) / math.sqrt(freedom - 2), 1e-6 * room.std(), 1e-100)
    left, sizes, right = np.linalg.svd(triangle[1:-1, 1:-1])
    spread = right.T / np.maximum(sizes, _BLIND) / scale[:, None]
    return Answers(triangle[1:-1, -1] @ left / deviation, spread * deviation)


def _triangle(signals: np.ndarray, states: int, samples: Samples) -> tuple[np.ndarray, float]:
    """R of the rows after the first `states`, once those are projected out of each stretch.

    With it comes the logarithm of the volume that those rows span.
    """
    parts, volume = [], 0.0
    for first, stop in pairwise([*samples.starts, len(samples)]):
        part = np.linalg.qr(signals[:, first:stop].T, mode="r")
        volume += np.log(np.maximum(np.abs(part.diagonal()[:states]), _BLIND)).sum()
        parts.append(part[states:, states:])
    return np.linalg.qr(np.vstack(parts), mode="r"), volume
