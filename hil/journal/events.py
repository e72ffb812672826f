"""What happened during a run: a line of JSON each, added by the runner and its two helpers."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

EVENTS = "events.jsonl"

Kind = Literal[
    "note",  # the heater's identity, the start of the settling period
    "warning",
    "start",  # sample 0 is due
    "resume",
    "end",
    "fault",  # a device failed
    "recovered",  # and works again
    "trip",  # a safety rule put the heater at its safe value
    "clear",  # and let go again
    "guardian",
    "clock",  # the wall clock was stepped
    "disk",
    "influxdb",
    "look",  # whether the record so far is enough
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


def read_events(folder: Path, offset: int) -> tuple[list[Event], int]:
    """The whole events from this byte on, and the byte that follows them."""
    try:
        with (folder / EVENTS).open("rb") as file:
            file.seek(offset)
            lines, newline, _ = file.read().rpartition(b"\n")
    except FileNotFoundError:
        return [], offset
    events = []
    for line in lines.splitlines():
        try:
            events.append(Event(**json.loads(line)))
        except (ValueError, TypeError):
            continue  # cut short by a power cut or a full disk
    return events, offset + len(lines) + len(newline)
