"""How much work is left, on standard error: a bar on a terminal, and else a line now and then."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from hil.durations import format_duration

_LOG_PERIOD = 20.0  # seconds: quick work leaves no line in a log, and slow work never looks hung
_BAR_PERIOD = 0.2


class Counter:
    """Call it with how many more are done. `expect` says how many are then still to come.

    A label names the work, and may name what is counted after a semicolon.
    """

    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.done, self.total = label, 0, total
        self._started = time.monotonic()
        self._pace_from = (self._started, 0)

    def __call__(self, done: int) -> None:
        self.done += done

    def expect(self, more: int) -> None:
        self.total, self._pace_from = self.done + more, (time.monotonic(), self.done)

    @property
    def left(self) -> int:
        """0 also while it is not known."""
        return max((self.total or 0) - self.done, 0)

    def __str__(self) -> str:
        now, (since, before) = time.monotonic(), self._pace_from
        if not (self.done or self.left):  # some work has nothing to count
            return (
                f"{self.label.partition(';')[0]}, for {format_duration(round(now - self._started))}"
            )
        count = f"{self.done} of {self.total}" if self.left else f"{self.done} done"
        if self.left and self.done > before:
            seconds = self.left * (now - since) / (self.done - before)
            return f"{self.label}: {count}, about {format_duration(round(seconds) or 1)} left"
        return f"{self.label}: {count}, after {format_duration(round(now - self._started))}"


@contextmanager
def counting(label: str, total: int | None = None) -> Iterator[Counter]:
    console, counter, over = Console(stderr=True), Counter(label, total), threading.Event()

    def show() -> None:
        if not console.is_terminal:
            while not over.wait(_LOG_PERIOD):
                print(counter, file=sys.stderr, flush=True)
            return
        text = TextColumn("{task.description}", markup=False)
        with Progress(BarColumn(), text, console=console, transient=True) as bar:
            task = bar.add_task(str(counter), total=None)
            while not over.wait(_BAR_PERIOD):
                bar.update(
                    task, description=str(counter), completed=counter.done, total=counter.total
                )

    shower = threading.Thread(target=show, daemon=True)
    shower.start()
    try:
        yield counter
    finally:
        over.set()
        shower.join()
