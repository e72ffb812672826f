"""Alarms that the samples raise. They tell a person, and leave the heater to the controller."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from hil.alarms.comfort import ComfortWatch
from hil.alarms.response import ResponseWatch
from hil.config import Config
from hil.control.stuck import StuckWatch
from hil.durations import format_duration
from hil.journal import Run

_MEMORY = (
    2 * 86400.0
)  # seconds of the journal that a resumed run looks back on; no watch needs more
_FEWEST = 300  # and samples, at a sample time of hours
_BATCH = 10_000


class Watches:
    """Each `rule` is raised by an "alarm" event and ended by a "clear" event."""

    def __init__(self, run: Run, config: Config) -> None:
        """`config` has every table that a live run needs. The journal's latest samples count."""
        self._step = step = config.sample_time
        self._stuck = {name: StuckWatch(name, step) for name in ("room", *config.disturbances)}
        setpoint = (run.header.get("controller") or {}).get("setpoint")
        self._comfort = ComfortWatch(config) if config.design.comfort else None
        self._response = ResponseWatch(config, setpoint)
        self._found: dict[str, tuple[str, str]] = {}  # each rule's headline and detail
        self._told: set[str] = set()
        self._readings: Mapping[str, float] = {}
        count = run.count()
        for first in range(max(count - max(int(_MEMORY / step), _FEWEST), 0), count, _BATCH):
            samples = run.samples(first, first + _BATCH)
            signals = {"room": samples.room, **samples.disturbances}
            for applied, *row in np.column_stack([samples.input, *signals.values()]).tolist():
                self.observe(dict(zip(signals, row, strict=True)), applied)

    def observe(self, readings: Mapping[str, float], applied: float) -> None:
        """Take in a sample: its readings and the heater's command, NaN where they are unknown."""
        self._readings = readings
        for name, watch in self._stuck.items():
            detail = None
            if watch.observe(readings[name]):
                since = format_duration(watch.patience * self._step)
                detail = f"The sensor of {name} has given the same reading for {since}. Check it."
            self._note(f"stuck/{name}", "A sensor is stuck", detail)
        if self._comfort:
            detail = self._comfort.observe(readings, applied)
            self._note("comfort", "The room is outside its comfort band", detail)
        detail = self._response.observe(readings, applied)
        self._note("response", "The room does not answer its heater", detail)

    def report(self, log: Callable[..., None]) -> None:
        """Journal what has changed since the last call."""
        for rule in sorted(self._found.keys() ^ self._told):
            if rule in self._found:
                headline, detail = self._found[rule]
                log("alarm", detail, rule=rule, headline=headline)
            else:
                log("clear", self._relief(rule), rule=rule)
        self._told = set(self._found)

    def _note(self, rule: str, headline: str, detail: str | None) -> None:
        if detail:
            self._found[rule] = headline, detail
        else:
            self._found.pop(rule, None)

    def _relief(self, rule: str) -> str:
        if name := rule.partition("/")[2]:
            return f"The reading of {name} moves again."
        room = self._readings["room"]
        where = "" if math.isnan(room) else f", and is at {room:.4g}"
        what = "is back in its comfort band" if rule == "comfort" else "answers its heater again"
        return f"The room {what}{where}."
