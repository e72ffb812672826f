"""The finite-length design: minimise on the estimated risk, and correct it by real fits."""

from dataclasses import dataclass, replace

import numpy as np

from hil.config import Config
from hil.control.law import ControlLaw
from hil.design.monte_carlo import Bench, Progress, announce
from hil.design.risks import Risks
from hil.design.search import Search
from hil.design.task import DesignTask
from hil.design.thermostat import Thermostat

MAX_FINITE_SAMPLES = 100_000
_ROUNDS = 7  # of search and check. Two or three are usual, so a law that needs more is a fluke
_CHECKED = 3  # scenarios tried in a round: those with least to spare
_WASTEFUL = 0.8  # a cost this far under the goal earns a second try with less power
_CORRECTIONS = (0.5, 3.0)  # the least tightness, and its largest rise in a round: a check can err
_SEED = 2**31  # apart from any that a user would give `hil verify`
_FAILURES = 100  # expected in a full check, which then has their rate to a tenth
_MOST_EXPERIMENTS = 10_000  # in a full check, which caps the time at a confidence over 99%
# A short check spends this many experiments · parameters², as a fit's time grows with that square.
# It is about what the full check of a first-order room takes.
_SHORT_WORK = 15_000
_SHORT_FAILURES = 6  # the fewest that it may expect
_SHORT_MARGIN = 1.3  # on the cost: it halves the failures, which a short check can then confirm
_NEAR = 1.25  # a short check tries only the scenarios within this factor of the hardest
# `nearest_law` may fail a fifth more often than the goal allows, and aims a little below that.
# So few laws are that good that the search must come to them in steps.
_NEAREST, _NEAREST_AIMS = 1.2, (1.4, 1.2, 1.16)


class NoLaw(Exception):
    """Nothing within the limits was found for the task's rooms, with the cost times `tightness`."""

    def __init__(self, task: DesignTask, tightness: float) -> None:
        self.task, self.tightness = task, tightness


@dataclass(frozen=True)
class _Check:
    """How a law is tried. A short check buys its time with a margin on the power."""

    experiments: int  # for each scenario in a full check, and for all together in a short one
    short: bool

    @classmethod
    def of(cls, config: Config) -> "_Check":
        """Short for a fit as the prior, whose scenarios are many, and unlikely, and slow to fit."""
        prior, miss = config.prior, 1 - config.goal.confidence
        full = min(round(_FAILURES / miss), _MOST_EXPERIMENTS)
        if prior.covariance is None:
            return cls(full, False)
        affordable = max(_SHORT_WORK / len(prior.free) ** 2, _SHORT_FAILURES / miss)
        return cls(min(round(affordable), full), True)

    def choose(self, slack: np.ndarray) -> np.ndarray:
        """The scenarios to try, from the factor by which each is easier than it need be."""
        hardest = np.argsort(slack)[:_CHECKED]
        return hardest[slack[hardest] <= _NEAR * slack.min()] if self.short else hardest


@dataclass(frozen=True)
class Plan:
    """A law, and for each goal its `limit`, the `probability` of that, and the `bound` that holds
    with the goal's confidence. `moved_for` has the goals that a still thermostat would miss."""

    law: ControlLaw
    goals: dict[str, dict[str, float]]
    moved_for: tuple[str, ...] | None = None

    @property
    def success(self) -> float:
        return min(each["probability"] for each in self.goals.values())


def finite_plan(task: DesignTask, progress: Progress | None) -> Plan:
    """Under feedback, a still thermostat if that meets the goals. Otherwise the cheapest law."""
    if task.is_below_floor:
        raise NoLaw(task, 1.0)
    if not task.prefers_stillness:
        return _cheapest(task, progress)
    still, confidence = Thermostat(task), task.config.goal.confidence
    if not (missed := still.missed()):
        plan = _tried(task, still.law, still.risks, still.x, progress)[0]
        if not (missed := [n for n, g in plan.goals.items() if g["probability"] < confidence]):
            return replace(plan, moved_for=())
    return replace(_cheapest(task, progress), moved_for=tuple(missed))


def _cheapest(task: DesignTask, progress: Progress | None) -> Plan:
    """The risk assumes a fit that is linear in the noise, and an input that is never clipped. The
    simulated experiments assume neither, and what they show becomes a factor on each cost.
    """
    check, search = _Check.of(task.config), Search(task)
    risks, margin = search.risks, _SHORT_MARGIN if check.short and task.is_checked else 1.0
    risks.tightness *= margin
    x, kept = None, None
    for attempt in range(_ROUNDS):
        if (x := search.cheapest(x)) is None:
            break
        x = x if task.is_checked else search.space.pruned(x)
        plan, checked, excess = _tried(task, task.realised(search.space.law(x)), risks, x, progress)
        if plan.success >= task.config.goal.confidence:
            kept = plan
            if attempt or check.short or excess.max() > _WASTEFUL:
                break
        least, largest = _CORRECTIONS
        needed = np.maximum(risks.spare(x)[checked] * (margin * excess).clip(max=largest), least)
        # A scenario that was not tried is taken to be as hard as the hardest that was.
        risks.tightness[:] = needed.max(axis=0)
        risks.tightness[checked] = needed
    if kept is None:
        binding = replace(task, rooms=[task.rooms[index] for index in search.watched])
        raise NoLaw(binding if task.is_checked else task, float(risks.tightness.max()))
    return kept


