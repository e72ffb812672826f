"""The local prediction-error search: Levenberg-Marquardt in a trust region."""

import math

import numpy as np

from hil.fit.coordinates import coordinates_of
from hil.fit.prediction import Prediction
from hil.fit.stretches import Stretches
from hil.model import Model
from hil.record import Record

_STEPS = 100  # a cap for a flat valley; the tolerance ends an ordinary descent long before
_REACH = 2.0  # the longest step: a factor of e² in a time constant, beyond any linearisation
# Shares of the largest curvature, four to a decade: from Gauss-Newton's step to a tiny one.
_DAMPINGS = np.concatenate([[1e-15], np.logspace(-14, 10, 97)])[:, None]


def refine(model: Model, record: Record, *, offset: bool = True) -> Model:
    """The nearest best fit from the model's own values, with the noise variance that it leaves.

    The initial state is estimated too, and the output's level unless `offset` is false. The result
    and its predictor are stable. A record with nothing to fit gives the model back.
    """
    found = search(model, Stretches.of(record, disturbances_of(model), offset))
    return model if found is None else found.model


def disturbances_of(model: Model) -> tuple[str, ...]:
    return model.structure.disturbances


@np.errstate(all="ignore")
def search(model: Model, samples: Stretches, steps: int = _STEPS) -> Prediction | None:
    """The descent from the model's own values. None if there is no way to start."""
    if not samples.count:
        return None
    coordinates = coordinates_of(model, samples)
    start = Prediction(coordinates, samples, coordinates.start)
    return None if math.isinf(start.cost) else descend(start, steps)


@np.errstate(all="ignore")
def descend(best: Prediction, steps: int = _STEPS, tolerance: float = 1e-3) -> Prediction:
    """Step until the χ² that is left to gain is under `tolerance`."""
    samples = best.samples
    exact, share = 1e-26 * (samples.output @ samples.output), tolerance / samples.count
    radius, idle = _REACH / 2, 0
    for _ in range(steps if len(best.point) else 0):
        if best.cost <= exact or idle == 3:
            break
        better, radius = _step(best, radius, share)
        if better is None:
            break
        idle = idle + 1 if better.cost > best.cost * (1 - share) else 0
        best = better
    return best


def _step(best: Prediction, radius: float, tolerance: float) -> tuple[Prediction | None, float]:
    """A better point, if one is worth having, and the radius to trust from there.

    The step is d = (H + μ I)⁻¹ g, for the least damping μ that keeps |d| within the radius. As in
    any trust region, the radius grows if over 0.7 of the predicted gain is kept, and shrinks if
    under 0.25 is.
    """
    coordinates, point = best.coordinates, best.point
    gradient, curvature = best.descent()
    free = np.where(gradient > 0, point < coordinates.upper, point > coordinates.lower)
    gradient, curvature = gradient * free, curvature * free * free[:, None]
    if not 0 < curvature.trace() < math.inf:
        return None, radius
    sizes, axes = np.linalg.eigh(curvature)
    pull = gradient @ axes
    moves = pull / (np.maximum(sizes, 0) + _DAMPINGS * sizes[-1])
    lengths = np.sqrt((moves**2).sum(axis=1))
    gains = moves @ (2 * pull) - moves**2 @ sizes
    if gains[np.argmax(lengths <= _REACH)] < tolerance:
        return None, radius
    while lengths[-1] <= radius:
        choice = np.argmax(lengths <= radius)
        if gains[choice] < tolerance / 100:
            break
        moved = np.clip(point + axes @ moves[choice], coordinates.lower, coordinates.upper)
        trial = Prediction(coordinates, best.samples, moved)
        kept = (1 - trial.cost / best.cost) / gains[choice]
        if kept > 0.7:
            radius = min(max(radius, 2 * lengths[choice]), _REACH)
        elif not kept > 0.25:
            radius = lengths[choice] / (2 if kept > 0 else 4)
        if kept > 0:
            return trial, radius
    return None, radius
