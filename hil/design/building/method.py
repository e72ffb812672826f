"""From a `building` prior to a design, or to a goal that can be met."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache

from hil.config import Config
from hil.data.weeks import missing_record
from hil.design.baselines import BASELINES, baseline_law
from hil.design.building.planner import Plan, Planner
from hil.design.design import Design
from hil.design.finite import MAX_FINITE_SAMPLES
from hil.design.horizon import forecast
from hil.design.monte_carlo import Progress
from hil.durations import SECONDS_PER, format_duration
from hil.errors import InfeasibleError, InputError

_DAYS = (2, 3, 4, 5, 7, 10, 14, 21, 28)  # the lengths among which the shortest is sought
_WORTHWHILE = 1.05  # once larger steps lower the excess by less than this, it is at its floor
_MARGIN = 1.05  # on the goal that is suggested, so that it survives rounding


class GoalBelowFloor(InfeasibleError):
    """`reachable` is a max_variance that the design would accept. It may be infinite."""

    def __init__(self, config: Config, least: float) -> None:
        self.reachable = reachable = _rounded_up(least)
        if math.isinf(least):
            super().__init__(
                f"{format_duration(config.goal.samples * config.sample_time)} is too short to fit "
                'a building. Raise goal.samples to "7 d", or at least to "2 d".'
            )
            return
        super().__init__(
            f"No experiment of {config.length_advice(config.goal.samples)} meets the goal on a "
            f"real room. It takes a max_variance of about {config.goal_advice(reachable)}. "
            "Heat that is not measured and the sun's changing path set this floor, so "
            "a longer experiment hardly lowers it. A fit as the prior, or model.ranges, may, since "
            "a rough guess must allow for a sunnier room."
        )


def building_design(config: Config, shortest: bool, progress: Progress | None) -> Design:
    method = config.design.method
    if method == "asymptotic" or (shortest and method != "finite"):
        raise InputError('A building\'s experiment is chosen by method = "finite". Use that.')
    if config.goal.samples > MAX_FINITE_SAMPLES:
        raise InputError(
            f"A building's design takes up to {MAX_FINITE_SAMPLES} samples. Lengthen sample_time: "
            "10 min suits most rooms."
        )
    if shortest:
        design = _shortest(config, progress)
    elif method in BASELINES:
        planner = Planner(config, progress)
        power = config.design.power or _cheapest(planner).baseline_power
        law = baseline_law(method, power, config, planner.feedback, planner.weeks)
        design = Design(config, method, law, **asdict(forecast(law, config, planner.weeks)))
    else:
        design = _cheapest(Planner(config, progress))
    return replace(design, warnings=(*design.warnings, *_cautions(config)))


def _cheapest(planner: Planner) -> Design:
    config, goal, least = planner.config, planner.config.goal, math.inf
    for plan in planner.plans():
        if plan.discomfort > config.design.max_outside and not config.design.feedback:
            raise InfeasibleError(
                f"Nothing holds the room, so it would leave the comfort band {plan.discomfort:.0%} "
                "of the time. Add feedback = true to [design]."
            )
        claims = planner.claims(plan)
        if (bound := claims.bound(goal.confidence)) <= config.goals[0].limit:
            return _designed(planner, plan, claims.probability(config.goals[0].limit))
        least, gain = min(least, bound), least / bound
        if not gain > _WORTHWHILE:
            break
    raise GoalBelowFloor(config, least)


def _designed(planner: Planner, plan: Plan, success: float) -> Design:
    config = planner.config
    warnings = []
    if plan.discomfort > config.design.max_outside:
        warnings.append(
            f"Even with the smallest moves, the room may be outside the comfort band "
            f"{plan.discomfort:.0%} of the time. Check heater.max, or widen design.comfort."
        )
    return Design(
        config,
        "finite",
        plan.law,
        expected_success=success,
        warnings=tuple(warnings),
        **asdict(forecast(plan.law, config, planner.weeks)),
    )


def _shortest(config: Config, progress: Progress | None) -> Design:
    """That of the fewest days that meet the goal. If none do, the longest gives its advice."""
    lengths = [round(days * SECONDS_PER["d"] / config.sample_time) for days in _DAYS]
    lengths = sorted({min(max(each, 10), MAX_FINITE_SAMPLES) for each in lengths})

    @cache
    def design(samples: int) -> Design:
        return _cheapest(Planner(config.with_goal(samples=samples), progress))

    def works(samples: int) -> bool:
        with suppress(GoalBelowFloor):
            return bool(design(samples))
        return False

    return design(lengths[bisect_left(lengths[:-1], True, key=works)])


def _cautions(config: Config) -> Iterator[str]:
    if not config.design.feedback:
        yield "Nothing holds the room, which may drift far. Add feedback = true to [design]."
    elif config.design.comfort is None:
        yield "The feedback has no band to hold the room in. Add comfort = [low, high] to [design]."
    if missing := missing_record(config):
        yield missing


def _rounded_up(variance: float) -> float:
    if math.isinf(variance):
        return variance
    unit = 10.0 ** (math.floor(math.log10(variance)) - 1)
    return float(f"{math.ceil(_MARGIN * variance / unit) * unit:.3g}")
