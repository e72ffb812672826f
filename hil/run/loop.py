"""The real-time loop: read, compute u = K v + r, limit, send, record."""

import math
from collections.abc import Callable

from hil.config import Config
from hil.control.protocol import Controller
from hil.errors import RigError
from hil.journal import Status
from hil.journal.samples import Row
from hil.run.clock import mark
from hil.run.rig import HEATER, Rig
from hil.run.safety import SafetyRules

Readings = dict[str, float | None]
_WALL_STEP = 0.5  # seconds; a smaller correction of the date is not worth an event


class Loop:
    """Sample k is due at `origin` + k sample times, whatever became of the samples before it."""

    def __init__(
        self,
        config: Config,
        rig: Rig,
        tripped: Status,
        check_signals: Callable[[], None],
        applied: float = math.nan,
    ) -> None:
        assert config.safety
        self.origin = rig.clock.now()
        self._rig, self._clock, self._check_signals = rig, rig.clock, check_signals
        self._step = step = config.sample_time
        self._weather = list(config.disturbances)
        self._rules = SafetyRules(config.safety, step, rig.log, tripped)
        # The safety checks divide each step evenly, so that none falls just before a sample.
        period = min(config.safety.period, rig.keep_alive_period)
        self._checks = math.ceil(step / period - 1e-9)
        self._feed_after = period - step / self._checks
        self._rest_until = dict.fromkeys(self._weather, -math.inf)
        self._wall_step = self._clock.wall_step()
        self._applied = applied  # the command of the sample before
        self._ok_input = math.nan  # of the sample before, if that was a normal one

    def hold(self, sample: int, command: float) -> Readings:
        """A step of the settling period, which is not recorded."""
        readings = self._read(sample)
        if self._clock.now() < self._due(sample + 1):
            self._send(sample, command)
        self._rig.output.forget_before(self._due(sample))
        return readings

    def sample(self, sample: int, controller: Controller) -> None:
        rig, due = self._rig, self._due(sample)
        self.wait_for(sample)
        lateness = self._clock.now() - due
        readings = self._read(sample)
        values = {name: math.nan if value is None else value for name, value in readings.items()}
        wanted = controller.step(values, self._applied)
        if not math.isfinite(wanted):
            raise RigError(f"The design asks for {wanted} at sample {sample}. Design it again.")
        if self._clock.now() < self._due(sample + 1):
            applied = self._send(sample, wanted)
            status = self._status(due, readings, applied)
        else:  # the command belongs to a step that is over
            applied, status = rig.output_at(due), Status.OVERRUN | self._rules.tripped
        rig.attend()  # the guardian may have acted during any of those calls
        before = rig.output.mean(self._due(sample - 1), due)
        if rig.takeover[0] < self._due(sample + 1) and self._due(sample - 1) < rig.takeover[1]:
            status |= Status.GUARDIAN
        if not (status or math.isnan(self._ok_input) or before == self._ok_input):
            status = Status.AFTER_FAULT
        self._ok_input = math.nan if status else applied
        self._applied = applied
        rig.journal.append(Row(status, lateness, wanted, applied, before, list(values.values())))
        rig.output.forget_before(due)

    def skip(self, controller: Controller) -> None:
        """Record a sample that was due while there was no runner."""
        self._rig.attend()
        controller.step(dict.fromkeys(["room", *self._weather], math.nan), self._applied)
        self._applied = math.nan
        unknown = [math.nan] * (1 + len(self._weather))
        self._rig.journal.append(Row(Status.GAP, math.nan, math.nan, math.nan, math.nan, unknown))

    def wait_for(self, sample: int) -> None:
        """Keep the rig safe through the step before this sample."""
        due, interval = self._due(sample), self._step / self._checks
        self._tend(due)
        for remaining in range(self._checks - 1, 0, -1):
            if self._clock.now() < (moment := due - remaining * interval):
                self._sleep_until(moment)
                self._read_room()
                self._rig.restore()
                self._tend(due)
        self._sleep_until(due)

    def _due(self, sample: int) -> float:
        return self.origin + sample * self._step

    def _sleep_until(self, deadline: float) -> None:
        while True:
            self._check_signals()
            self._rig.attend()
            if self._clock.now() >= deadline:
                return
            self._clock.sleep_toward(deadline)

    def _tend(self, due: float) -> None:
        rig, now = self._rig, self._clock.now()
        if now < due + self._step:  # and not once for each sample that was missed
            rig.keep_alive(self._feed_after)
        fault = rig.faults.get(HEATER)
        self._rules.give_up_on(now, str(fault) if fault else None, rig.journal.failure)
        if abs(moved := self._clock.wall_step() - self._wall_step) > _WALL_STEP:
            self._wall_step += moved
            message = f"The date was moved by {moved:+.1f} s. The samples keep their grid."
            rig.log("clock", message, clock=mark(self._clock))

    def _read(self, sample: int) -> Readings:
        """The room, then the weather. A reading that comes after its step has ended is dropped."""
        readings: Readings = dict.fromkeys(["room", *self._weather])
        end = self._due(sample + 1)
        for name in readings:
            if self._clock.now() < end:
                value = self._read_room() if name == "room" else self._read_weather(name)
                readings[name] = value if self._clock.now() < end else None
        return readings

    def _read_room(self) -> float | None:
        asked = self._clock.now()
        room = self._rig.read("room")
        self._rules.observe(asked, self._clock.now(), room)
        if self._rules.tripped:
            self._rig.make_safe()
        return room

    def _read_weather(self, name: str) -> float | None:
        """A dead sensor whose time-out outlasts a step is rested, or it would stall every one."""
        asked, was_failing = self._clock.now(), name in self._rig.faults
        if asked < self._rest_until[name]:
            return None
        value = self._rig.read(name)
        took = self._clock.now() - asked
        if value is None and was_failing and took > self._step:
            self._rest_until[name] = asked + 3 * took
        return value

    def _send(self, sample: int, wanted: float) -> float:
        limited = min(max(wanted, self._rig.settings.min), self._rig.settings.max)
        command = None if self._rules.tripped else limited
        return self._rig.apply(command, self._due(sample))

    def _status(self, due: float, readings: Readings, applied: float) -> Status:
        status = self._rules.tripped
        if readings["room"] is None:
            status |= Status.NO_ROOM
        if any(readings[name] is None for name in self._weather):
            status |= Status.NO_WEATHER
        if math.isnan(applied):
            status |= Status.HEATER_FAULT
        if self._clock.now() - due > self._rig.tolerance:
            status |= Status.LATE
        return status
