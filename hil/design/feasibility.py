"""How long an experiment, or how loose a goal, the limits allow."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from hil.config import Config, parse_config
from hil.config.phrases import share_of, share_phrase
from hil.design.finite import MAX_FINITE_SAMPLES
from hil.design.search import Search
from hil.design.task import DesignTask
from hil.design.thermostat import Thermostat
from hil.durations import SECONDS_PER
from hil.errors import InfeasibleError, InputError
from hil.model.goals import FILTER, Goal, with_limit

_PATHS = 400  # of weather: a fifth of a design's, since a dozen searches are needed
# On the cost, so that the advice survives the design's own Monte Carlo, or else its search.
_MARGIN, _UNCHECKED_MARGIN = 1.25, 1.1
_PRECISION = 1.03  # of the least length, which is as much as those paths can tell
_ROUGH = 1.15  # the same in advice, which has its margin anyway
_SPARE = 1.01  # on a limit that was just met, which is known to 0.2%
_RETREATS = 6  # from a suggestion that the design's own search does not reach
_LOOSEST = 1e4  # times max_variance: a room that moves a hundred times as much as was asked
_LEAST_SAMPLES = 20  # fewer hardly outnumber the parameters and the initial state
_REAL_DAYS = (2, 28)  # a real room's lags need the first, and its season ends after the second


class GoalOutOfReach(InfeasibleError):
    """`config.with_goal(**reachable)` can be met. It is None if no looser goal helps."""

    def __init__(self, message: str, reachable: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.reachable = reachable


def still_week(config: Config) -> dict[str, float]:
    """For each goal of a file with feedback, the limit that a still thermostat would meet."""
    with threadpool_limits(1):
        return _still_limits(DesignTask.of(config))


def least_samples(task: DesignTask, tightness: float, precision: float = _PRECISION) -> int | None:
    """The shortest experiment that the estimated risk allows, with the cost times `tightness`."""

    def works(samples: float) -> bool:
        try:
            longer = task.with_goal(samples=math.ceil(samples))
        except InputError:  # the record has no stretch that long
            return False
        return _is_possible(longer, tightness)

    guess, least, most = task.config.goal.samples, _LEAST_SAMPLES, MAX_FINITE_SAMPLES
    if not task.is_checked:
        if task.is_below_floor:
            return None
        days = (round(each * SECONDS_PER["d"] / task.config.sample_time) for each in _REAL_DAYS)
        least, most = (min(max(each, task.fewest_samples), most) for each in days)
        guess, precision = max(guess, least), _ROUGH
    found = _threshold(works, guess, least, most, precision)
    return None if found is None else math.ceil(found)


def refusal(task: DesignTask, tightness: float) -> GoalOutOfReach:
    """Why the goal cannot be met, and what would do."""
    config, tightness = task.config, tightness * (_MARGIN if task.is_checked else _UNCHECKED_MARGIN)
    limited = math.isfinite(config.input_limits[0]) or config.design.comfort is not None
    cause = f"No experiment of {config.length_advice(config.goal.samples)} meets the goal" + (
        " within the heater's range and the comfort band."
        if limited and not task.is_below_floor
        else "."
    )
    if limits := _reachable(task, tightness):
        cures, reachable = _cures(task, tightness, limits)
        if FILTER in limits and not task.is_checked:
            cures += (
                ". Heat that is not measured and the sun's changing path set this floor, so a "
                "longer experiment hardly lowers it"
            )
            if config.prior.covariance is None:
                cures += (
                    ". A fit as the prior, or model.ranges, may, since a rough guess must allow "
                    "for a sunnier room"
                )
        return GoalOutOfReach(f"{cause} It takes {cures}.", reachable)
    if config.design.comfort and not task.feedback and config.prior.plant.input.delay:
        held = DesignTask.of(_with_feedback(config))
        cause += " The weather alone takes the room out of the band."
        if _is_possible(held, tightness):
            return GoalOutOfReach(
                f"{cause} It takes feedback = true under [design], and no other length or goal."
            )
        if limits := _reachable(held, tightness):
            cures = _cures(held, tightness, limits)[0]
            return GoalOutOfReach(
                f"{cause} It takes feedback = true under [design], and then {cures}."
            )
    if config.goal.accuracy:
        names = " or ".join(config.goal.accuracy)
        return GoalOutOfReach(
            f"{cause} No looser goal helps, since it would not find {names} even to 100%. Leave "
            "that out of goal.accuracy, or allow larger moves, other periods or more goal.samples."
        )
    wider = "the limits or design.periods" if config.design.periods else "the limits"
    return GoalOutOfReach(
        f"{cause} No looser goal helps, because the input may not be strong enough to show what "
        f"the heater does. Widen {wider}, or raise design.max_outside or goal.samples."
    )


def _cures(
    task: DesignTask, tightness: float, limits: Mapping[str, float]
) -> tuple[str, dict[str, Any]]:
    """A length and looser goals, either of which would do: in words, and the goals as keys."""
    config, keys = task.config, _as_keys(task.config, limits)
    phrases = []
    for name, limit in limits.items():
        if name in config.goal.accuracy:
            phrases.append(f'accuracy.{name} = "{share_phrase(min(limit, 1))}"')
        else:
            variance = keys["max_variance"]
            words = config.goal_advice(variance) if name == FILTER else f"{variance:g}"
            phrases.append(f"a max_variance of about {words}")
    looser = " and ".join(phrases)
    has_floor = FILTER in limits and not task.is_checked
    if has_floor or (samples := least_samples(task, tightness, _ROUGH)) is None:
        return looser, keys
    longer = config.length_advice(max(samples, math.ceil(1.05 * config.goal.samples)))
    return f"about {longer}, or {looser}", keys


def _reachable(task: DesignTask, tightness: float) -> dict[str, float]:
    """A limit for each goal that has to give way. Nothing if none would do.

    Each goal gets the best that the limits and the goals before it leave. A real room's filter
    gains so little from moves that it is given what a thermostat meets.
    """
    config, limits = task.config, {}
    asked = config.goals
    if task.is_below_floor and task.feedback:
        limits[FILTER] = _still_limits(task, tightness)[FILTER]
        asked[0] = with_limit(asked[0], limits[FILTER])
        if _is_accepted(task, limits):
            return limits
    search = Search(task, _PATHS)
    goals = [with_limit(each, _loosest(config, each)) for each in asked]
    search.risks.aim(goals, tightness)
    if (x := search.feasible()) is None:  # the limits are the cause, and a long search is spared
        return {}
    for number, goal in enumerate(asked):
        search.risks.aim(goals[: number + 1], tightness)
        if (met := search.risks.bound(x, goal, tightness=tightness)) > goal.limit:
            search.risks.aim([*goals[:number], with_limit(goal, _SPARE * met)], tightness)
            x = search.utmost(x)
            met = search.risks.bound(x, goal, tightness=tightness)
        if met > goal.limit:
            limits[goal.name] = _SPARE * met
        goals[number] = with_limit(goal, max(_SPARE * met, goal.limit))
    # If this search has found what the design's missed, every goal gives way a little.
    limits = limits or {goal.name: _SPARE * goal.limit for goal in asked}
    for _ in range(_RETREATS):
        if task.is_checked or _is_accepted(task, limits):
            return limits
        limits = {
            g.name: min(_ROUGH * limits.get(g.name, g.limit), _loosest(config, g)) for g in asked
        }
    return {}


def _as_keys(config: Config, limits: Mapping[str, float]) -> dict[str, Any]:
    """The limits as keys of [goal], rounded up to what a person would type."""
    keys: dict[str, Any] = {}
    shares = {
        n: share_of(share_phrase(min(v, 1))) for n, v in limits.items() if n in config.goal.accuracy
    }
    if shares:
        keys["accuracy"] = config.goal.accuracy | shares
    for name in limits.keys() - shares.keys():
        keys["max_variance"] = float(f"{1.02 * limits[name]:.3g}")
    return keys


def _is_accepted(task: DesignTask, limits: Mapping[str, float]) -> bool:
    """Whether a design that needs no simulated check would find a law for these limits."""
    task = task.with_goal(**_as_keys(task.config, limits))
    if task.is_below_floor:
        return False
    return (task.prefers_stillness and not Thermostat(task).missed()) or _is_possible(task, 1.0)


def _loosest(config: Config, goal: Goal) -> float:
    return 1.0 if goal.name in config.goal.accuracy else _LOOSEST * goal.limit


def _still_limits(task: DesignTask, tightness: float = 1.0) -> dict[str, float]:
    still = Thermostat(task)
    risks = still.risks
    return {goal.name: risks.bound(still.x, goal, tightness=tightness) for goal in risks.goals}


def _with_feedback(config: Config) -> Config:
    tables = config.to_tables()
    return parse_config(tables | {"design": tables["design"] | {"feedback": True}})


def _is_possible(task: DesignTask, tightness: float) -> bool:
    search = Search(task, _PATHS)
    search.risks.tightness[:] = tightness
    return search.feasible() is not None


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
