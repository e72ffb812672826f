"""The finite-length design: minimise on the estimated risk, and correct it by real fits."""

from collections.abc import Sequence

import numpy as np

from hil.config import Config
from hil.control.law import ControlLaw
from hil.design.monte_carlo import Bench, Progress
from hil.design.search import Search
from hil.design.sensitivity import Sensitivity

MAX_FINITE_SAMPLES = 100_000
_ROUNDS = 7
_CHECKED = 3  # scenarios tried in a round: those with least to spare
_WASTEFUL = 0.8  # a cost this far under the goal earns a second try with less power
_SEED = 2**31  # apart from any that a user would give `hil verify`


class NoLaw(Exception):
    """Nothing within the limits was found for these scenarios, with the cost times `tightness`."""

    def __init__(self, scenarios: list[Sensitivity], tightness: float) -> None:
        self.scenarios, self.tightness = scenarios, tightness


def finite_law(
    config: Config, scenarios: Sequence[Sensitivity], progress: Progress | None
) -> tuple[ControlLaw, float]:
    """A law that met the goal's confidence in simulated experiments, and their worst success rate.

    The risk assumes a fit that is linear in the noise, and an input that is never clipped. The
    simulated experiments assume neither, and what they show becomes a factor on the cost.
    """
    goal = config.goal
    search = Search(config, scenarios)
    x, kept = None, None
    for attempt in range(_ROUNDS):
        if (x := search.cheapest(x)) is None:
            break
        law, spare = search.space.law(x), search.spare(x)
        checked = np.argsort(spare / search.tightness)[:_CHECKED]
        costs = [_costs(Bench(config, law, scenarios[index].model), progress) for index in checked]
        success = min(float(np.mean(each <= 1)) for each in costs)
        excess = np.array([np.quantile(each, 1 - search.allowed) for each in costs])
        if success >= goal.confidence:
            kept = law, success
            if attempt or excess.max() > _WASTEFUL:
                break
        needed = np.maximum(spare[checked] * excess.clip(max=3), 0.5)
        # A scenario that was not tried is taken to be as hard as the hardest that was.
        search.tightness[:] = needed.max()
        search.tightness[checked] = needed
    if kept is None:
        raise NoLaw([scenarios[index] for index in search.watched], float(search.tightness.max()))
    return kept


def _costs(bench: Bench, progress: Progress | None) -> np.ndarray:
    """Costs over the goal's, from enough experiments to expect 100 failures.

    A success rate that falls short by less than two standard errors may be bad luck. More
    experiments then settle it, which is cheaper than a week at a power that was not needed.
    """
    goal = bench.config.goal
    miss = 1 - goal.confidence
    step = min(round(50 / miss), 5000)
    costs = np.empty(0)
    for stop in range(2 * step, 9 * step, step):
        more = bench.run(range(len(costs), stop), _SEED, progress=progress).cost
        costs = np.append(costs, more / goal.max_variance)
        if not 0 < goal.confidence - np.mean(costs <= 1) < 2 * np.sqrt(miss * (1 - miss) / stop):
            break
    return costs
