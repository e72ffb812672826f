"""The rooms for which a design keeps its promise: the prior, and the edges of its uncertainty."""

import itertools

import numpy as np

from hil.config import Config
from hil.config.prior import require_usable
from hil.errors import InputError
from hil.model import Model
from hil.model.goals import FILTER

MAX_RANGES = 6  # which make 64 corners, each with its own risk
_SPREAD = 2.0  # standard errors along each principal axis of a covariance: 95% on each
# A process noise with a larger error, in sensor variances an hour, is one that a fit can't place.
_WILD = 10.0


def scenarios(prior: Model) -> list[Model]:
    """The prior, then the corners of its ranges, then both ends of each axis of its covariance."""
    return [prior, *_corners(prior), *_axis_ends(prior)]


def designed_for(config: Config) -> list[Model]:
    """The scenarios that a design needs. An allowance for misfit covers the filter on them all."""
    if not (prior := config.prior).structure.allows_misfit:
        return scenarios(prior)
    has_others = any(goal.name != FILTER for goal in config.goals)
    return [prior, *(_corners(prior) if has_others else [])]


def describe(scenario: Model, prior: Model) -> str:
    """The values that set a scenario apart from the prior."""
    changed = (
        f"{name} = {value:.4g}"
        for name, value in scenario.parameters.items()
        if value != prior.parameters[name]
    )
    return ", ".join(changed) or "the prior"


def is_usable(model: Model) -> bool:
    try:
        require_usable("", model)
    except ValueError:
        return False
    return True


def _corners(prior: Model) -> list[Model]:
    if len(prior.ranges) > MAX_RANGES:
        raise InputError(
            f"model.ranges has {len(prior.ranges)} parameters, and a design takes {MAX_RANGES}. "
            "Keep the least certain ones, or give a fit as the prior."
        )
    ends = itertools.product(*(dict.fromkeys(limits) for limits in prior.ranges.values()))
    corners = [prior.with_values(dict(zip(prior.ranges, end, strict=True))) for end in ends if end]
    for corner in corners:
        if not is_usable(corner):
            raise InputError(
                f"model.ranges holds an unstable model, at {describe(corner, prior)}. "
                "Narrow the ranges."
            )
    return corners


def _axis_ends(prior: Model) -> list[Model]:
    if prior.covariance is None:
        return []
    errors = np.sqrt(np.diag(prior.covariance)).clip(1e-300)
    # Such noises trade off against each other. Alone, one of that size is refuted by the data.
    varied = np.array([not name.endswith("_noise") for name in prior.free]) | (errors < _WILD)
    correlation = prior.covariance / errors / errors[:, None] * np.outer(varied, varied)
    sizes, axes = np.linalg.eigh(correlation)
    steps = _SPREAD * (axes * np.sqrt(sizes.clip(0))).T * errors * varied
    return [moved(prior, sign * step) for step in steps[(~varied).sum() :] for sign in (1, -1)]


def moved(model: Model, step: np.ndarray) -> Model:
    """The model with its free parameters moved by `step`, or by as much of it as is safe.

    No parameter goes over halfway to a bound, nor the model over halfway to being unstable. The
    step shrinks by 0.7 until twice it is usable, which is why 0.49 is just short of a half.
    """
    values = np.array([model.parameters[name] for name in model.free])
    low, high = np.array([model.structure.bounds(name) for name in model.free]).T
    step = step.clip(0.49 * (low - values), 0.49 * (high - values))

    def at(share: float) -> Model:
        return model.with_values(dict(zip(model.free, values + share * step, strict=True)))

    return next((at(share) for share in 0.7 ** np.arange(80) if is_usable(at(2 * share))), model)
