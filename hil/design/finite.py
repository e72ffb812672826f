"""The finite-length design: minimise on the estimated risk, and correct it by real fits."""

from dataclasses import dataclass, replace

import numpy as np

from hil.config import Config
from hil.control.law import ControlLaw
from hil.design.monte_carlo import Bench, Progress, announce
from hil.design.search import Search
from hil.design.task import DesignTask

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


def finite_law(task: DesignTask, progress: Progress | None) -> tuple[ControlLaw, float]:
    """A law that met the goal's confidence in simulated experiments, and their worst success rate.

    The risk assumes a fit that is linear in the noise, and an input that is never clipped. The
    simulated experiments assume neither, and what they show becomes a factor on the cost.
    """
    config, check, search = task.config, _Check.of(task.config), Search(task)
    margin = _SHORT_MARGIN if check.short else 1.0
    search.tightness *= margin
    x, kept = None, None
    for attempt in range(_ROUNDS):
        if (x := search.cheapest(x)) is None:
            break
        law, spare = task.realised(search.space.law(x)), search.spare(x)
        checked = check.choose(spare / search.tightness)
        benches = [Bench(config, law, task.rooms[index].model, task.weeks) for index in checked]
        groups = [benches] if check.short else [[bench] for bench in benches]
        announce(progress, len(groups) * check.experiments)
        costs = [_costs(group, check, progress) for group in groups]
        success = min(float(np.mean(each <= 1)) for each in costs)
        excess = np.array([np.quantile(each, 1 - search.allowed) for each in costs])
        if success >= config.goal.confidence:
            kept = law, success
            if attempt or check.short or excess.max() > _WASTEFUL:
                break
        least, largest = _CORRECTIONS
        needed = np.maximum(spare[checked] * (margin * excess).clip(max=largest), least)
        # A scenario that was not tried is taken to be as hard as the hardest that was.
        search.tightness[:] = needed.max()
        search.tightness[checked] = needed
    if kept is None:
        binding = replace(task, rooms=[task.rooms[index] for index in search.watched])
        raise NoLaw(binding, float(search.tightness.max()))
    return kept


def nearest_law(task: DesignTask, progress: Progress | None) -> tuple[ControlLaw, float] | None:
    """A law that only just misses the confidence, and its success rate, if there is one.

    The calmest weeks of a record show too little of H, whatever the heater does, and so put a
    ceiling on the success rate. A ceiling just under the confidence is no reason to go without.
    """
    config, check, search = task.config, _Check.of(task.config), Search(task)
    miss = 1 - config.goal.confidence
    x = None
    for aim in _NEAREST_AIMS:
        search.allowed = aim * miss
        if (x := search.cheapest(x)) is None:
            return None
    assert x is not None
    law, hardest = task.realised(search.space.law(x)), task.rooms[int(search.spare(x).argmin())]
    announce(progress, 2 * check.experiments)
    bench = Bench(config, law, hardest.model, task.weeks)
    costs = bench.run(range(2 * check.experiments), _SEED, progress=progress).cost
    failures = float(np.mean(costs > config.goals[0].limit))
    # More power cannot help here, so the law is refused only if the check clearly refutes it.
    doubt = 2 * np.sqrt(failures * (1 - failures) / len(costs))
    return (law, 1 - failures) if failures - doubt <= _NEAREST * miss else None


def _costs(benches: list[Bench], check: _Check, progress: Progress | None) -> np.ndarray:
    """Costs over the goal's, with the check's experiments shared among the benches.

    A success rate that falls short by less than two standard errors may be bad luck. In a full
    check, up to four times the experiments then settle it, which is cheaper than a week at a power
    that was not needed.
    """
    goal, share = benches[0].config.goal, check.experiments // len(benches)
    miss, costs = 1 - goal.confidence, np.empty(0)
    count, limit = share, benches[0].config.goals[0].limit
    while True:
        for bench in benches:
            numbers = range(len(costs), len(costs) + count)
            costs = np.append(costs, bench.run(numbers, _SEED, progress=progress).cost)
        shortfall = goal.confidence - np.mean(costs <= limit)
        in_doubt = 0 < shortfall < 2 * np.sqrt(miss * (1 - miss) / len(costs))
        if check.short or not in_doubt or len(costs) >= 4 * share:
            return costs / limit
        announce(progress, count := share // 2)
