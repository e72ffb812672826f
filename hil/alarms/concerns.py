"""What a run's record shows to have gone badly, though nothing stopped the run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.journal import Run, Status
from hil.journal.traces import Traces
from hil.journal.words import reading

_UNFIT = {  # by what a warning at the run's start is about
    "design": "The design was made for something else",
    "heater": "The heater cannot hold the operating point",
}
_HELD = Status.OVER_TEMPERATURE | Status.ROOM_SILENT | Status.GUARDIAN | Status.NO_RESPONSE
_MOST_MISSING = 0.1  # of the samples; a standard error then grows by about 5%
_FEWEST = 3  # samples, so that the first stray one of a young run is not a large share


@dataclass(frozen=True)
class Alarm:
    level: Literal["alarm", "warning"]
    headline: str
    detail: str
    subject: str = ""  # what it is about, where the headline can change or is shared

    @property
    def key(self) -> str:
        """The same for as long as it is the same trouble."""
        return self.subject or self.headline

    def to_dict(self) -> dict[str, str]:
        return {"level": self.level, "headline": self.headline, "detail": self.detail}

    @property
    def is_about_the_copy(self) -> bool:
        """The journal has all that InfluxDB or a message lacks, so it does not taint a result."""
        return self.subject.endswith(("/influxdb", "/alerts"))


def concerns(run: Run, traces: Traces) -> Iterator[Alarm]:
    """Causes come before their effects, and harm to the room before harm to the record."""
    for about, headline in _UNFIT.items():
        told = [e.message for e in run.events() if e.data.get("about") == about]
        if told:
            yield Alarm("warning", headline, " ".join(dict.fromkeys(told)))
    yield from _held(traces)
    yield from _driven(traces)
    yield from _discomfort(run, traces)
    yield from _clipping(run, traces)
    yield from _missing(traces)


def _is_excessive(run: Run, count: int, total: int) -> bool:
    """A design keeps to `max_outside` on average, and one run may well have twice its share."""
    allowed = run.config.design.max_outside
    return count >= _FEWEST and count / total > allowed + min(allowed, 0.1)


def _held(traces: Traces) -> Iterator[Alarm]:
    """A rule that holds the heater just now has its own alarm, or is why the run has stopped."""
    held = traces.flags & _HELD != 0
    if _has_let_go(held):
        detail = f"It was at its safe value for {held.sum():,} of {len(held):,} samples."
        yield Alarm("warning", "The heater had to be made safe", f"{detail} The events say why.")


def _driven(traces: Traces) -> Iterator[Alarm]:
    cold = traces.flags & Status.UNDER_TEMPERATURE != 0
    if _has_let_go(cold):
        detail = f"safety.min_room had the heater for {cold.sum():,} of {len(cold):,} samples."
        yield Alarm("warning", "The room has been too cold", detail)


def _has_let_go(active: np.ndarray) -> bool:
    return bool((active[:-1] & ~active[1:]).any())


def _discomfort(run: Run, traces: Traces) -> Iterator[Alarm]:
    if (band := run.config.design.comfort) is None:
        return
    known = np.isfinite(traces.values["room"])
    room, heater = traces.values["room"][known], traces.values["input"][known]
    outside = (room < band[0]) | (room > band[1])
    # Feedback that has switched the heater off can do no more against the sun.
    is_held = run.is_controller or run.design.law.feedback
    least = run.config.heater.min if run.config.heater and is_held else -np.inf
    unheated = (room > band[1]) & (heater <= least)
    if _is_excessive(run, int(np.count_nonzero(outside & ~unheated)), len(room)):
        unit = run.config.unit("room")
        detail = (
            f"It was outside {band[0]:g} to {reading(band[1], unit)} for {outside.mean():.0%} of "
            f"the time, and ranged from {room.min():.4g} to {reading(room.max(), unit)}."
        )
        if unheated.any():
            detail += f" For {unheated.mean():.0%} of the time it was too warm with the heater off."
        yield Alarm("warning", "The room left its comfort band", detail)


def _clipping(run: Run, traces: Traces) -> Iterator[Alarm]:
    # Under feedback it is usual for the heater to rest at its least.
    if run.is_controller:  # it asks for nothing beyond the range
        return
    if not (clipped := traces.clipped_high if run.design.law.feedback else traces.clipped):
        return
    active = np.isfinite(traces.values["input"])
    what = "the commands"
    if run.design.law.schedule:  # with the filter off, there is nothing to clip
        active &= run.design.law.is_on(np.arange(len(active)))
        what = "the filter's commands"
    total = max(int(active.sum()), clipped)
    if _is_excessive(run, clipped, total):
        yield Alarm(
            "warning",
            "The heater's range was too small",
            f"Its limits clipped {clipped / total:.0%} of {what}, so the room did not get "
            "the input that was planned.",
        )


def _missing(traces: Traces) -> Iterator[Alarm]:
    """Damaged rows have their own alarm."""
    whole = np.all([np.isfinite(each) for each in traces.values.values()], axis=0)
    count = int(np.count_nonzero(~whole & (traces.flags & Status.DAMAGED == 0)))
    if count >= _FEWEST and count > _MOST_MISSING * len(traces):
        detail = f"{count:,} of {len(traces):,} samples lack a reading or the heater's output."
        yield Alarm("warning", "Much of the record is missing", detail)
