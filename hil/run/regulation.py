"""What a controller's run gives the loop: its thermostat, and word of a failed weather sensor."""

import math
from collections.abc import Callable, Mapping

from hil.control.protocol import Controller
from hil.control.synthesis import memory
from hil.control.thermostat import Thermostat
from hil.journal import Run

_MOST_REPLAYED = 200_000  # samples, which take a few seconds; 23 days of them at 10 s
_RULE = "feedback_alone"


class Regulation:
    """A `Task`, and its own `Controller`."""

    def __init__(self, run: Run) -> None:
        self._settings, heater = run.controller, run.config.heater
        self._thermostat = Thermostat(self._settings)
        self.memory: int | None = min(memory(self._settings), _MOST_REPLAYED)
        self._replayed = min(self.memory, run.count())  # the steps that the journal has yet to give
        self._forced = {self._settings.low, self._settings.high, heater.safe if heater else 0.0}
        self._told = False

    def settling(self, levels: Mapping[str, float], steps: int) -> Controller:
        return self

    def controller(self, levels: Mapping[str, float], held: float | None) -> Controller:
        return self

    def step(self, readings: Mapping[str, float], applied: float) -> float:
        """The thermostat hears of a fault or a safety rule, but not of the heater's rounding.

        Generated code cannot know of that either, and its sum would set the two apart. A replay
        starts anywhere, so it takes the integral from the commands in the journal.
        """
        if math.isnan(applied) or applied in self._forced:
            self._thermostat.overrule(applied)
        elif self._replayed:
            self._thermostat.take_over(applied)
        self._replayed = max(self._replayed - 1, 0)
        weather = [readings[path.name] for path in self._settings.paths]
        return self._thermostat.step(self._settings.setpoint, readings["room"], weather)

    def report(self, log: Callable[..., None]) -> None:
        if self._thermostat.feedback_alone == self._told:
            return
        self._told = not self._told
        if self._told:
            failed = " and ".join(f.path.name for f in self._thermostat.filters if f.has_failed)
            message = f"There is no sound reading of {failed}, so feed-forward is suspended."
            log("alarm", message, rule=_RULE, headline="The controller runs on feedback alone")
        else:
            log("clear", "The weather is measured again, and feed-forward is back.", rule=_RULE)
