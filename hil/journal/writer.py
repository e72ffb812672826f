"""The writing side of the journal. No call waits for the disk, but `close`."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice

from hil.journal.events import EVENTS, Event, append_event
from hil.journal.folder import flush_to_disk, heartbeat
from hil.journal.reader import HEARTBEAT, Run
from hil.journal.samples import Row, SampleFile

_GRACE = 5.0  # seconds that a heartbeat may be late
_HANDOVER = 0.1  # seconds for which a command waits for the row before it


class JournalWriter:
    """One thread hands each row to the system, where a kill cannot lose it. Another waits for the
    disk, against power cuts, so that a slow fsync holds up nothing. What fails is tried
    again with the next row or heartbeat.
    """

    def __init__(self, run: Run) -> None:
        self._folder = run.path
        layout = SampleFile(run.path, run.disturbances, run.fixed_setpoint)
        self._row_size = layout.row_size
        self._file = layout.path.open("r+b", buffering=0)
        self.count = self._written = run.count()
        self._rows: deque[bytes] = deque()
        self._events: deque[Event] = deque()
        self._heartbeat: float | None = None
        self._last_beat = self._promised = 0.0
        self._failures: dict[str, str] = {}
        self._is_live, self._is_stalled = not run.simulated, False
        self._progress = threading.Condition()
        self._writer = _Worker(self._write)
        self._syncer = _Worker(self._sync)

    def append(self, row: Row) -> None:
        self._rows.append(row.pack(self.count))
        self.count += 1
        self._writer.wake()

    def catch_up(self) -> None:
        """Before a command: wait until the system has every row, so that a kill loses only one.

        A busy computer may keep our thread waiting for several quick samples. A disk that stalls
        or fails is waited for once, and not again until it keeps up.
        """
        wait = _HANDOVER if self._is_live and not self._is_stalled else 0
        with self._progress:
            self._is_stalled = not self._progress.wait_for(lambda: not self._rows, wait)

    def log(self, event: Event) -> None:
        if event.kind == "end":  # by which a reader can tell that rows were lost afterwards
            event = replace(event, data=event.data | {"samples": self.count})
        self._events.append(event)
        self._writer.wake()

    def beat(self, within: float) -> None:
        """Tell readers that the loop is alive, and will say so again within this many seconds."""
        now = time.monotonic()
        if now > self._last_beat + 1 or now + within > self._promised + _GRACE / 2:
            self._last_beat, self._promised, self._heartbeat = now, now + within, within + _GRACE
            self._writer.wake()

    @property
    def failure(self) -> str | None:
        """Why the samples do not reach the disk just now, if they do not."""
        return self._failures.get("samples") or self._failures.get("disk's cache")

    def unsaved_events(self) -> list[Event]:
        return list(self._events.copy())

    def flush(self) -> int:
        """Wait for one more attempt at what is queued. Returns the rows that are still unsaved."""
        self._writer.finish_round()
        self._syncer.finish_round()
        return len(self._rows)

    def close(self) -> None:
        self._writer.stop()
        self._syncer.stop()
        self._file.close()

    def _write(self) -> None:
        before = self._written, len(self._events)
        ready = len(self._rows)  # the events before these rows are in the queue by now
        with self._attempt("events"):
            self._write_events()
        with self._attempt("samples"):
            self._write_rows(ready)
        if before != (self._written, 0):
            self._syncer.wake()
        within, self._heartbeat = self._heartbeat, None
        if within is not None:  # never synced, so that it does not wear out a memory card
            with suppress(OSError), (self._folder / HEARTBEAT).open("r+b") as file:
                file.write(heartbeat(within))

    def _write_events(self) -> None:
        while self._events:
            append_event(self._folder, self._events[0])
            if self._events[0].kind == "start":
                flush_to_disk(self._folder / EVENTS)
            self._events.popleft()

    def _write_rows(self, count: int) -> None:
        failure = self._failures.get("events")
        if failure and any(event.kind == "start" for event in self._events.copy()):
            raise OSError(0, failure)  # without the start, the rows would have no times
        data = memoryview(b"".join(islice(self._rows.copy(), count)))
        self._file.seek(self._written * self._row_size)
        while data:
            data = data[self._file.write(data) :]
        for _ in range(count):
            self._rows.popleft()
        self._written += count
        with self._progress:
            self._progress.notify()

    def _sync(self) -> None:
        with self._attempt("disk's cache"):
            getattr(os, "fdatasync", os.fsync)(self._file.fileno())
            flush_to_disk(self._folder / EVENTS)

    @contextmanager
    def _attempt(self, part: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            is_new = part not in self._failures
            self._failures[part] = error.strerror or str(error)
            if is_new:
                message = f"Cannot write the {part}: {self._failures[part]}. hil keeps trying."
                self._events.append(Event(time.time(), "disk", message, {"problem": "failing"}))
                logging.getLogger("hil").error(message)  # the event may not be readable
        else:
            if self._failures.pop(part, None):
                message = f"Writing the {part} works again."
                self._events.append(Event(time.time(), "disk", message, {"problem": "recovered"}))


class _Worker:
    """A thread that does a round of its job whenever it is woken."""

    def __init__(self, job: Callable[[], None]) -> None:
        self._job = job
        self._woken = threading.Event()
        self._working = threading.Lock()
        self._stopping = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def finish_round(self) -> None:
        with self._working:
            self._job()

    def stop(self) -> None:
        self._stopping = True
        self.wake()
        self._thread.join()
        self.finish_round()

    def _work(self) -> None:
        while not self._stopping:
            self._woken.wait()
            self._woken.clear()
            self.finish_round()
