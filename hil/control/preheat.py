"""When to start heating for a set point that lies ahead.

The thermostat and its model are run ahead from their present state, in the present weather. That
counts the heater's range, the radiator's lag, the cold in the walls and the trim's own pace. A
preheat starts when it cannot wait any longer, and is then steered to land on time. This only
chooses the set point that the thermostat is given, so it need not be `portable`.
"""

import copy
import math
from collections.abc import Iterable, Iterator

import numpy as np

from hil.control.portable import Path, PathFilter, clamp, known
from hil.control.thermostat import Thermostat
from hil.hours import WEEK

_THERE = 0.15  # kelvin short of the set point, where the room is to land
_BEYOND = 0.5  # kelvin past it that the plan aims at, as a calm loop is slow over the last tenths
_STEER, _LEAST, _MOST = 2.0, -0.5, 1.25  # the aim moves by a multiple of the lack, within these
_SPARE, _MOST_SPARE = 0.25, 1.0  # for a room that is slower than its fit: of the climb, and hours
_PACES, _MEMORY = (0.5, 1.2), 3.0  # the room's climb over the model's, and the days that tell it
_UNTRIED = 0.7  # that ratio until a climb has shown it, since a fit may be so far off
_AMPLE = 2.0  # times the climb, and hours more: with so much time left, a preheat is called off
_LAGS = 3.0  # slowest time constants, before which no heat makes a difference


class Preheat:
    """It looks ahead in strides of some minutes, however short the samples are."""

    def __init__(self, thermostat: Thermostat) -> None:
        own, rules = thermostat.settings, thermostat.guard.rules
        self._thermostat, self._way = thermostat, math.copysign(1.0, own.heat_loss)
        self.stride = max(int(1 / own.smoothing), 1)  # samples, which the trim smooths over anyway
        self.horizon = min(_LAGS / rules.relax * own.sample_time, WEEK)
        self._seconds, self._hour = self.stride * own.sample_time, rules.day / 24 * own.sample_time
        self._advance = _advancing(rules.response, self.stride)
        self._tuning = thermostat.trim.tuning._replace(
            reset=min(self.stride * own.reset, 1.0),
            smoothing=1 - (1 - own.smoothing) ** self.stride,
        )
        self._origin: tuple[float, float] | None = None  # the room and the model, at the start
        self._shown = self._promised = 0.0  # Σ room's climb · model's, and Σ model's²

    def observe(self, is_preheating: bool) -> None:
        """After each step of the thermostat, compare the room's climb with the model's."""
        guard = self._thermostat.guard
        kept, now = 1 - 1 / (_MEMORY * guard.rules.day), (guard.seen, guard.witness.estimate.free)
        self._origin = (self._origin or now) if is_preheating and known(guard.seen) else None
        room, model = (
            (a - b) / guard.rules.kelvin for a, b in zip(now, self._origin or now, strict=True)
        )
        self._shown = kept * self._shown + room * model / self.stride
        self._promised = kept * self._promised + model**2 / self.stride

    def aim(self, setpoint: float, ahead: Iterable[tuple[float, float]], begun: float) -> float:
        """The set point to work to, given the seconds to each coming one.

        `begun` is the last such, if that was a preheat's, and else NaN.
        """
        rules, way = self._thermostat.guard.rules, self._way
        aim = most = setpoint
        for left, target in ahead:
            if way * (target - most) <= 0 or not known(self._thermostat.guard.seen):
                continue
            most, kelvin = target, way * rules.kelvin
            mark = target - _THERE * kelvin
            course = self._course(aim, self._beyond(target, _BEYOND), left)
            climb = next((at for at, room in course if way * (room - mark) > 0), math.inf)
            needed = climb + min(_SPARE * climb, _MOST_SPARE * self._hour)
            if (begun - target) / kelvin > 2 * _LEAST:
                needed = _AMPLE * (climb + self._hour)
            if needed > left:
                *_, (_, room) = self._course(target, target, max(left, self._seconds))
                push = clamp(_STEER * (mark - room) / kelvin, _LEAST, _MOST)
                aim = way * max(way * aim, way * self._beyond(target, push))
        return aim

    def _beyond(self, target: float, kelvins: float) -> float:
        """It keeps clear of the limit at which a safety rule would take the heater."""
        rules = self._thermostat.guard.rules
        limit = rules.bounds.max_room if self._way > 0 else rules.bounds.min_room
        clear = max(abs(limit - target) - rules.bounds.hysteresis, 0.0)
        return target + self._way * min(kelvins * rules.kelvin, clear)

    def _course(self, aim: float, later: float, seconds: float) -> Iterator[tuple[float, float]]:
        """The time and the room after each stride. The first is at `aim`, and the rest `later`."""
        thermostat, guard = self._thermostat, self._thermostat.guard
        own, estimate = thermostat.settings, guard.witness.estimate
        trim, given = copy.copy(thermostat.trim), thermostat.trim.command
        trim.tuning = self._tuning
        state = np.array([*_state(estimate.response), 0.0])
        pace = clamp((self._shown + _UNTRIED) / (self._promised + 1), *_PACES)
        level = guard.seen - pace * (estimate.free - own.setpoint)  # when G's output is 0
        for stride in range(int(seconds / self._seconds) + 1):
            state[-1] = given - guard.balance + estimate.usual
            state = self._advance @ state
            room = level + pace * float(state[-1])
            if stride:
                yield stride * self._seconds, room
            forward = guard.balance + own.heat_loss * (aim - own.setpoint)
            given, aim = trim.step(aim, room if own.feedback else aim, forward, given), later


def _state(model: PathFilter) -> list[float]:
    return [model.last, *model.changes, *(each for lags in model.lags for each in lags)]


def _advancing(response: Path, samples: int) -> np.ndarray:
    """The matrix that takes the filter's state and its input to its later state and its output."""
    model, columns = PathFilter(response), []
    for unit in np.eye(len(_state(model)) + 1).tolist():
        values = iter(unit)
        model.last = next(values)
        model.changes = [next(values) for _ in model.changes]
        model.lags = [[next(values) for _ in lags] for lags in model.lags]
        outputs = [model.step(unit[-1]) for _ in range(samples)]
        columns.append([*_state(model), outputs[-1]])
    return np.array(columns).T
