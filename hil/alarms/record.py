"""The warnings about what a run's record has suffered, though nothing may be wrong just now."""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from hil.alarms.table import Alarm
from hil.hours import WEEK
from hil.journal import Event, Run, Status
from hil.journal.traces import Traces
from hil.journal.words import clock, reading

_HELD = Status.OVER_TEMPERATURE | Status.ROOM_SILENT | Status.GUARDIAN
_SPOILING = ("stuck", "weather", "room_frozen", "room_astray", "response")  # and mark no sample
_MOST_MISSING = 0.1  # of the samples; a standard error then grows by about 5%
_FEWEST = 3  # samples, so that the first stray one of a young run is not a large share


def record_alarms(run: Run, traces: Traces, is_running: bool) -> Iterator[Alarm]:
    """A run that goes on is judged by its whole plan, so a bad first hour is no large share."""
    events, total = run.events(), len(traces)
    if is_running:
        # A week stands for the plan of a run without an end.
        planned = round(WEEK / run.sample_time) if run.is_endless else run.planned_samples
        total = max(total, planned - traces.first)
    for about in ("design", "heater"):
        if told := [e.message for e in events if e.data.get("about") == about]:
            yield Alarm.of(f"unfit_{about}", " ".join(dict.fromkeys(told)))
    if run.is_controller:  # its events may be months old
        doubted = traces.flags & Status.NO_RESPONSE != 0
        yield from _over(doubted, is_running, "was_doubted", "The room's reading was not believed")
    else:
        yield from _spoilt(events, run.config.site.zone)
    yield from (missing := list(_missing(traces, total)))
    was_silent = any(e.data.get("rule") == "room_silent" for e in events)  # and not just awaited
    held = _HELD if was_silent and not missing else _HELD & ~Status.ROOM_SILENT
    if any(e.data.get("rule") == "no_response" for e in events):  # a trip of older runs
        held |= Status.NO_RESPONSE
    if run.is_controller and _was_only_warm(events):  # it would have given no heat anyway
        held &= ~Status.OVER_TEMPERATURE
    is_told = run.state().name != "finished"
    off, cold = (traces.flags & rules != 0 for rules in (held, Status.UNDER_TEMPERATURE))
    cold &= traces.flags & Status.NO_RESPONSE == 0
    yield from _over(off, is_told, "was_held", "The heater was at its safe value")
    yield from _over(cold, is_told, "was_cold", "The room was below safety.min_room")
    yield from _clipping(run, traces)
    yield from _discomfort(run, traces, total - len(traces))


def _spoilt(events: list[Event], zone: tzinfo | None) -> Iterator[Alarm]:
    past = {
        rule: f"{clock(event.time, zone)}: {event.message}"
        for event in events
        if event.kind in ("alarm", "trip")
        and (rule := event.data.get("rule", "")).partition("/")[0] in _SPOILING
    }
    if past:
        yield Alarm.of("spoilt", " ".join(past.values()))


def _missing(traces: Traces, total: int) -> Iterator[Alarm]:
    """Damaged rows have their own alarm."""
    whole = np.all([np.isfinite(each) for each in traces.values.values()], axis=0)
    count = int(np.count_nonzero(~whole & (traces.flags & Status.DAMAGED == 0)))
    if count >= _FEWEST and count > _MOST_MISSING * total:
        facts = f"{count:,} of {len(traces):,} samples lack a reading or the heater's output."
        yield Alarm.of("missing", facts)


def _was_only_warm(events: list[Event]) -> bool:
    trips = [e for e in events if e.kind == "trip" and e.data.get("rule") == "over_temperature"]
    return bool(trips) and all(event.data.get("explained") is True for event in trips)


def _over(active: np.ndarray, is_told: bool, key: str, words: str) -> Iterator[Alarm]:
    """What lasts to the end `is_told` if it has its own alarm, or is why the run has stopped."""
    if (active[:-1] & ~active[1:]).any() or (active.any() and not is_told):
        yield Alarm.of(key, f"{words} for {active.sum():,} of {len(active):,} samples.")


def _is_excessive(run: Run, count: int, total: int) -> bool:
    """A design keeps to `max_outside` on average, and one run may well have twice its share."""
    allowed = run.config.design.max_outside
    return count >= _FEWEST and count / total > allowed + min(allowed, 0.1)


def _discomfort(run: Run, traces: Traces, to_come: int) -> Iterator[Alarm]:
    if (stated := run.config.design.comfort) is None:
        return
    known = np.isfinite(traces.values["room"]) & (traces.flags & Status.NO_RESPONSE == 0)
    room, heater = traces.values["room"][known], traces.values["input"][known]
    band = run.comfort(traces.setpoint[known])
    outside = (room < band[0]) | (room > band[1])
    # Feedback that has switched the heater off can do no more against the sun.
    is_held = run.is_controller or run.design.law.feedback
    least = run.config.heater.min if run.config.heater and is_held else -np.inf
    unheated = (room > band[1]) & (heater <= least)
    counted = outside & ~unheated
    if not traces.first and (to_come or (run.is_controller and not outside.all())):
        counted &= ~np.logical_and.accumulate(outside)  # the way into the band, from a cold start
    if _is_excessive(run, int(np.count_nonzero(counted)), len(room) + to_come):
        unit = run.config.unit("room")
        where = f"{stated[0]:g} to {reading(stated[1], unit)}"
        where += ", as moved with its set point," * bool(np.any(band[0] != stated[0]))
        facts = (
            f"The room was outside {where} for "
            f"{outside.mean():.0%} of the time, and ranged from {room.min():.4g} to "
            f"{reading(room.max(), unit)}."
        )
        if unheated.any():
            facts += f" For {unheated.mean():.0%} of the time it was too warm with the heater off."
        yield Alarm.of("discomfort", facts)


def _clipping(run: Run, traces: Traces) -> Iterator[Alarm]:
    if run.is_controller:  # it asks for nothing beyond the range
        return
    # Under feedback it is usual for the heater to rest at its least.
    if not (clipped := traces.clipped_high if run.design.law.feedback else traces.clipped):
        return
    active = np.isfinite(traces.values["input"])
    what = "the commands"
    if run.design.law.schedule:  # with the filter off, there is nothing to clip
        active &= run.design.law.is_on(np.arange(len(active)))
        what = "the filter's commands"
    total = max(int(active.sum()), clipped)
    if _is_excessive(run, clipped, total):
        yield Alarm.of(
            "clipped",
            f"The heater's limits clipped {clipped / total:.0%} of {what}, so the room did not get "
            "the input that was planned.",
        )
