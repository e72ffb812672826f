"""Sensors that report by themselves: waiting for a first report, and judging their pace."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from drivers.protocols import DeviceError, NotYetHeard, Reporter, Sensor
from hil.config import Config
from hil.config.rules import max_silence
from hil.durations import format_duration
from hil.journal.events import Kind
from hil.run.clock import Clock

USUAL = 20.0  # seconds of listening, unless the user asks for more
_ENOUGH = 3  # reports
_GLANCE = 0.02  # seconds
_QUIET_WAIT = 2.0  # seconds for which a first report is awaited without a word


def await_reports(
    config: Config, sensors: Mapping[str, Sensor], clock: Clock, check_signals: Callable[[], None]
) -> None:
    """Before a start, wait until each sensor that reports by itself has, or is overdue."""
    tables, began, told = config.sensors, clock.now(), set[str]()
    reporters, warn = (
        [n for n in tables if tables[n].longest_hold],
        logging.getLogger("hil").warning,
    )
    while waiting := {name: why for name in reporters if (why := _awaited(sensors[name]))}:
        if not told and clock.now() > began + _QUIET_WAIT:
            warn("%s The heater is at its safe value.", _waiting_for(config, *waiting))
            told.add("")
        for name, why in waiting.items():
            if told and why.kind != "stale" and name not in told:
                warn("%s", why)
                told.add(name)
        check_signals()
        clock.sleep_toward(clock.now() + 0.05)


def _awaited(sensor: Sensor) -> NotYetHeard | None:
    try:
        sensor.read()
    except DeviceError as error:
        return error if isinstance(error, NotYetHeard) else None
    return None


def _waiting_for(config: Config, *names: str) -> str:
    longest = format_duration(max(config.sensors[name].longest_hold for name in names))
    return f"Waiting up to {longest} for the first report of {' and '.join(names)}."


class FirstReports:
    """In a run, a sensor that is not overdue has no fault, as after a resume.

    The safety rules act as they do without any reading. Their news is kept from the journal until
    the wait has proved to be in vain.
    """

    def __init__(self, config: Config, log: Callable[..., None]) -> None:
        self.awaited: set[str] = set()
        self._config, self._log = config, log
        self._kept: dict[str, tuple[Kind, str, dict[str, Any]]] = {}  # by the sensor's name

    def log(self, kind: Kind, message: str, **data: Any) -> None:
        rule = data.get("rule", "")
        is_room = rule in ("room_silent", "room_missing")
        name = "room" if is_room else rule.partition("weather/")[2]
        if kind != "clear" and name in self.awaited:
            self._kept[name] = kind, message, data
        elif not self._kept.pop(name, None) or kind != "clear":
            self._log(kind, message, **data)

    def expect(self, name: str) -> None:
        if name not in self.awaited:
            self.awaited.add(name)
            self._log("note", _waiting_for(self._config, name), device=name)

    def settle(self, name: str, has_failed: bool) -> None:
        """It has given a reading or a fault. After its first reading, the rules get one turn."""
        if (has_failed or name not in self.awaited) and name in self._kept:
            kind, message, data = self._kept.pop(name)
            self._log(kind, message, **data)
        self.awaited.discard(name)


@dataclass
class Hearing:
    times: list[float] = field(default_factory=list)  # of the reports
    reading: float = math.nan  # the last
    error: DeviceError | None = None  # the first but for silence, and else the latest silence
    longest_gap: float = 0.0  # counting from the start and to the end of the listening
    advice: str = ""

    def attend(self, sensor: Reporter) -> None:
        try:
            self.reading = sensor.read()
        except DeviceError as error:
            self.error = self.error if self.has_failed else error
        else:
            self.error = None if isinstance(self.error, NotYetHeard) else self.error
            self.advice = getattr(sensor, "advice", "")
            self.times += [] if sensor.reported_at in self.times[-1:] else [sensor.reported_at]

    @property
    def is_faulty(self) -> bool:
        return self.error is not None and self.error.kind != "stale"

    @property
    def has_failed(self) -> bool:
        """Whatever may still come."""
        return self.is_faulty and not isinstance(self.error, NotYetHeard)

    @property
    def is_decided(self) -> bool:
        is_overdue = self.error is not None and not isinstance(self.error, NotYetHeard)
        return is_overdue or len(self.times) >= _ENOUGH


def listen(sensors: Mapping[str, Reporter], seconds: float | None) -> dict[str, Hearing]:
    """For this long, or by default until there is a verdict on each."""
    hearings, start = {name: Hearing() for name in sensors}, math.inf
    while hearings:
        for name, hearing in hearings.items():
            hearing.attend(sensors[name])
        now = time.monotonic()
        start = min(start, now)
        if now >= start + (seconds or USUAL) or all(
            each.has_failed if seconds else each.is_decided for each in hearings.values()
        ):
            for each in hearings.values():
                times = sorted([start, *each.times, now])  # a report may be older than our start
                each.longest_gap = max(b - a for a, b in pairwise(times))
            break
        time.sleep(_GLANCE)
    return hearings


def judge_pace(config: Config, name: str, hearing: Hearing) -> tuple[str, list[str], list[str]]:
    """What was seen, the problems and the warnings."""
    assert config.safety
    max_age, step, gap = config.sensors[name].longest_hold, config.sample_time, hearing.longest_gap
    limits, problems, warnings = {"its max_age": max_age}, [], []
    if hearing.advice:
        warnings.append(hearing.advice)
    if name == "room":
        limits["safety.max_silence"] = silence = max_silence(config)
        if max_age > silence:
            warnings.append(
                f"Its max_age of {format_duration(max_age)} is too slow for the safety rules, "
                f"which cut the heater after {format_duration(silence)} without a report: raise "
                "safety.max_silence, or lower max_age"
            )
        elif silence > max_silence(config, 0.0):
            warnings.append(
                f"With its max_age, the safety rules may be blind for {format_duration(silence)}: "
                "set safety.max_silence to what you accept"
            )
    key, limit = min(limits.items(), key=lambda item: item[1])
    if gap > limit:
        harm = " for the safety rules" if name == "room" else ""
        problems.append(
            f"That is too slow{harm}: {key} is {format_duration(limit)}. Have it report more "
            "often, or raise that"
        )
    elif len(hearing.times) < 2:
        longer = format_duration(2 * limit)
        warnings.append(f'Its pace is not known yet: try `hil check --listen "{longer}"`')
    if name == "room" and gap > 1.5 * step and not problems:
        warnings.append(
            "The design counts on a reading at each sample, so the fit will be less exact than "
            "it promises: lengthen sample_time, or run with --until-confident"
        )
    if not hearing.times:
        return f"{hearing.error}. It was silent for {format_duration(gap)}", problems, warnings
    count = "once" if len(hearing.times) == 1 else f"{len(hearing.times)} times"
    return f"reported {count}, and was silent for up to {format_duration(gap)}", problems, warnings
