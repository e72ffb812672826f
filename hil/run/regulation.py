"""What a controller's run gives the loop: its set points, its thermostat, and news of those."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

from hil.config.rules import thermostat_for
from hil.control.portable import believable, known
from hil.control.preheat import Preheat
from hil.control.protocol import AIM, SETPOINT, Controller
from hil.control.synthesis import memory
from hil.journal import Run

_MOST_REPLAYED = 200_000  # samples, which take some seconds; 23 days of them at 10 s


class Regulation:
    """A `Task`, and its own `Controller`."""

    def __init__(self, run: Run) -> None:
        self._settings = run.controller
        self._thermostat = thermostat_for(run.config, run.controller)
        self.guard = self._thermostat.guard
        self.memory: int | None = min(memory(self._settings, self.guard.rules), _MOST_REPLAYED)
        self._replayed = min(self.memory, run.count())  # the steps that the journal has yet to give
        self._command = math.nan
        self._told: set[str] = set()
        self._run, self._schedule, self._preheat = run, run.schedule(), Preheat(self._thermostat)
        self._setpoint = self._aim = math.nan  # of the last sample that had them

    def settling(self, levels: Mapping[str, float], steps: int) -> Controller:
        return self

    def controller(self, levels: Mapping[str, float], held: float | None) -> Controller:
        return self

    def setpoints(self, sample: int, moment: float) -> Mapping[str, float]:
        if not self._run.stores_setpoints:
            return {}
        before = self._schedule
        with suppress(OSError):  # a failing disk leaves the schedule as it was
            self._schedule = self._run.schedule()
        setpoint, aim, preheat = self._schedule.at(moment), self._aim, self._preheat
        if setpoint != self._setpoint or self._schedule != before or sample % preheat.stride == 0:
            changes = self._schedule.changes(moment, preheat.horizon)
            begun = math.nan if aim == self._setpoint else aim
            aim = preheat.aim(setpoint, ((at - moment, value) for at, value in changes), begun)
        return {SETPOINT: setpoint, AIM: aim}

    def step(self, readings: Mapping[str, float], applied: float, heat: float = math.nan) -> float:
        own, thermostat = self._settings, self._thermostat
        if not math.isnan(self._command):
            self._hear(applied, heat)
        self._replayed = max(self._replayed - 1, 0)
        room = believable(readings["room"], self.guard.rules.plausible)
        if known(aim := readings.get(AIM, math.nan)):
            self._setpoint, self._aim = readings[SETPOINT], aim
        wanted = thermostat.want(aim, room, [readings[path.name] for path in own.paths])
        self._command = self.guard.command(wanted)
        self._preheat.observe(known(aim) and aim != self._setpoint)
        return wanted

    def _hear(self, applied: float, heat: float) -> None:
        """The trim hears of a fault or a safety rule, but not of the heater's rounding.

        Generated code cannot know of that either, and its sum would set the two apart. A replay
        starts anywhere, so its trim follows the commands in the journal. The model counts on no
        heat that the heater has not confirmed, or that its meter has not seen.
        """
        thermostat, bounds = self._thermostat, self.guard.rules.bounds
        thermostat.given = next(filter(known, (heat, applied)), bounds.safe)
        is_rounded = known(applied) and applied not in (bounds.low, bounds.high, bounds.safe)
        thermostat.followed = self._command if is_rounded and not self._replayed else applied

    def report(self, log: Callable[..., None]) -> None:
        failed = {each.filter.path.name for each in self._thermostat.weather if each.has_failed}
        for name in sorted(failed - self._told):
            message = f"There is no sound reading of {name}, so feedback alone holds the room."
            log("alarm", message, rule=f"weather/{name}")
        for name in sorted(self._told - failed):
            log("clear", f"There is a sound reading of {name} again.", rule=f"weather/{name}")
        self._told = failed
