"""How long an experiment, or how loose a goal, the limits allow."""

import math
from collections.abc import Callable, Sequence

from hil.config import Config
from hil.design.finite import MAX_FINITE_SAMPLES
from hil.design.search import Search
from hil.design.sensitivity import Sensitivity

_PATHS = 400
_MARGIN = 1.25  # on the cost, so that the advice survives the design's own Monte Carlo


def least_samples(config: Config, scenarios: Sequence[Sensitivity], tightness: float) -> int | None:
    """By the estimated risk alone, to 3%."""

    def works(samples: float) -> bool:
        return _is_possible(config.with_goal(samples=math.ceil(samples)), scenarios, tightness)

    least = _threshold(works, config.goal.samples, 20, MAX_FINITE_SAMPLES)
    return None if least is None else math.ceil(least)


def advice(config: Config, scenarios: Sequence[Sensitivity], tightness: float) -> str:
    """Why the goal cannot be met, and what would do."""
    goal, tightness = config.goal, tightness * _MARGIN

    def works(variance: float) -> bool:
        return _is_possible(config.with_goal(max_variance=variance), scenarios, tightness)

    limited = math.isfinite(config.input_limits[0]) or config.design.comfort is not None
    cause = f"No experiment of {goal.samples} samples meets the goal" + (
        " within the heater's range and the comfort band." if limited else "."
    )
    cures = []
    variance = _threshold(works, goal.max_variance, goal.max_variance, 1e4 * goal.max_variance)
    # If no goal is loose enough the limits are the cause, and a long search is spared.
    if variance and (samples := least_samples(config, scenarios, tightness)):
        cures.append(f"about {max(samples, math.ceil(1.05 * goal.samples))} samples")
    if variance:
        cures.append(f"a max_variance of about {1.02 * variance:.3g}")
        return f"{cause} It takes {', or '.join(cures)}."
    return (
        f"{cause} No looser goal helps: the input must be stronger, or the weather alone takes "
        "the room out of the band. Widen the limits, or raise design.max_outside or goal.samples."
    )


def _is_possible(config: Config, scenarios: Sequence[Sensitivity], tightness: float) -> bool:
    search = Search(config, scenarios, _PATHS)
    search.tightness *= tightness
    return search.is_possible()


def _threshold(
    works: Callable[[float], bool], guess: float, least: float, most: float
) -> float | None:
    """The least value that works, where every larger one does too."""
    low, high = least, guess
    while not works(high):
        if high >= most:
            return None
        low, high = high, min(3 * high, most)
    while high > 1.03 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if works(middle) else (middle, high)
    return high
