"""Reading a run's folder, while it runs or afterwards."""

import json
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hil.control.schedule import Schedule
from hil.errors import InputError
from hil.files import read_document
from hil.hours import parse_hours
from hil.journal import damage
from hil.journal.events import Event, EventLog
from hil.journal.info import HEADER, VERSION, RunInfo
from hil.journal.samples import SampleFile, Samples, Status
from hil.journal.values import is_count, is_moment

HEARTBEAT = "heartbeat"
SENT = "influxdb.json"
_BATCH = 10_000  # rows checked at a time


@dataclass(frozen=True)
class State:
    """A runner is "silent" when it has died or hangs without having ended the run."""

    name: Literal["running", "silent", "finished", "interrupted", "stopped"]
    exit_status: int | None = None  # once it has ended
    reason: str = ""
    last_seen: float | None = None  # Unix time of the runner's last heartbeat


class Run(RunInfo):
    """A view of a run's folder. Each call looks again, so one object can follow a live run."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        super().__init__(header, str(path / HEADER))
        self.path = path
        self._file = SampleFile(path, self.disturbances, self.fixed_setpoint)
        self._log = EventLog()
        self._schedule: tuple[EventLog, Schedule] | None = None  # as of that log
        self._checked = 0, 0  # the rows whose checksums `damage` has tried, and those that failed

    @property
    def start(self) -> float | None:
        return self._started().get("start")

    @property
    def operating_point(self) -> dict[str, float]:
        return self._started().get("operating_point", {})

    def count(self) -> int:
        return self._file.count()

    def samples(self, first: int = 0, stop: int | None = None) -> Samples:
        count = self.count()
        stop = count if stop is None else min(stop, count)
        start = math.nan if self.start is None else self.start
        return self._file.read(max(first, 0), stop, start, self.sample_time)

    def events(self) -> list[Event]:
        self._log = log = self._log.updated(self.path)
        return list(log.events)

    def schedule(self) -> Schedule:
        """A controller's, with what `hil set` has made of it so far."""
        self._log = log = self._log.updated(self.path)
        if (known := self._schedule) is None or known[0] is not log:
            stated = self.config.control.schedule.items()
            hours = [(span, value) for text, value in stated for span in parse_hours(text)]
            schedule = Schedule(self.controller.setpoint, hours, self.config.site.zone)
            for event in log.events:
                if event.kind == "set":
                    schedule = schedule.overridden(event.data["setpoint"], event.data["until"])
            self._schedule = known = log, schedule
        return known[1]

    def present(self) -> float:
        """The Unix time, which stands at the last sample for a dry run or a finished one."""
        if self.start is None or not (self.simulated or self.state().name == "finished"):
            return time.time()
        return self.start + max(self.count() - 1, 0) * self.sample_time

    def damage(self) -> list[str]:
        # In this order, a runner that goes on meanwhile cannot look like a loss.
        taken = damage.samples_taken(self.events(), self.sent())
        room, used = self._file.extent()
        count = self.count()
        spoilt = self._spoilt(count)
        made_for = 0 if self.is_controller else self.max_samples  # a controller's file grows
        rows = damage.lost_samples(count, taken, spoilt, room, used, made_for)
        found = [*rows, *damage.lost_events(self.events(), self._log.unreadable, count)]
        planned = count if self.is_endless else self.planned_samples
        left = damage.what_is_left(count - spoilt, count, taken, planned, bool(rows))
        return [*found, left] if found else []

    def state(self) -> State:
        try:
            seen, due = map(float, (self.path / HEARTBEAT).read_bytes().split())
        except (OSError, ValueError):
            seen = due = math.nan
        if not (is_moment(seen) and is_moment(due)):
            return self._ending(None) or State("silent", reason="The runner left no heartbeat.")
        if ending := self._ending(seen):
            return ending
        if time.time() > due:
            return State("silent", None, "The runner has died or hangs.", seen)
        return State("running", last_seen=seen)

    def backlog(self) -> int | None:
        """The samples that InfluxDB has yet to be sent; None if the run has no [influxdb]."""
        if not self.header["config"].get("influxdb"):
            return None
        return max(0, self.count() - self.sent())

    def sent(self) -> int:
        """The samples that InfluxDB has answered for. An event tells of any that it rejected."""
        try:
            sent = json.loads((self.path / SENT).read_bytes())["sent"]
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return 0
        return sent if is_count(sent) and sent <= self.max_samples else 0

    def was_rejected(self) -> bool:
        """Whether InfluxDB has rejected points that no `hil sync` has stored since."""
        problems = (e.data.get("problem") for e in reversed(self.events()) if e.kind == "influxdb")
        return next((p for p in problems if p in ("rejected", "synced")), None) == "rejected"

    def _spoilt(self, count: int) -> int:
        """The recent rows before `count` that fail their checksum. Each is read once."""
        checked, spoilt = self._checked if self._checked[0] <= count else (0, 0)
        for first in range(max(checked, self.first_recent()), count, _BATCH):
            flags = self._file.read(first, min(first + _BATCH, count), 0, 0).flags
            spoilt += int(np.count_nonzero(flags & Status.DAMAGED))
        self._checked = count, spoilt
        return spoilt

    def _started(self) -> dict[str, Any]:
        return next((event.data for event in self.events() if event.kind == "start"), {})

    def _ending(self, seen: float | None) -> State | None:
        """How the latest runner ended, if it or its guardian has said so."""
        died = None
        for event in reversed(self.events()):
            if event.kind == "end":
                return State(event.data["state"], event.data["exit_status"], event.message, seen)
            if event.kind == "resume":
                break
            if event.kind == "guardian" and event.data.get("runner") == "dead":
                died = died or State("silent", None, event.message, seen)
        return died


def open_run(path: str | Path) -> Run:
    """Open a run's folder for reading. It may be live, read-only or a copy."""
    path = Path(path)
    try:
        if not (path / HEADER).is_file():
            raise InputError(
                f"{path} is not a run: it has no {HEADER}. Name the folder that `hil run --out` "
                "was given."
            )
        run = Run(path.resolve(), read_document(path / HEADER, "run", VERSION))
        run.count(), run.events()  # so that a file that cannot be read is refused here
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}: {error.strerror}. A run is its whole folder."
        ) from None
    return run
