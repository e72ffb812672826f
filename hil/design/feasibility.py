"""How long an experiment, or how loose a goal, the limits allow."""

import math
from collections.abc import Callable

from hil.config import Config, parse_config
from hil.design.finite import MAX_FINITE_SAMPLES
from hil.design.search import Search
from hil.design.task import DesignTask
from hil.errors import InputError

_PATHS = 400  # of weather: a fifth of a design's, since a dozen searches are needed
_MARGIN = 1.25  # on the cost, so that the advice survives the design's own Monte Carlo
_PRECISION = 1.03  # of the least length, which is as much as those paths can tell
_ROUGH = 1.15  # the same in advice, which has its margin anyway
_LOOSEST = 1e4  # times the goal: a room that moves a hundred times as much as was asked
_LEAST_SAMPLES = 20  # fewer hardly outnumber the parameters and the initial state


def least_samples(task: DesignTask, tightness: float, precision: float = _PRECISION) -> int | None:
    """The shortest experiment that the estimated risk allows, with the cost times `tightness`."""

    def works(samples: float) -> bool:
        try:
            longer = task.with_goal(samples=math.ceil(samples))
        except InputError:  # the record has no stretch that long
            return False
        return _is_possible(longer, tightness)

    guess = task.config.goal.samples
    least = _threshold(works, guess, _LEAST_SAMPLES, MAX_FINITE_SAMPLES, precision)
    return None if least is None else math.ceil(least)


def advice(task: DesignTask, tightness: float) -> str:
    """Why the goal cannot be met, and what would do."""
    config, tightness = task.config, tightness * _MARGIN
    limited = math.isfinite(config.input_limits[0]) or config.design.comfort is not None
    cause = f"No experiment of {config.length_advice(config.goal.samples)} meets the goal" + (
        " within the heater's range and the comfort band." if limited else "."
    )
    if cures := _cures(task, tightness):
        return f"{cause} It takes {cures}."
    if config.design.comfort and not task.feedback and config.prior.plant.input.delay:
        held = DesignTask.of(_with_feedback(config))
        cause += " The weather alone takes the room out of the band."
        if _is_possible(held, tightness):
            return f"{cause} It takes feedback = true under [design], and no other length or goal."
        if cures := _cures(held, tightness):
            return f"{cause} It takes feedback = true under [design], and then {cures}."
    return (
        f"{cause} No looser goal helps, because the input may not be strong enough to show what "
        "the heater does. Widen the limits, or raise design.max_outside or goal.samples."
    )


def _cures(task: DesignTask, tightness: float) -> str | None:
    """A length and a goal, each of which would do. None if no goal is loose enough."""
    goal = task.config.goal

    def works(variance: float) -> bool:
        return _is_possible(task.with_goal(max_variance=variance), tightness)

    # If the loosest goal fails the limits are the cause, and a long search is spared.
    loosest = _LOOSEST * (limit := task.config.goals[0].limit)
    if not works(loosest):
        return None
    variance = _threshold(works, limit, limit, loosest, _ROUGH) or loosest
    looser = (
        f"a max_variance of about {task.config.goal_advice(1.02 * variance)}"  # never rounded down
    )
    if (samples := least_samples(task, tightness, _ROUGH)) is None:
        return looser
    longer = task.config.length_advice(max(samples, math.ceil(1.05 * goal.samples)))
    return f"about {longer}, or {looser}"


def _with_feedback(config: Config) -> Config:
    tables = config.to_tables()
    return parse_config(tables | {"design": tables["design"] | {"feedback": True}})


def _is_possible(task: DesignTask, tightness: float) -> bool:
    search = Search(task, _PATHS)
    search.tightness *= tightness
    return search.is_possible()


def _threshold(
    works: Callable[[float], bool], guess: float, least: float, most: float, precision: float
) -> float | None:
    """The least value that works, where every larger one does too."""
    low, high = least, guess
    while not works(high):
        if high >= most:
            return None
        low, high = high, min(3 * high, most)
    while high > precision * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if works(middle) else (middle, high)
    return high
