"""What a controller's run gives the loop: its thermostat, and word of a failed weather sensor."""

import math
from collections.abc import Callable, Mapping

from hil.config.rules import thermostat_for
from hil.control.portable import believable, known
from hil.control.protocol import Controller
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

    def settling(self, levels: Mapping[str, float], steps: int) -> Controller:
        return self

    def controller(self, levels: Mapping[str, float], held: float | None) -> Controller:
        return self

    def step(self, readings: Mapping[str, float], applied: float, heat: float = math.nan) -> float:
        own, thermostat = self._settings, self._thermostat
        if not math.isnan(self._command):
            self._hear(applied, heat)
        self._replayed = max(self._replayed - 1, 0)
        room = believable(readings["room"], self.guard.rules.plausible)
        wanted = thermostat.want(own.setpoint, room, [readings[path.name] for path in own.paths])
        self._command = self.guard.command(wanted)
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
