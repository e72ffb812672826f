"""The runner's end of the line to its messenger, the process that sends the alarms.

The messenger reads the journal as `hil status` does. Each line that it gets from here is a JSON
list of the events that the disk has not taken; the first also says that the runner is at work.
"""

import json
import logging
import queue
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from hil.alarms import settings
from hil.children import pass_lines, start_child
from hil.journal import Event, Run

Unsaved = Callable[[], list[Event]]
_GLANCE = 0.5  # seconds
_RESTART = 10.0  # seconds at least between the starts of two messengers
_PATIENCE = 15.0  # seconds for which a run that has ended waits for its last message


@contextmanager
def alerting(run: Run, signals_so_far: Callable[[], int]) -> Iterator[Callable[[Unsaved], None]]:
    """Gives a function to call once the runner's opening events are logged."""
    if not (settings.channels() or (settings.heartbeat() and not run.simulated)):
        yield lambda unsaved: None
        return
    line = _Line(run)
    try:
        yield line.open
    finally:
        line.close(signals_so_far)


class _Line:
    """A thread does the talking, so that a messenger that hangs cannot hold up the loop."""

    def __init__(self, run: Run) -> None:
        self._run, self._closing = run, threading.Event()
        self._unsaved: Unsaved | None = None
        self._start()
        self._thread = threading.Thread(target=self._talk, daemon=True)
        self._thread.start()

    def open(self, unsaved: Unsaved) -> None:
        self._unsaved = unsaved

    def close(self, signals_so_far: Callable[[], int]) -> None:
        """Wait until all is sent, or a further signal comes. The messenger goes on by itself."""
        self._closing.set()
        signals, deadline = signals_so_far(), time.monotonic() + _PATIENCE
        self._thread.join(_PATIENCE)
        while signals_so_far() == signals and time.monotonic() < deadline:
            with suppress(queue.Empty):
                if self._answers.get(timeout=0.05) == "sent":
                    return
                break
        if settings.channels():
            logging.getLogger("hil").warning(
                "The last message to HIL_ALERT has not got through yet. `hil check` tests the URLs."
            )

    def _start(self) -> None:
        self._process = start_child("hil.alarms.messenger", self._run.path, subprocess.PIPE)
        assert self._process.stdin and self._process.stdout
        self._input, self._answers = self._process.stdin, pass_lines(self._process.stdout)
        self._started, self._said = time.monotonic(), ""

    def _talk(self) -> None:
        while not self._closing.wait(_GLANCE):
            if time.monotonic() > self._started + _RESTART:
                self._revive()
            self._say()
        self._revive()
        self._say()
        self._input.close()

    def _revive(self) -> None:
        if self._process.returncode is not None:
            self._input.close()
            with suppress(OSError):
                self._start()

    def _say(self) -> None:
        if self._unsaved and (line := json.dumps(list(map(vars, self._unsaved())))) != self._said:
            self._said = line
            with suppress(OSError, ValueError):  # it has died, and its successor gets the line
                self._input.write(f"{line}\n".encode())
