"""The messenger, a process that sends a run's alarms to HIL_ALERT, and the runner's line to it.

It reads the journal as `hil status` does, so it cannot delay a tick. It outlives a runner that
dies, so it passes on what the guardian did. Each line from the runner is a JSON list of the events
that the disk has not taken; the first also says that the runner is at work. The messenger answers
"sent" once the runner has gone and all is told.
"""

import json
import logging
import math
import os
import platform
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from hil.alarms import settings
from hil.alarms.courier import Courier, Pulse, compose
from hil.alarms.news import FloodGate, Memory, News
from hil.children import pass_lines, start_child
from hil.journal import Event, Run, open_run
from hil.journal.events import append_event
from hil.journal.locks import lock

Unsaved = Callable[[], list[Event]]
_GLANCE = 0.5  # seconds
_RESTART = 10.0  # seconds at least between the starts of two messengers
_PATIENCE = 15.0  # seconds for which a run that has ended waits for its last message

LOCK = "alerts.lock"
_POLL = 0.5  # seconds between looks, or 20 times the processor time of one if that is longer
_LINGER = 86400.0  # seconds that it outlives a live runner at most, as the guardian does
_BRIEFLY = 30.0  # and a dry run's, or once it is asked to end, as at a shutdown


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


class HeardRun(Run):
    """A run, with the events that its runner could not write."""

    unsaved: Iterable[Event] = ()

    def events(self) -> list[Event]:
        saved = super().events()
        return saved + [event for event in self.unsaved if event not in saved]


class Messenger:
    def __init__(self, run: HeardRun, lines: "SimpleQueue[str]") -> None:
        self._run, self._lines, self._name = run, lines, f"{os.getpid():10}".encode()
        self._has_runner, self._deadline = True, math.inf
        self._linger = _BRIEFLY if run.simulated else _LINGER

    def hurry(self, *signal: object) -> None:
        self._linger = _BRIEFLY
        if not self._has_runner:
            self._deadline = min(self._deadline, time.monotonic() + _BRIEFLY)

    def serve(self) -> None:
        """Take over from an earlier messenger, and work until the runner has gone."""
        with suppress(OSError):  # a full disk is no reason to tell nobody
            file = open(os.open(self._run.path / LOCK, os.O_RDWR | os.O_CREAT, 0o666), "r+b", 0)  # noqa: SIM115
            file.write(self._name)  # asks the earlier one to retire
            lock(file, patience=10)
        self._listen(None)
        self._work()

    def _work(self) -> None:
        run, is_answered = self._run, False
        memory = Memory.load(run.path) or Memory(events=_since_resume(run.events()))
        news, saved = News(run, memory), memory.model_copy(deep=True)
        couriers, pulse = self._callers(memory)
        while time.monotonic() < self._deadline and not self._is_relieved():
            began = time.thread_time()
            with suppress(OSError):  # the journal cannot be read just now, so no heartbeat either
                notices = news.look(time.time(), self._has_runner)
                for courier in couriers if notices else ():
                    courier.post(notices)
                is_well = self._has_runner and all(a.level != "alarm" for a in news.standing)
                if pulse and is_well and news.state.name == "running":
                    pulse.all_is_well()
            memory.waiting = {each.name: each.waiting for each in couriers if each.waiting}
            if couriers and memory != saved:
                memory.save(run.path)
                saved = memory.model_copy(deep=True)
            if not (self._has_runner or memory.waiting or news.state.name == "running"):
                if not is_answered:
                    is_answered = True
                    with suppress(OSError):
                        os.write(1, b"sent\n")
                if not (couriers and _may_yet_clear(memory.ledger)):
                    return
            self._listen(max(_POLL, 20 * (time.thread_time() - began)))

    def _callers(self, memory: Memory) -> tuple[list[Courier], Pulse | None]:
        run, heartbeat = self._run, settings.heartbeat()
        origin = f"This is the run in {run.path} on {platform.node()}."
        message = partial(compose, name=run.config.name, origin=origin, simulated=run.simulated)
        couriers = [Courier(each, message, self._report) for each in settings.channels()]
        for courier in couriers:
            courier.post(memory.waiting.get(courier.name, ()))
        if run.simulated or not heartbeat:  # a dry run must not vouch for a live one
            return couriers, None
        return couriers, Pulse(heartbeat, min(max(20 * run.sample_time, 1), 60), self._report)

    def _listen(self, seconds: float | None) -> None:
        if not self._has_runner:
            time.sleep(min(seconds or 0, 2 * _POLL))
            return
        with suppress(Empty):
            line = self._lines.get(timeout=seconds)
            while line:
                with suppress(ValueError):  # the runner died in the middle of the line
                    self._run.unsaved = [Event(**each) for each in json.loads(line)]
                line = self._lines.get_nowait()
            self._has_runner, self._deadline = False, time.monotonic() + self._linger

    def _is_relieved(self) -> bool:
        """By the messenger of a later runner, or because the folder has gone."""
        try:
            holder = (self._run.path / LOCK).read_bytes()
        except OSError:
            return not self._run.path.is_dir()
        return not self._has_runner and holder not in (self._name, b"")

    def _report(self, address: str, trouble: str | None) -> None:
        message = f"{trouble} hil keeps trying." if trouble else f"{address} is reached again."
        data = {"device": address, "problem": "failing" if trouble else "recovered"}
        with suppress(OSError):
            append_event(self._run.path, Event(time.time(), "alerts", message, data))


def _may_yet_clear(ledger: FloodGate) -> bool:
    """A clearing waits, or the guardian is still trying to make the heater safe."""
    told = {subject: entry for subject, entry in ledger.entries.items() if entry.is_told}
    return any(key.startswith("heater_") or entry.gone is not None for key, entry in told.items())


def _since_resume(events: list[Event]) -> int:
    """What earlier runners went through is no news."""
    return max((place for place, event in enumerate(events) if event.kind == "resume"), default=0)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    lines = pass_lines(open(0, "rb", closefd=False))  # noqa: SIM115
    run = open_run(Path(sys.argv[1]))
    messenger = Messenger(HeardRun(run.path, run.header), lines)
    signal.signal(signal.SIGTERM, messenger.hurry)
    messenger.serve()
    os._exit(0)  # Apprise's own threads may be waiting for a server


if __name__ == "__main__":
    main()
