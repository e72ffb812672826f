"""Choosing a building's experiment among a few laws, by simulating and fitting each.

K is a share of the prior's feed-forward filter, and the set point steps between two levels. Under
feedback the room is held whatever K is, so K decides only the cost and the comfort. The size of the
steps decides how well G is found, and with it the filter.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.config import Config
from hil.control.law import ControlLaw, Moves
from hil.control.response import Response
from hil.control.tuning import tune_feedback
from hil.data.weeks import weather_weeks
from hil.design.baselines import building_steps
from hil.design.building.rooms import fitted
from hil.design.experiments import simulate_experiments
from hil.design.monte_carlo import Progress, announce
from hil.design.rooms import likely_rooms
from hil.fit.claims import Claims
from hil.model.feedforward import feedforward
from hil.model.statespace import StateSpace

_SHARES = (1.0, 0.5, 0.0)  # of the prior's filter, that K may be
# The steps, in kelvin to each side. Under the first, the sun moves a light room more than they do.
_SIZES = (0.4, 0.7, 1.2, 2.0)
_OPEN_LOOP = 4.0  # without feedback the steps are heat, of which the air shows a quarter in time
_ROOMS, _WEEKS, _FITTED = 8, 12, 3  # simulated rooms, weeks on each, and those that are fitted
_MOST_VALUES = 1_000_000  # of one signal on one room, which caps the weeks of a long experiment
_SPARE = 0.1  # of max_outside that a simulation may use: real sun is harsher than a spectrum's


@dataclass(frozen=True, eq=False)
class Plan:
    """A law, with its runs on each likely room."""

    law: ControlLaw
    runs: list[Response]
    cost: float  # the mean square of the input, or of the room
    discomfort: float  # the share of samples outside the band, but for those that no heater cures


class Planner:
    def __init__(self, config: Config, progress: Progress | None) -> None:
        self.config, self._progress = config, progress
        self.weeks, self._rooms = weather_weeks(config), likely_rooms(config, _ROOMS)
        self.feedback = None
        if config.design.feedback:
            self.feedback = tune_feedback(config.prior, config.input_limits, config.room_limits)
        self._allowed = _SPARE * config.design.max_outside

    def plans(self) -> Iterator[Plan]:
        """The cheapest comfortable plan at each size of step, smallest first.

        If even the smallest is not comfortable, it is the only one, with the K that comes nearest.
        """
        shares = list(_SHARES)
        for number, size in enumerate(self._sizes()):
            tried = {share: self._plan(share, size) for share in shares}
            if not (shares := [each for each in shares if tried[each].discomfort <= self._allowed]):
                if number == 0:
                    yield min(tried.values(), key=lambda plan: plan.discomfort)
                return
            yield min(map(tried.__getitem__, shares), key=lambda plan: plan.cost)

    def claims(self, plan: Plan) -> Claims:
        """The excess that the plan's fit will leave, over the likely rooms and their weather."""
        announce(self._progress, _ROOMS * _FITTED)
        random, draws = np.random.default_rng(0), []
        for room, runs in zip(self._rooms, plan.runs, strict=True):
            fits = fitted(self.config, room, runs, random)
            for _, (_, claims) in zip(range(_FITTED), fits, strict=False):
                draws.append(claims.excess)
                if self._progress:
                    self._progress(1)
        return Claims(np.sort(np.concatenate(np.broadcast_arrays(*draws))))

    def _sizes(self) -> Iterator[float]:
        """Those that fit into the band, and last the largest that does."""
        most = math.inf
        if self.feedback:
            low, high = ControlLaw({}, feedback=self.feedback).setpoint_limits
            most = (high - low) / 2
        yield from (size for size in _SIZES if size < most)
        if most <= _SIZES[-1]:
            yield most

    def _law(self, share: float, size: float) -> ControlLaw:
        config = self.config
        best = feedforward(config.prior.plant, config.weather)
        gains = {name: StateSpace.from_filter(each).scaled(share) for name, each in best.items()}
        if self.feedback is None:
            heat = _OPEN_LOOP * size * config.prior.parameters["heat_loss"]
            return ControlLaw(gains, building_steps(heat, config))
        low, high = ControlLaw({}, feedback=self.feedback).setpoint_limits
        centre = min(max(0.0, low + size), high - size)  # of a set point near the band's edge
        moves = Moves(excitation=building_steps(size, config, centre))
        return ControlLaw(gains, feedback=self.feedback, moves=moves)

    def _plan(self, share: float, size: float) -> Plan:
        config, law = self.config, self._law(share, size)
        count = max(min(_WEEKS, _MOST_VALUES // config.goal.samples), _FITTED)
        runs = [
            simulate_experiments(
                config,
                law,
                room,
                self.weeks,
                range(number * count, (number + 1) * count),
                np.random.default_rng(number),
            )
            for number, room in enumerate(self._rooms)
        ]
        room, wanted = np.array([each.room for each in runs]), np.array([r.wanted for r in runs])
        (low, high), off = config.room_limits, config.input_limits[0]
        outside = (room < low) | ((room > high) & (wanted > off))
        cost = np.mean((wanted if config.design.minimize == "input" else room) ** 2)
        return Plan(law, runs, float(cost), float(outside.mean()))
