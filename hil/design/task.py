"""All that a design method starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.config import Config
from hil.control.feedback import Feedback
from hil.control.law import ControlLaw, Moves
from hil.control.tuning import tune_feedback
from hil.data.weeks import Weeks, weather_weeks
from hil.design.closed_loop import expected, following
from hil.design.rooms import sensitivity_of
from hil.design.scenarios import designed_for
from hil.design.sensitivity import Sensitivity
from hil.errors import InputError
from hil.model.goals import FILTER
from hil.model.statespace import StateSpace

# Powers, which are squares of gains, and their products must stay within a float's range.
_LEAST_GAIN, _MOST_GAIN = 1e-30, 1e30
AIM = 0.83  # of the failures that the goal allows, which leaves room for sampling error


@dataclass(frozen=True)
class DesignTask:
    config: Config
    rooms: Sequence[Sensitivity]  # the scenarios, the prior first, as seen through the feedback
    feedback: Feedback | None
    weeks: Weeks | None  # None stands for weather that is drawn from the spectra
    doubts: Sequence[str] = ()  # about how their record was read

    @classmethod
    def of(cls, config: Config) -> "DesignTask":
        _require_designable(config)
        models = designed_for(config)
        rooms, feedback = [sensitivity_of(config, model) for model in models], None
        if config.design.feedback:
            limits = config.input_limits, config.room_limits
            feedback = tune_feedback(models[0], *limits, others=models[1:])
            rooms[0] = expected(rooms[0], feedback)
            rooms[1:] = [following(room, feedback, models[0].plant) for room in rooms[1:]]
        doubts: list[str] = []
        return cls(config, rooms, feedback, weather_weeks(config, doubts.append), doubts)

    @property
    def is_checked(self) -> bool:
        """Whether a law is tried in simulated experiments.

        Those of a real room's structure are slow, and would show less than its allowance holds.
        """
        return self.rooms[0].allowance is None

    @property
    def prefers_stillness(self) -> bool:
        """A held room moves only for a goal, unless the file itself asks for the least input."""
        design = self.config.design
        saves_input = "minimize" in design.model_fields_set and design.minimize == "input"
        return bool(self.feedback) and not saves_input

    @property
    def is_below_floor(self) -> bool:
        """Whether the allowance alone makes the filter miss its goal too often."""
        room, (first, *_) = self.rooms[0], self.config.goals
        if room.allowance is None or first.name != FILTER:
            return False
        lost = np.mean(room.floor + room.allowance.floors >= first.limit)
        return bool(lost >= AIM * (1 - self.config.goal.confidence))

    @property
    def fewest_samples(self) -> int:
        """A fit needs over two for each parameter and each initial state."""
        return 2 * (len(self.config.prior.free) + len(self.config.prior.plant.poles)) + 3

    def with_goal(self, **changes: Any) -> "DesignTask":
        config = self.config.with_goal(**changes)
        weeks = weather_weeks(config) if "samples" in changes else self.weeks
        return replace(self, config=config, weeks=weeks)

    def realised(self, law: ControlLaw) -> ControlLaw:
        """An open-loop law under the feedback, with the room's predicted course as the set point.

        s = G (K v + r) + Σ H v, so on the prior the feedback has only the noise to answer, and
        the heater does what the open-loop law would have done.
        """
        if self.feedback is None:
            return law
        plant = self.config.prior.plant
        paths = {name: StateSpace.from_filter(path) for name, path in plant.paths.items()}
        moves = Moves(paths, heating=StateSpace.from_filter(plant.input))
        return replace(law, feedback=self.feedback, moves=moves)


def _require_designable(config: Config) -> None:
    gain = config.prior.plant.input
    if not _LEAST_GAIN < (size := abs(gain.num).max()) < _MOST_GAIN:
        raise InputError(
            f"In the model one unit of input moves the room by about {size:.2g} a sample, which "
            "is out of range. Check model.parameters and their units."
        )
    if config.design.feedback and not gain.delay:
        raise InputError(
            "model.input has no delay, but feedback reads the room before it sends the command. "
            "Put a 0 first in its num."
        )
