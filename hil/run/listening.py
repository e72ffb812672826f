"""For `hil check`: how often a wireless sensor reports, and whether that is often enough."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from drivers.protocols import DeviceError, NotYetHeard, Reporter
from hil.config import Config
from hil.config.rules import max_silence
from hil.durations import format_duration

USUAL = 20.0  # seconds of listening, unless the user asks for more
_ENOUGH = 3  # reports
_GLANCE = 0.02  # seconds


@dataclass
class Hearing:
    times: list[float] = field(default_factory=list)  # of the reports
    reading: float = math.nan  # the last
    error: DeviceError | None = None  # the first but for silence, and else the latest silence
    longest_gap: float = 0.0  # counting from the start and to the end of the listening

    def attend(self, sensor: Reporter) -> None:
        try:
            self.reading = sensor.read()
        except DeviceError as error:
            self.error = self.error if self.is_faulty else error
        else:
            self.times += [] if sensor.reported_at in self.times[-1:] else [sensor.reported_at]

    @property
    def is_faulty(self) -> bool:
        return self.error is not None and self.error.kind != "stale"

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
            each.is_faulty if seconds else each.is_decided for each in hearings.values()
        ):
            for each in hearings.values():
                each.longest_gap = max(b - a for a, b in pairwise([start, *each.times, now]))
            break
        time.sleep(_GLANCE)
    return hearings


def judge_pace(config: Config, name: str, hearing: Hearing) -> tuple[str, list[str], list[str]]:
    """What was seen, the problems and the warnings."""
    assert config.safety
    max_age, step, gap = config.sensors[name].longest_hold, config.sample_time, hearing.longest_gap
    limits, problems, warnings = {"its max_age": max_age}, [], []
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
