"""The devices as the loop sees them: no call fails, each is guarded, and faults are journalled."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from drivers.protocols import DeviceError, Heater, NotYetHeard, Reporter, Sensor, Switched, Unfit
from hil.config import Config
from hil.journal import Event
from hil.journal.events import Kind
from hil.journal.samples import Row
from hil.run.clock import Clock
from hil.run.heater_output import HeaterOutput
from hil.run.listening import FirstReports
from hil.run.meter import Meter

PROMISE = 2.25  # seconds of silence after which the guardian acts, unless a call may take longer
HEATER = "heater"


class Journal(Protocol):
    @property
    def failure(self) -> str | None: ...
    def append(self, row: Row) -> None: ...
    def catch_up(self) -> None: ...
    def log(self, event: Event) -> None: ...
    def beat(self, within: float) -> None: ...


class Rig:
    """`promise` is `Guard.promise`. `config` has every table that a live run needs."""

    def __init__(
        self,
        config: Config,
        sensors: Mapping[str, Sensor],
        heater: Heater,
        clock: Clock,
        journal: Journal,
        promise: Callable[[float], float | None],
    ) -> None:
        assert config.heater
        self.clock, self.journal, self.settings = clock, journal, config.heater
        step = config.sample_time
        self.tolerance = max(step / 10, min(step / 2, 1.0))  # a command is on time within this
        self.output = HeaterOutput()
        self.faults: dict[str, DeviceError] = {}  # the devices that are failing
        self.first_reports = FirstReports(config, self._write)
        self.log = self.first_reports.log
        self.meter = Meter(config, heater, self.log)
        self.takeover = (math.inf, -math.inf)  # when the guardian last had the heater
        self.keep_alive_period = heater.keep_alive_period
        self._sensors, self._heater, self._promise = sensors, heater, promise
        self._reporters = {name: s for name, s in sensors.items() if isinstance(s, Reporter)}
        self._switched = heater if isinstance(heater, Switched) else None
        self._timeouts = {name: table.timeout for name, table in config.sensors.items()}
        self._command: float | None = None  # None is the safe value
        self._confirmed = self._fed = -math.inf
        self._refusal: str | None = None  # why the heater is not switched on

    def _write(self, kind: Kind, message: str, **data: Any) -> None:
        self.journal.log(Event(self.clock.epoch + self.clock.now(), kind, message, data))

    def attend(self, busy: float = 0.0) -> None:
        """Show signs of life, before a call that may take `busy` seconds."""
        within = max(PROMISE, busy + 0.75)
        self.journal.beat(within)
        if (since := self._promise(within)) is not None:
            self.takeover = since, self.clock.now()
            self._doubt_output()
            self.output.set(since, math.nan)  # a command may have been confirmed since then

    def read(self, name: str) -> float | None:
        self.attend(3 * self._timeouts[name])
        try:
            reading = self._sensors[name].read()
        except NotYetHeard:
            self.first_reports.expect(name)
            return None
        except DeviceError as error:
            self._failed(name, error)
            self.first_reports.settle(name, has_failed=True)
            return None
        self._worked(name)
        self.first_reports.settle(name, has_failed=False)
        return reading

    def reported_at(self, name: str) -> float | None:
        """When the last good reading came in, if the sensor is one that reports by itself."""
        return self._reporters[name].reported_at if name in self._reporters else None

    def ages(self, readings: Mapping[str, float], due: float) -> list[float]:
        """How old each of a sample's readings was when the sample was due, in seconds."""
        times = (None if math.isnan(v) else self.reported_at(name) for name, v in readings.items())
        return [0.0 if time is None else max(0.0, due - time) for time in times]

    def apply(self, command: float | None, due: float = -math.inf) -> float:
        """Send a command, or None for the safe value. Returns what was applied, or NaN.

        If it is confirmed within the tolerance of the time when it was `due`, it counts from then.
        """
        self._command, sent = command, self.clock.now()
        self.attend(3 * self.settings.timeout + (self.settings.startup if command is None else 0))
        try:
            if command is None:
                self._heater.make_safe()
            applied = self.settings.safe if command is None else self._heater.write(command)
        except Unfit as error:  # it obeys "off", so as a fault this would come and go
            self._doubt_output()
            self._note_refusal(f"heater: {error}.")
            return math.nan
        except DeviceError as error:
            self._lose_heater(error)
            return math.nan
        self._worked(HEATER)
        if applied != self.settings.safe:
            self._note_refusal(None)
        self._confirmed = done = self.clock.now()
        if done - due <= self.tolerance:
            self._note_output(due, applied)
            return applied
        if done - sent > self.tolerance:
            self.output.set(sent, math.nan)
        self._note_output(done, applied, earliest=sent)
        return applied

    def make_safe(self) -> None:
        if self._command is not None:
            self.apply(None)

    def restore(self) -> None:
        """Send the command again if the heater may have lost it. A plug sits out the step."""
        if math.isnan(self.output.latest):
            self.apply(None if self._switched else self._command)

    def keep_alive(self, period: float) -> None:
        """Feed the watchdog and have the command confirmed, if that was `period` ago."""
        if self.clock.now() - self._fed >= period:
            self._ask_heater()

    def output_at(self, time: float) -> float:
        """The output at a moment just past, when no command was sent. The heater is asked once."""
        if self._confirmed < time:
            self._ask_heater()
        return self.output.at(time)

    def _note_output(self, since: float, applied: float, earliest: float = math.inf) -> None:
        """A plug gives its whole step's heat at first, which matters if the step is cut short."""
        on_for = self._switched.on_for if self._switched else 0.0
        self.output.set(since, self.settings.max if on_for else applied, earliest)
        if on_for:
            self.output.set(since + on_for, 0.0)

    def _ask_heater(self) -> None:
        self.attend(3 * self.settings.timeout)
        if math.isnan(self.output.latest):
            return
        asked = self.clock.now()  # the answer vouches for no later time, however late it is read
        try:
            self._heater.keep_alive()
        except DeviceError as error:
            self._lose_heater(error)
        else:
            self._confirmed = self._fed = asked

    def _note_refusal(self, why: str | None) -> None:
        if why != self._refusal:
            message = why or "The heater is switched on again."
            self.log("alarm" if why else "clear", message, rule="heater_unfit")
        self._refusal = why

    def _lose_heater(self, error: DeviceError) -> None:
        self._failed(HEATER, error)
        self._doubt_output()

    def _doubt_output(self) -> None:
        if not math.isnan(self.output.latest):
            self.output.set(math.nextafter(self._confirmed, math.inf), math.nan)

    def _failed(self, name: str, error: DeviceError) -> None:
        if name not in self.faults or self.faults[name].kind != error.kind:
            is_loose = name == HEATER and not self.settings.own_protection
            danger = "The heater may be on, and out of control: " if is_loose else ""
            self.log("fault", f"{danger}{error}", device=name, fault=error.kind)
        self.faults[name] = error

    def _worked(self, name: str) -> None:
        if self.faults.pop(name, None):
            self.log("recovered", f"{name} works again.", device=name)
