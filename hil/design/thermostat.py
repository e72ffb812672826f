"""A week under a thermostat whose set point stands still: the design, wherever it will do."""

import numpy as np

from hil.control.law import ControlLaw
from hil.design.basis import Basis
from hil.design.closed_loop import holding
from hil.design.experiments import simulate_experiments
from hil.design.risks import MOST_PATHS, Risks
from hil.design.rooms import likely_rooms
from hil.design.task import DesignTask
from hil.model import Filter
from hil.model.statespace import StateSpace

_WEEKS = 96  # that are simulated to judge the comfort, among all the rooms
_MOST_VALUES = 500_000  # of one signal on one room, which caps the weeks of a long experiment
_SPARE = 0.1  # of max_outside that K = 0 may use, since real sun is harsher than a spectrum's


class Thermostat:
    """r is 0. K is 0 too, unless only the prior's feed-forward filter keeps the room in the band.

    `risks` are those of its `law`, at `x`.
    """

    def __init__(self, task: DesignTask) -> None:
        assert task.feedback
        config, best = task.config, task.rooms[0].best
        for gains in (dict.fromkeys(best, Filter([0])), best):
            systems = {name: StateSpace.from_filter(each) for name, each in gains.items()}
            self.law = ControlLaw(systems, feedback=task.feedback)
            self.discomfort = discomfort(task, self.law)
            if self.discomfort <= _SPARE * config.design.max_outside:
                break
        rooms = [holding(room, task.feedback, gains) for room in task.rooms]
        bases, waves = [Basis(np.empty(0))] * len(best), np.zeros((1, config.goal.samples))
        self.risks = Risks(task, rooms, bases, waves, MOST_PATHS)
        self.x = np.zeros(len(bases) + len(waves))

    def missed(self) -> list[str]:
        """The goals that it does not meet. If it does not even show G, that is all of them."""
        names, risks = [goal.name for goal in self.risks.goals], self.risks
        scenarios = map(risks.constraints, range(len(risks.tightness)))
        fails = np.any([[risk(self.x)[0] > most for risk, most in each] for each in scenarios], 0)
        return [name for name, f in zip(names, fails, strict=False) if f] or names * int(fails[-1])


def discomfort(task: DesignTask, law: ControlLaw) -> float:
    """The share of samples outside the band on the likely rooms, but for those no heater cures."""
    config = task.config
    (low, high), off = config.room_limits, config.input_limits[0]
    if np.isinf(low):
        return 0.0
    rooms, shares = likely_rooms(config), []
    count = max(min(_WEEKS // len(rooms), _MOST_VALUES // config.goal.samples), 1)
    for number, room in enumerate(rooms):
        numbers, random = range(number * count, (number + 1) * count), np.random.default_rng(number)
        runs = simulate_experiments(config, law, room, task.weeks, numbers, random)
        shares.append(np.mean((runs.room < low) | ((runs.room > high) & (runs.wanted > off))))
    return float(np.mean(shares))
