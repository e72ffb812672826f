"""What the terminal shows of a run. It reads the journal from a thread of its own, so that a
terminal that is slow, paused or gone cannot hold up the loop.
"""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from hil.durations import format_duration
from hil.journal import Event, Run
from hil.journal.words import condition
from hil.view import formats
from hil.view.status import Monitor
from hil.view.terminal.status import show_alarms
from hil.view.terminal.text import say, wrapped

_CLOCK = 17  # columns that an event's time takes
_REFRESH = 0.5  # seconds
_LOG_EVERY = 60.0  # seconds at least between lines of progress, where there is no terminal
_DRY_RUN_EVENTS = ("warning", "trip", "alarm", "clear", "disk", "influxdb", "look")
_COLOURS = {
    **dict.fromkeys(("warning", "fault", "alerts"), "yellow"),
    **dict.fromkeys(("trip", "alarm", "guardian", "disk"), "red"),
}


@contextmanager
def show_progress(run: Run) -> Iterator[None]:
    """Show progress, the current values, the time left and the events, on standard error."""
    done = threading.Event()
    thread = threading.Thread(target=_Display(run).follow, args=(done,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(timeout=5)


def show_ending(run: Run, err: bool = False) -> None:
    """The alarms, worst first, on standard error. Then what the journal and InfluxDB hold."""
    status = Monitor(run).status()
    show_alarms(status, err=True)
    say(f"Run {run.id} in {run.path}: {status['samples']} samples ({formats.marks(status)}).", err)
    if status["samples"] and status["influxdb_backlog"] == 0 and not run.was_rejected():
        say("InfluxDB has them all.", err)


class _Display:
    def __init__(self, run: Run) -> None:
        self._run, self._console = run, Console(file=sys.stderr, markup=False, highlight=False)
        self._shown = len(run.events())
        self._logged = time.monotonic() - _LOG_EVERY + 2, -1

    def follow(self, done: threading.Event) -> None:
        bar = Progress(
            BarColumn(bar_width=12),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not self._console.is_terminal,
        )
        task = bar.add_task("starting")
        with suppress(OSError), bar if self._console.is_terminal else nullcontext():
            while not done.wait(_REFRESH):
                self._show_events()
                count = self._run.count()
                line = self._line(count)
                bar.update(
                    task, completed=count, total=self._end(count), description=line, refresh=True
                )
                if not self._console.is_terminal:
                    self._log(count, line)
            self._show_events()

    def _show_events(self) -> None:
        for event in self._run.events()[self._shown :]:
            self._shown += 1
            if self._is_shown(event):
                text = f"{formats.clock(event.time, self._run.config.site.zone)}  {event.message}"
                text = wrapped(text, sys.stderr, _CLOCK)
                self._console.print(
                    text, style=_COLOURS.get(event.kind), soft_wrap=True, emoji=False
                )

    def _is_shown(self, event: Event) -> bool:
        """Not what `show_ending` says in a moment."""
        if self._run.simulated:
            return event.kind in _DRY_RUN_EVENTS and "about" not in event.data
        return event.kind != "end"

    def _log(self, count: int, line: str) -> None:
        then, logged = self._logged
        if count != logged and time.monotonic() > then + _LOG_EVERY:
            self._logged = time.monotonic(), count
            self._console.print(line, soft_wrap=True)

    def _end(self, count: int) -> int | None:
        """The plan, and once that is passed, the cap."""
        run = self._run
        if run.is_endless:
            return None
        return run.planned_samples if count <= run.planned_samples else run.max_samples

    def _line(self, count: int) -> str:
        run = self._run
        if not count:
            return "waiting for the first sample"
        last = run.samples(count - 1, count)
        values = {"room": last.room, **last.disturbances, "input": last.input}
        shown = [f"{n} {'?' if math.isnan(v[0]) else f'{v[0]:.4g}'}" for n, v in values.items()]
        end = self._end(count)
        parts = [f"{count}/{end}" if end else str(count), *shown, condition(last.status[0])]
        if end and count < end and not run.simulated:
            parts.append(f"{format_duration((end - count) * run.sample_time)} left")
        if (backlog := run.backlog() or 0) > 2 + 5 / run.sample_time and not run.simulated:
            parts.append(f"InfluxDB {backlog} behind")
        return "  ".join(parts)
