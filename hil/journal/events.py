"""What happened during a run: a line of JSON each, added by the runner and its helpers."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

from hil.journal.values import is_count, is_moment, is_number, is_text

EVENTS = "events.jsonl"

Kind = Literal[
    "note",  # the heater's identity, the start of the settling period
    "warning",
    "start",  # sample 0 is due
    "resume",
    "end",
    "fault",  # a device failed
    "recovered",  # and works again
    "trip",  # a safety rule took the heater
    "alarm",  # the samples show a trouble
    "clear",  # either is over
    "trial",  # the heat is varied, to try the room's sensor
    "guardian",
    "clock",  # the wall clock was stepped
    "disk",
    "influxdb",
    "alerts",  # sending fails, or works again
    "look",  # whether the record so far is enough
    "set",  # by `hil set`
]


@dataclass(frozen=True)
class Event:
    time: float  # Unix time, on the same scale as the samples' where the runner wrote it
    kind: Kind
    message: str  # for the operator; it may quote a device, so treat it as text
    data: dict[str, Any] = field(default_factory=dict)


def append_event(folder: Path, event: Event) -> None:
    """Add the event in one write, on a line of its own even if the last one was cut short."""
    line = json.dumps(vars(event)).encode() + b"\n"
    with (folder / EVENTS).open("a+b", buffering=0) as file:
        if file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            line = line if file.read(1) == b"\n" else b"\n" + line
        if file.write(line) != len(line):
            raise OSError(0, "No space left on device")


@dataclass(frozen=True)
class EventLog:
    """The events before byte `offset` of the file, and the lines there that are none."""

    events: tuple[Event, ...] = ()
    offset: int = 0
    unreadable: int = 0

    def updated(self, folder: Path) -> "EventLog":
        """With the whole lines that the file has gained. One that has shrunk is read afresh."""
        try:
            with (folder / EVENTS).open("rb") as file:
                if file.seek(0, os.SEEK_END) < self.offset:
                    return EventLog().updated(folder)
                file.seek(self.offset)
                lines, newline, _ = file.read().rpartition(b"\n")
        except FileNotFoundError:
            return EventLog()
        if not newline:
            return self
        found = [_parse(line) for line in lines.split(b"\n") if line.strip()]
        # A power cut or a full disk may tear a line, and the next event then tells of that.
        unreadable = sum(
            event is None and not (following and following.kind in ("resume", "disk", "set"))
            for event, following in zip_longest(found, found[1:])
        )
        events = (*self.events, *filter(None, found))
        return EventLog(events, self.offset + len(lines) + 1, self.unreadable + unreadable)


def _is_clock(mark: Any) -> bool:
    return (
        isinstance(mark, dict)
        and "boot" in mark
        and all(
            is_number(mark.get(key)) and abs(mark[key]) < 1e11 for key in ("epoch", "wall_step")
        )
    )


# What readers rely on in an event's data. Other keys, and other kinds, are a later hil's.
_DATA: dict[str, Callable[[Any], bool]] = {
    "start": is_moment,
    "operating_point": lambda each: isinstance(each, dict) and all(map(is_number, each.values())),
    "clock": _is_clock,
    "setpoint": lambda value: value is None or is_number(value),
    "until": lambda value: value is None or is_moment(value),
    "state": lambda name: name in ("finished", "interrupted", "stopped"),
    "safe": lambda value: isinstance(value, bool),
    **dict.fromkeys(("exit_status", "samples", "first", "stop"), is_count),
    **dict.fromkeys(
        ("rule", "device", "runner", "problem", "about", "headline", "why", "error"), is_text
    ),
}
_REQUIRED = {
    "start": {"start", "operating_point"},
    "end": {"state", "exit_status"},
    "set": {"setpoint", "until"},
}


def _parse(line: bytes) -> Event | None:
    try:
        event = Event(**json.loads(line))
    except (ValueError, TypeError, RecursionError):
        return None
    is_sound = (
        is_moment(event.time)
        and is_text(event.kind)
        and is_text(event.message)
        and isinstance(event.data, dict)
        and _REQUIRED.get(event.kind, set()) <= event.data.keys()
        and all(_DATA[key](value) for key, value in event.data.items() if key in _DATA)
    )
    return event if is_sound else None
