"""The finite-length design: minimise on the estimated risk, and correct it by real fits."""

from collections.abc import Sequence

import numpy as np

from hil.config import Config
from hil.design.law import ControlLaw
from hil.design.search import Search
from hil.design.sensitivity import Sensitivity
from hil.verify.trials import Bench, Progress

MAX_SAMPLES = 100_000
_ROUNDS = 7
_CHECKED = 4  # scenarios tried in a round: those with least to spare
_WASTEFUL = 0.8  # a cost this far under the goal earns a second try with less power
_SEED = 2**31  # apart from any that a user would give `hil verify`


class NoLaw(Exception):
    """Nothing within the limits was found, for a cost multiplied by `tightness`."""

    def __init__(self, tightness: float) -> None:
        self.tightness = tightness


def finite_law(
    config: Config, scenarios: Sequence[Sensitivity], progress: Progress | None
) -> tuple[ControlLaw, float]:
    """A law that met the goal's confidence in simulated experiments, and their worst success rate.

    The risk assumes a fit that is linear in the noise, and an input that is never clipped. The
    simulated experiments assume neither, and what they show becomes a factor on the cost.
    """
    goal = config.goal
    search = Search(config, scenarios)
    experiments = min(round(100 / (1 - goal.confidence)), 10_000)
    x, kept = None, None
    for attempt in range(_ROUNDS):
        if (x := search.cheapest(x)) is None:
            break
        law, spare = search.space.law(x), search.spare(x)
        checked = np.argsort(spare / search.tightness)[:_CHECKED]
        benches = (Bench(config, law, scenarios[index].model) for index in checked)
        costs = np.array([each.run(experiments, _SEED, progress=progress).cost for each in benches])
        success = float((costs <= goal.max_variance).mean(axis=1).min())
        excess = np.quantile(costs, 1 - search.allowed, axis=1) / goal.max_variance
        if success >= goal.confidence:
            kept = law, success
            if attempt or excess.max() > _WASTEFUL:
                break
        needed = np.maximum(spare[checked] * excess.clip(max=3), 0.5)
        # A scenario that was not tried is taken to be as hard as the hardest that was.
        search.tightness[:] = needed.max()
        search.tightness[checked] = needed
    if kept is None:
        raise NoLaw(float(search.tightness.max()))
    return kept
