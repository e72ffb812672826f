"""The controller of `hil control`. It is `portable` code.

With the set point s and each disturbance v, the command is

    f = bias + heat_loss · (s − s₀) + Σ F (v − level)

plus the `PI`'s trim on the room as the `Guard` sees it, after the guard's rules. While a weather
sensor is dead or stuck, the trim takes up each change of Σ F v. That leaves feedback alone,
without a jump at either end. While there is to be no trim, it fades away.
"""

from collections.abc import Sequence
from typing import NamedTuple

from hil.control.limits import Rules
from hil.control.pi import PI, Tuning
from hil.control.portable import (
    MISSING,
    Path,
    PathFilter,
    Range,
    StuckWatch,
    believable,
    known,
    pick,
    single,
)
from hil.control.safety import Guard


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
    response: Path | None = None  # the fit's G, as `Rules` has it. A run of version 3 lacks it


class WeatherFilter:
    def __init__(self, path: Path, settings: ThermostatSettings, plausible: Range) -> None:
        self.settings, self.plausible, self.filter = settings, plausible, PathFilter(path)
        self.is_outdoor = path.name == "outdoor"
        self.watch = StuckWatch(path.name, settings.sample_time)
        self.has_failed = True  # until its first reading
        self.missing = settings.grace + 1.0
        # The reading before a stuck one. The sun's would shine all night, so it gets its level.
        self.fallback = path.level

    def step(self, reading: float) -> float:
        """F (v − level). What the weather did while the sensor was out counts as long past."""
        value = believable(reading, self.plausible)
        if known(value) and value != self.watch.last and not self.has_failed:
            self.fallback = pick(self.is_outdoor, self.filter.last, self.fallback)
        is_stuck = self.watch.observe(value)
        self.missing = pick(known(value), 0.0, min(self.missing, self.settings.grace) + 1.0)
        was_out = self.has_failed
        self.has_failed = is_stuck or self.missing > self.settings.grace
        is_replaced = is_stuck or (self.has_failed and not self.is_outdoor)
        if is_replaced:
            value = self.fallback
        if not known(value):
            value = self.filter.last
        elif was_out or is_replaced:
            self.filter.last = value
        return self.filter.step(value)


class Thermostat:
    def __init__(
        self, settings: ThermostatSettings, rules: Rules, plausible: Sequence[Range]
    ) -> None:
        """`plausible` has a range for each disturbance."""
        self.settings, self.guard = settings, Guard(rules)
        tuning = Tuning(settings.gain, settings.reset, settings.smoothing)
        self.trim = PI(tuning._replace(has_range=True, low=settings.low, high=settings.high))
        self.weather = [
            WeatherFilter(path, settings, each)
            for path, each in zip(settings.paths, plausible, strict=True)
        ]
        self.feedback_alone = self.alarm = False
        self.target = single(settings.setpoint)
        self.heat = 0.0
        self.makes_up = False  # the trim, for a weather sensor that is out
        # What the heater gave in the last sample, and what the trim is to take it for. Both are
        # the last command, unless a caller knows better.
        self.given = self.followed = MISSING

    def step(self, setpoint: float, room: float, weather: Sequence[float]) -> float:
        """One sample, for a caller that reads the room just once in it. NaN is no reading."""
        reading = believable(room, self.guard.rules.plausible)
        self.guard.listen(reading, self.guard.missed * self.settings.sample_time)
        command = self.guard.command(self.want(setpoint, reading, weather))
        self.given = command
        self.followed = command
        self.alarm = self.guard.has_alarm()
        return command

    def want(self, setpoint: float, room: float, weather: Sequence[float]) -> float:
        """The command before the guard's rules. A missing set point keeps the last."""
        own, trim = self.settings, self.trim
        if known(setpoint):
            self.target = single(setpoint)
        self.feedback_alone = False
        heat = 0.0
        outdoor = MISSING
        for sensor, reading in zip(self.weather, weather, strict=True):
            heat += sensor.step(reading)
            self.feedback_alone = self.feedback_alone or sensor.has_failed
            if sensor.is_outdoor:
                outdoor = pick(sensor.has_failed, MISSING, sensor.filter.last)

        balance = own.bias + heat
        seen = self.guard.observe(room, outdoor, self.target, own.setpoint, balance, self.given)

        # In a gap the room is not read either, so the trim has made up for nothing.
        self.makes_up = self.makes_up or (self.feedback_alone and known(room) and known(self.given))
        if self.makes_up:
            trim.integral -= heat - self.heat
            trim.forward += heat - self.heat
        self.makes_up = self.makes_up and self.feedback_alone
        self.heat = heat
        if not (own.feedback or self.feedback_alone):
            seen = self.target
            self.followed = trim.forward
        forward = own.bias + own.heat_loss * (self.target - own.setpoint) + heat
        return trim.step(self.target, seen, forward, self.followed)
