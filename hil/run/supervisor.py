"""The time grid and the safety rules: waiting, reading and sending, whatever the controller is."""

import math
from collections.abc import Callable

from hil.config import Config
from hil.control.safety import Guard
from hil.journal import Status
from hil.run.clock import mark
from hil.run.rig import HEATER, Rig
from hil.run.safety import SafetyRules

_WALL_STEP = 0.5  # seconds; a smaller correction of the date is not worth an event


class Supervisor:
    """Sample k is due at `origin` + k sample times, whatever became of the samples before it."""

    def __init__(
        self,
        config: Config,
        rig: Rig,
        guard: Guard,
        tripped: Status,
        check_signals: Callable[[], None],
    ) -> None:
        assert config.safety
        self.origin = rig.clock.now()
        self._rig, self._clock, self._check_signals = rig, rig.clock, check_signals
        self._step = step = config.sample_time
        self._weather = list(config.disturbances)
        self._rules = SafetyRules(guard, config, rig.log, tripped)
        # The safety checks divide each step evenly, so that none falls just before a sample.
        period = min(config.safety.period, rig.keep_alive_period)
        self._checks = math.ceil(step / period - 1e-9)
        self._feed_after = period - step / self._checks
        self._rest_until = dict.fromkeys(self._weather, -math.inf)
        self._wall_step = self._clock.wall_step()
        self._wanted: float | None = None  # the controller's last command

    @property
    def tripped(self) -> Status:
        return self._rules.tripped

    def due(self, sample: int) -> float:
        return self.origin + sample * self._step

    def is_over(self, sample: int) -> bool:
        """Whether this sample's step has ended, so that a command for it would come too late."""
        return self._clock.now() >= self.due(sample + 1)

    def wait_for(self, sample: int) -> None:
        """Keep the rig safe through the step before this sample."""
        due, interval = self.due(sample), self._step / self._checks
        self._tend(due)
        for remaining in range(self._checks - 1, 0, -1):
            if self._clock.now() < (moment := due - remaining * interval):
                self._sleep_until(moment)
                self._check_room()
                self._rig.restore()
                self._tend(due)
        self._sleep_until(due)
        self._rig.meter.end_step()

    def given(self, sample: int) -> float:
        """The heater's mean output over the step before this sample, once that has been awaited."""
        return self._rig.output.mean(self.due(sample - 1), self.due(sample)) * self._rig.meter.share

    def read(self, sample: int) -> dict[str, float]:
        """The room, then the weather. A reading that fails, or comes after its step, is NaN."""
        readings = dict.fromkeys(["room", *self._weather], math.nan)
        for name in readings:
            if not self.is_over(sample):
                value = self._read_room() if name == "room" else self._read_weather(name)
                if value is not None and not self.is_over(sample):
                    readings[name] = value
        return readings

    def send(self, sample: int, wanted: float) -> float:
        """What the heater confirms, after its limits and the safety rules, or NaN."""
        self._wanted = wanted
        self._rules.report()
        self._rig.journal.catch_up()
        return self._rig.apply(self._rules.command(wanted), self.due(sample))

    def _check_room(self) -> None:
        """Between samples. Full heat begins and ends at once, as a step may last an hour."""
        drove = self._rules.drives
        self._read_room()
        if self._rules.drives != drove and not self._rules.holds:
            self._rig.apply(self._rules.command(self._wanted))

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

    def _read_room(self) -> float | None:
        asked = self._clock.now()
        room = self._rig.read("room")
        heater_fails, reported_at = HEATER in self._rig.faults, self._rig.reported_at("room")
        is_awaited = "room" in self._rig.first_reports.awaited
        self._rules.observe(asked, self._clock.now(), room, heater_fails, reported_at, is_awaited)
        if self._rules.holds:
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
