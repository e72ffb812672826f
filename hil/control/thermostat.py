"""The controller of `hil control`. Generated Python holds this file's code, and generated C and
Structured Text follow it line by line, so it needs only the standard library and `StuckWatch`.

With the set point s, the room's reading y, and each disturbance v:

    f = bias + heat_loss · (s − s₀) + Σ F (v − level)
    e ← e + smoothing · (s − y − e)
    i ← i + reset · gain · e₋₁,   but no further than takes u₋₁ to a limit
    u = f + gain · e + i,   within the heater's range

The trim is `Feedback`'s PI but for the limits. There i stands still, so that it does not wind up
and still holds the error of f when the heater can follow again.
While a weather sensor is dead or stuck, i takes up each change of Σ F v. That leaves feedback
alone, without a jump at either end. While there is to be no trim, e and i fade away.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from hil.control.stuck import StuckWatch

LARGEST = 1e9  # a reading of this size counts as missing, so that no 32-bit sum can overflow


class Section(NamedTuple):
    """Σ c[k] δᵏ / (δⁿ + Σ a[k] δᵏ), with δ = q − 1, in which a slow pole keeps its digits."""

    a: Sequence[float]
    c: Sequence[float]


class Path(NamedTuple):
    """One filter, as F v = gain · v + Σ taps[k] Δv₋ₖ + Σ sections(the oldest of those Δv).

    Only the changes Δv drive its states. So they are 0 in steady weather, which is how it starts,
    and rounding cannot move its steady gain.
    """

    name: str
    level: float  # the weather for which the bias holds
    gain: float
    taps: Sequence[float]
    sections: Sequence[Section]


class ThermostatSettings(NamedTuple):
    """All in the experiment file's units, and absolute."""

    sample_time: float  # seconds
    setpoint: float  # s₀
    bias: float  # the command that holds s₀ when each disturbance is at its level
    heat_loss: float  # the command for a degree more
    low: float  # the heater's range
    high: float
    feedback: bool  # without it, the trim acts only while a weather sensor has failed
    gain: float
    reset: float
    smoothing: float
    grace: int  # missing weather readings in a row that are bridged by the last one
    paths: Sequence[Path]


class WeatherFilter:
    def __init__(self, path: Path, settings: ThermostatSettings) -> None:
        self.path, self._grace = path, settings.grace
        self.watch = StuckWatch(path.name, settings.sample_time)
        self.has_failed = True  # until its first reading
        self._held, self._missing = path.level, settings.grace + 1
        self._changes = [0.0] * len(path.taps)
        self._states = [[0.0] * len(section.a) for section in path.sections]

    def step(self, reading: float) -> float:
        """F (v − level). What the weather did while the sensor was out counts as long past."""
        is_stuck, change = self.watch.observe(reading), 0.0
        if math.isnan(reading):
            self._missing += 1
        else:
            change = 0.0 if self.has_failed else reading - self._held
            self._held, self._missing = reading, 0
        self.has_failed = is_stuck or self._missing > self._grace
        self._changes = [change, *self._changes[:-1]]
        heat = self.path.gain * (self._held - self.path.level) + dot(self.path.taps, self._changes)
        for section, state in zip(self.path.sections, self._states, strict=True):
            heat += dot(section.c, state)
            last = self._changes[-1] - dot(section.a, state)
            for k, rise in enumerate([*state[1:], last]):
                state[k] += rise
        return heat


class Thermostat:
    def __init__(self, settings: ThermostatSettings) -> None:
        self.settings = settings
        self.filters = [WeatherFilter(path, settings) for path in settings.paths]
        self.room_watch = StuckWatch("room", settings.sample_time)
        self.feedback_alone = False
        self._setpoint, self._had_room = single(settings.setpoint), False
        self._heat = self._error = self._integral = self._wanted = self._command = 0.0
        self._rise = 0.0  # of the integral, at the next step

    def step(self, setpoint: float, room: float, weather: Sequence[float]) -> float:
        """This sample's command. NaN is a missing reading, and a NaN set point keeps the last."""
        own, room, was_alone = self.settings, single(room), self.feedback_alone
        if not math.isnan(setpoint := single(setpoint)):
            self._setpoint = setpoint
        heat = sum(each.step(single(v)) for each, v in zip(self.filters, weather, strict=True))
        self.feedback_alone = any(each.has_failed for each in self.filters)
        # Feedback on a stuck thermometer would drive the heater to a limit and leave it there.
        trims = not self.room_watch.observe(room) and (own.feedback or self.feedback_alone)
        if has_room := not math.isnan(room):
            self._error += own.smoothing * ((self._setpoint - room if trims else 0.0) - self._error)
            rise = self._rise if trims else -own.reset * self._integral
            if self._had_room and (self.feedback_alone or was_alone):
                rise -= heat - self._heat
            self._integral += rise
        self._heat, self._had_room = heat, has_room
        forward = own.bias + own.heat_loss * (self._setpoint - single(own.setpoint)) + heat
        self._wanted = wanted = forward + own.gain * self._error + self._integral
        self._command = min(max(wanted, own.low), own.high)
        down, up = min(own.low - wanted, 0.0), max(own.high - wanted, 0.0)
        self._rise = min(max(own.reset * own.gain * self._error, down), up)
        return self._command

    def overrule(self, applied: float) -> None:
        """Tell it what the heater got. Unless that is the last command, the integral waits."""
        if applied != self._command:
            self._rise = 0.0

    def take_over(self, command: float) -> None:
        """Go on as if the last step had given this command, such as that of an earlier process."""
        self._integral += command - self._wanted


def single(value: float) -> float:
    """Rounded to 32 bits, so that every form of the controller sees the very same reading."""
    return struct.unpack("f", struct.pack("f", value))[0] if abs(value) < LARGEST else math.nan


def dot(weights: Sequence[float], values: Sequence[float]) -> float:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
