"""The loop, for any controller: settle or catch up, then read, step, send and record."""

import math
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from hil.alarms.watches import Watches
from hil.control.protocol import Controller
from hil.control.safety import Guard
from hil.errors import RigError
from hil.journal import Run, Status
from hil.journal.ages import age_bits
from hil.journal.samples import Row
from hil.run.clock import mark
from hil.run.connection import Connection
from hil.run.heater_output import if_other
from hil.run.requirements import warn_of_measured_levels
from hil.run.rig import Rig
from hil.run.settling import settle, settling_steps
from hil.run.supervisor import Supervisor

StopRule = Callable[[int], str | None]
_BATCH = 10_000  # samples replayed at a time
_SET_UP = 30.0  # seconds that making a controller may take: a long r is drawn all at once


class Task(Protocol):
    """What a kind of run gives the loop. `levels` is the operating point."""

    memory: int | None  # the last samples that bring a new controller to the old one's state
    guard: Guard  # which its controllers step at each sample, and the loop between them

    def settling(self, levels: Mapping[str, float], steps: int) -> Controller:
        """For the steps before sample 0, which are not recorded. `levels` has no measured one."""

    def controller(self, levels: Mapping[str, float], held: float | None) -> Controller:
        """For sample 0 onwards. `held` is the input late in the settling period, if there was one.

        A resumed run asks again with the same values, and steps the controller through its journal.
        """

    def setpoints(self, sample: int, moment: float) -> Mapping[str, float]:
        """Those for the sample that is due at this Unix time, if its journal stores any.

        Its controller gets them with the readings, so a replay need not choose them again.
        """

    def report(self, log: Callable[..., None]) -> None:
        """After each sample, journal whatever has changed in the controller. `log` is the rig's."""


class Loop:
    """Takes a run on from where its journal ends."""

    _controller: Controller

    def __init__(self, run: Run, task: Task, connection: Connection) -> None:
        """Replays the journal, which may take seconds, so the heater is not taken over before."""
        self._run, self._task, self._connection = run, task, connection
        self._next, self._tripped = run.count(), Status.OK
        self._applied = math.nan  # the command of the sample before
        self._ok_input = math.nan  # the same, if that was a normal sample
        self._watches = Watches(run, connection.config)
        if starts := [event for event in run.events() if event.kind == "start"]:
            self._controller = task.controller(run.operating_point, starts[0].data.get("held"))
            self._replay()

    def perform(self, rig: Rig, stop: StopRule | None) -> str:
        """Returns why it has finished. The caller makes the heater safe."""
        connection, limit, reason = self._connection, self._run.max_samples, None
        grid = Supervisor(
            connection.config, rig, self._task.guard, self._tripped, connection.signals.check
        )
        self._watches.report(rig.log)
        rig.meter.recall(self._run.events())
        if (start := self._run.start) is None:
            self._start(grid, rig)
        else:
            grid.origin = start - rig.clock.epoch
            self._skip_gap(grid, rig)
        while self._next < limit and not reason:
            self._sample(grid, rig)
            self._task.report(rig.log)
            reason = stop(self._next) if stop else None
        if connection.plays_last_step:
            grid.wait_for(self._next)
        return reason or f"The run has reached its {limit} samples."

    def _replay(self) -> None:
        oldest = max(self._next - (self._task.memory or self._next), 0)
        for first in range(oldest, self._next, _BATCH):
            samples = self._run.samples(first, first + _BATCH)
            for (given, applied), before in zip(
                samples.steps(), samples.input_before.tolist(), strict=True
            ):
                self._controller.step(given, self._applied, if_other(before, self._applied))
                self._applied = applied
            for flags in samples.flags[np.isfinite(samples.room)][-1:]:
                self._tripped = Status(int(flags))

    def _start(self, grid: Supervisor, rig: Rig) -> None:
        config = self._connection.config
        levels, held = settle(config, self._task.settling, grid, rig)
        rig.attend(_SET_UP)
        warn_of_measured_levels(self._run, levels, rig.log)
        self._controller = self._task.controller(levels, held)
        if not settling_steps(config):
            grid.origin = rig.clock.now()
        about = ", ".join(f"{name} {value:g}" for name, value in levels.items())
        message = f"The experiment starts, about {about}."
        if self._run.is_controller:
            setpoint = self._run.schedule().at(rig.clock.epoch + grid.origin)
            message = f"Control starts, with a set point of {setpoint:g}."
        rig.log(
            "start",
            message,
            start=rig.clock.epoch + grid.origin,
            operating_point=levels,
            clock=mark(rig.clock),
            **({} if held is None else {"held": held}),
        )

    def _skip_gap(self, grid: Supervisor, rig: Rig) -> None:
        """Record the samples that were due while there was no runner."""
        first, unknown = self._next, dict.fromkeys(["room", *self._run.disturbances], math.nan)
        nan, setpoints = math.nan, [math.nan] * 2 * self._run.stores_setpoints
        while self._next < self._run.max_samples and grid.due(self._next) < rig.clock.now():
            rig.attend()
            self._controller.step(unknown, self._applied)
            self._applied = nan
            rig.journal.append(
                Row(Status.GAP, nan, nan, nan, nan, list(unknown.values()), setpoints)
            )
            self._next += 1
        if self._next > first:
            message = f"Samples {first} to {self._next - 1} fell in the gap."
            rig.log("warning", message, first=first, stop=self._next)

    def _sample(self, grid: Supervisor, rig: Rig) -> None:
        sample, due = self._next, grid.due(self._next)
        grid.wait_for(sample)
        lateness = rig.clock.now() - due
        readings = grid.read(sample)
        # A schedule goes by the date, also one that was corrected after the start.
        setpoints = self._task.setpoints(sample, rig.clock.epoch + due + rig.clock.wall_step())
        given = {**readings, **setpoints}
        heat = if_other(grid.given(sample), self._applied)
        wanted = self._controller.step(given, self._applied, heat)
        if not math.isfinite(wanted):
            raise RigError(f"The design asks for {wanted} at sample {sample}. Design it again.")
        if grid.is_over(sample):
            applied, status = rig.output_at(due), Status.OVERRUN | grid.tripped
        else:
            applied = grid.send(sample, wanted)
            status = grid.tripped | _lacking(readings, applied)
            if rig.clock.now() - due > rig.tolerance:
                status |= Status.LATE
        rig.attend()  # the guardian may have acted during any of those calls
        before = rig.output.mean(grid.due(sample - 1), due)
        if rig.takeover[0] < grid.due(sample + 1) and grid.due(sample - 1) < rig.takeover[1]:
            status |= Status.GUARDIAN
        is_kept = math.isclose(before, self._ok_input, rel_tol=1e-7)  # a plug's mean is rounded
        if not (status or math.isnan(self._ok_input) or is_kept):
            status = Status.AFTER_FAULT
        self._ok_input = math.nan if status else applied
        if rig.meter.is_short and not status:
            status = Status.AFTER_FAULT
        before *= rig.meter.share
        self._applied, self._next = applied, sample + 1
        marks = status | age_bits(rig.ages(readings, due), self._run.sample_time)
        values = list(readings.values()), list(setpoints.values())
        rig.journal.append(Row(marks, lateness, wanted, applied, before, *values))
        rig.output.forget_before(due)
        self._watches.observe(given, applied)
        self._watches.report(rig.log)


def _lacking(readings: Mapping[str, float], applied: float) -> Status:
    status = Status.HEATER_FAULT if math.isnan(applied) else Status.OK
    for name, value in readings.items():
        if math.isnan(value):
            status |= Status.NO_ROOM if name == "room" else Status.NO_WEATHER
    return status
