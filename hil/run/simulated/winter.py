"""A whole winter on the file's simulated room, with feed-forward control alone.

The heater gets a constant level plus each filter's answer to the weather, within its range. The
score is `left`, the room's standard deviation after the first ten days.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.signal import fftconvolve

from hil.config import Config
from hil.model import Filter
from hil.model.building import total_loss
from hil.model.lags import Lags, lag
from hil.run.simulated.plants import open_plant
from hil.run.simulated.plants.conditions import level_of, room_level

_DAY = 86400.0
_DAYS, _SETTLING_DAYS = 90, 10
_MODES = 600.0 * np.array([1, 4, 16, 40, 100, 250])  # seconds, that describe the step response
_STEP_DAYS = 14  # of that response, which is settled by then in the heaviest room
_RIDGE = 1e-3  # of G(1), on the heater's moves: it keeps nearly equal lags from cancelling
# The lags, in seconds, of a filter that is as good as any linear one: from none to five days.
ANY_LAG = (0.0, *(600.0 * 3.0 ** np.arange(7)))


class Winter:
    """`rounds` is how often a hindsight filter is corrected, since a room is not quite linear.

    `plant` opens another room than the file's, for so many samples.
    """

    def __init__(
        self,
        config: Config,
        seed: int = 0,
        rounds: int = 3,
        plant: Callable[[int], AbstractContextManager[Any]] | None = None,
    ) -> None:
        simulation = config.simulation.model_copy(update={"start": "12-01"})
        self._config = config.model_copy(update={"simulation": simulation})
        self._open = plant or partial(open_plant, self._config, seed=seed)
        self._rounds, self.sample_time = rounds, config.sample_time
        self._day = round(_DAY / config.sample_time)
        self.scored = slice(_SETTLING_DAYS * self._day, None)

    @cached_property
    def level(self) -> float:
        """The constant heat with which the room's mean is its set point."""
        first, loss = level_of(self._config, "input"), total_loss(self._config.prior.parameters)
        levels = first, first + 4 * loss
        means = [self._play(each)["room"][self.scored].mean() for each in levels]
        return first + (room_level(self._config) - means[0]) * np.ptp(levels) / np.ptp(means)

    @cached_property
    def uncontrolled(self) -> dict[str, np.ndarray]:
        """The room and the weather at that level."""
        return self._play(self.level)

    def room(self, filters: Mapping[str, Filter]) -> np.ndarray:
        """The true temperature at each sample, under these filters."""
        if not filters:
            return self.uncontrolled["room"]
        answers = sum(each.apply(self._swings(name)) for name, each in filters.items())
        return self._play(self.level + answers)["room"]

    def left(self, room: np.ndarray) -> float:
        return float(room[self.scored].std())

    def with_hindsight(self, lags: Sequence[float] = (0.0,)) -> np.ndarray:
        """The room under the best sum of these lags of each disturbance, for this very winter.

        With the one lag of 0, that is the best heating curve.
        """
        poles = [np.exp(-self.sample_time / each) if each else 0.0 for each in lags]
        weather = [self.uncontrolled[name] for name in self._config.disturbances]
        inputs = np.array([lag(pole).apply(v - v[0]) for v in weather for pole in poles])
        inputs -= inputs[:, self.scored].mean(axis=1, keepdims=True)
        effects = fftconvolve(inputs, self._pulse[None], axes=1)[:, : inputs.shape[1]]
        effects = effects[:, self.scored] - effects[:, self.scored].mean(axis=1, keepdims=True)
        effort = _RIDGE * self._pulse.sum() * inputs[:, self.scored]
        weights, rooms = np.zeros(len(inputs)), [self.room({})]
        for _ in range(self._rounds):
            swings = rooms[-1][self.scored] - rooms[-1][self.scored].mean()
            targets = np.concatenate([swings, weights @ effort])
            weights -= np.linalg.lstsq(np.hstack([effects, effort]).T, targets)[0]
            rooms.append(self._play(self.level + weights @ inputs)["room"])
        return min(rooms, key=self.left)

    @cached_property
    def _pulse(self) -> np.ndarray:
        """The room's answer to a unit of heat for one sample, from its answer to a step."""
        size, length = total_loss(self._config.prior.parameters), _STEP_DAYS * self._day
        stepped = self._play(self.level + size * (np.arange(_DAYS * self._day) >= self._day))
        step = (stepped["room"] - self.room({}))[self._day :][:length] / size
        poles = np.exp(-self.sample_time / _MODES)
        weights = nnls(1 - poles ** np.arange(length)[:, None], step)[0]
        return Lags(weights, poles).apply(np.eye(1, length, 1)[0])

    def _swings(self, name: str) -> np.ndarray:
        return self.uncontrolled[name] - self.uncontrolled[name][self.scored].mean()

    def _play(self, inputs: np.ndarray | float) -> dict[str, np.ndarray]:
        config, steps = self._config, _DAYS * self._day
        limits = (config.heater.min, config.heater.max) if config.heater else (None, None)
        with self._open(steps) as plant:
            return plant.play(np.clip(np.broadcast_to(inputs, steps), *limits))
