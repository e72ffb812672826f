"""Reading a run's folder, while it runs or afterwards."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from hil.errors import InputError
from hil.files import read_document
from hil.journal.events import Event, read_events
from hil.journal.info import HEADER, VERSION, RunInfo
from hil.journal.samples import SampleFile, Samples

HEARTBEAT = "heartbeat"
SENT = "influxdb.json"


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
        super().__init__(header)
        self.path = path
        self._file = SampleFile(path, self.disturbances)
        self._read: tuple[list[Event], int] = [], 0

    @property
    def start(self) -> float | None:
        return self._started().get("start")

    @property
    def operating_point(self) -> dict[str, float]:
        return self._started().get("operating_point", {})

    def count(self) -> int:
        """The number of samples so far."""
        return self._file.count()

    def samples(self, first: int = 0, stop: int | None = None) -> Samples:
        """The samples so far from number `first` on, and before `stop`."""
        count = self.count()
        stop = count if stop is None else min(stop, count)
        return self._file.read(max(first, 0), stop, self.start or 0.0, self.sample_time)

    def events(self) -> list[Event]:
        known, offset = self._read
        new, offset = read_events(self.path, offset)
        self._read = (events := known + new), offset
        return list(events)

    def state(self) -> State:
        try:
            seen, due = map(float, (self.path / HEARTBEAT).read_bytes().split())
        except (OSError, ValueError):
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
            return int(json.loads((self.path / SENT).read_bytes())["sent"])
        except (OSError, ValueError, LookupError, TypeError):
            return 0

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
        run.count()
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}: {error.strerror}. A run is its whole folder."
        ) from None
    except (KeyError, TypeError) as error:
        raise InputError(f"{path / HEADER} is damaged ({error}). Restore it from a copy.") from None
    return run