def _tried(
    task: DesignTask, law: ControlLaw, risks: Risks, x: np.ndarray, progress: Progress | None
) -> tuple[Plan, np.ndarray, np.ndarray]:
    """The plan of the law at x, the scenarios in which it was tried, and for each of those and
    each goal the cost over its limit that is exceeded as often as the search aims at."""
    config, check = task.config, _Check.of(task.config)
    if not task.is_checked:
        bounds = [risks.bound(x, goal, 1 - config.goal.confidence) for goal in config.goals]
        plan = _plan(law, config, 1 - risks.failures(x), np.array(bounds))
        return plan, np.zeros(1, int), np.ones((1, len(bounds)))
    checked = check.choose((risks.spare(x) / risks.tightness).min(axis=1))
    benches = [Bench(config, law, task.rooms[index].model, task.weeks) for index in checked]
    groups = [benches] if check.short else [[bench] for bench in benches]
    announce(progress, len(groups) * check.experiments)
    scores = [_scores(group, check, progress) for group in groups]
    powers = np.array([goal.power for goal in config.goals])
    over = np.array([_quantiles(each / _limits(config), 1 - risks.allowed) for each in scores])
    return _counted(law, config, scores), checked, over**powers


def nearest_plan(task: DesignTask, progress: Progress | None) -> Plan | None:
    """A law that only just misses the confidence, if there is one.

    The calmest weeks of a record show too little of H, whatever the heater does, and so put a
    ceiling on the success rate. A ceiling just under the confidence is no reason to go without.
    """
    config, check, search = task.config, _Check.of(task.config), Search(task)
    miss = 1 - config.goal.confidence
    x = None
    for aim in _NEAREST_AIMS:
        search.risks.allowed = aim * miss
        if (x := search.cheapest(x)) is None:
            return None
    assert x is not None
    law = task.realised(search.space.law(x))
    hardest = task.rooms[int(search.risks.spare(x).min(axis=1).argmin())]
    announce(progress, count := 2 * check.experiments)
    bench = Bench(config, law, hardest.model, task.weeks)
    plan = _counted(law, config, [bench.run(range(count), _SEED, progress=progress).errors])
    # More power cannot help here, so the law is refused only if the check clearly refutes it.
    doubt = 2 * np.sqrt(plan.success * (1 - plan.success) / count)
    if 1 - plan.success - doubt > _NEAREST * miss:
        return None
    return replace(plan, moved_for=tuple(plan.goals) if task.feedback else None)


def nearest_calculated(task: DesignTask) -> Plan | None:
    """The same for a real room's filter, whose floor is known too roughly to refuse a near miss."""
    if task.is_below_floor:
        return None
    search = Search(task)
    search.risks.allowed *= _NEAREST
    if (x := search.cheapest()) is None:
        return None
    x = search.space.pruned(x)
    plan = _tried(task, task.realised(search.space.law(x)), search.risks, x, None)[0]
    return replace(plan, moved_for=tuple(plan.goals) if task.prefers_stillness else None)


def _scores(benches: list[Bench], check: _Check, progress: Progress | None) -> np.ndarray:
    """(goal, experiment), with the check's experiments shared among the benches.

    A success rate that falls short by less than two standard errors may be bad luck. In a full
    check, up to four times the experiments then settle it, which is cheaper than a week at a power
    that was not needed.
    """
    config, share = benches[0].config, check.experiments // len(benches)
    miss, scores = 1 - config.goal.confidence, np.empty((len(config.goals), 0))
    count = share
    while True:
        for bench in benches:
            numbers = range(scores.shape[1], scores.shape[1] + count)
            scores = np.hstack([scores, bench.run(numbers, _SEED, progress=progress).errors])
        shortfall = config.goal.confidence - np.mean(scores <= _limits(config), axis=1).min()
        in_doubt = 0 < shortfall < 2 * np.sqrt(miss * (1 - miss) / scores.shape[1])
        if check.short or not in_doubt or scores.shape[1] >= 4 * share:
            return scores
        announce(progress, count := share // 2)


def _counted(law: ControlLaw, config: Config, scores: list[np.ndarray]) -> Plan:
    """By each goal's worst group of experiments."""
    rates = np.min([np.mean(each <= _limits(config), axis=1) for each in scores], axis=0)
    bounds = np.max([_quantiles(each, config.goal.confidence) for each in scores], axis=0)
    return _plan(law, config, rates, bounds)


def _plan(law: ControlLaw, config: Config, rates: np.ndarray, bounds: np.ndarray) -> Plan:
    rows = zip(config.goals, rates.tolist(), bounds.tolist(), strict=True)
    return Plan(law, {g.name: {"limit": g.limit, "probability": p, "bound": b} for g, p, b in rows})


def _quantiles(scores: np.ndarray, share: float) -> np.ndarray:
    """Of each row. A fit that failed has an infinite score, which cannot be interpolated."""
    return np.quantile(scores.clip(max=1e100), share, axis=1)


def _limits(config: Config) -> np.ndarray:
    return np.array([[goal.limit] for goal in config.goals])
