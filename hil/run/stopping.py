"""The runner's side of `--until-confident`. The control thread only compares numbers here."""

import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from hil.analysis.looks import Look, look_times
from hil.analysis.refits import RefitProcess, after
from hil.config import Config
from hil.durations import format_duration
from hil.journal import Event, Run
from hil.journal.events import Kind, append_event
from hil.run.loop import StopRule

_SLOW = 60.0  # seconds after which a look is reported as slow


def cap_warning(config: Config, cap: int) -> str:
    return (
        f"The run ends when it is confident, and after {format_duration(cap * config.sample_time)} "
        "at the latest. Past the plan the input may swing wider than the design says."
    )


def recorded_looks(run: Run) -> list[Look]:
    """The looks so far. A confident one is the last, as it ends the run."""
    looks = (event.data for event in run.events() if event.kind == "look")
    return [Look(data["samples"], data["probability"], data["required"]) for data in looks]


@contextmanager
def stop_rule(
    run: Run, own: StopRule | None, check_signals: Callable[[], None]
) -> Iterator[StopRule | None]:
    """The caller's rule, joined by the looks if the run's header asks for them."""
    if not run.until_confident:
        yield own
        return
    with closing(_Looker(run, check_signals)) as looker:
        yield lambda samples: looker.reason(samples) or (own(samples) if own else None)


class _Looker:
    """A thread asks for the looks, waits for their answers and journals them."""

    def __init__(self, run: Run, check_signals: Callable[[], None]) -> None:
        self._run, self._check_signals = run, check_signals
        self._times = [0, *look_times(run.planned_samples, run.max_samples)]
        self._latest = next(reversed(recorded_looks(run)), None)
        self._asked = self._latest.samples if self._latest else 0
        self._due: SimpleQueue[int | None] = SimpleQueue()
        self._answered, self._closed = threading.Event(), False
        self._refits = RefitProcess(run.path)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def reason(self, samples: int) -> str | None:
        """Why to finish after this many samples, if at all. Only a dry run waits for a look."""
        due = self._times[bisect_right(self._times, samples) - 1]
        if due > self._asked and not self._is_confident():
            self._asked = due
            self._answered.clear()
            self._due.put(due)
            while self._run.simulated and not self._answered.wait(0.1):
                self._check_signals()
        if self._is_confident():
            return f"The run is confident: {self._latest}."
        if samples < self._run.max_samples:
            return None
        last = f"At the last look, {self._latest}." if self._latest else "No look was completed."
        return f"The run has reached its cap of {samples} samples without confidence. {last}"

    def close(self) -> None:
        self._closed = True
        self._due.put(None)
        self._refits.kill()
        self._thread.join(timeout=5)

    def _is_confident(self) -> bool:
        return self._latest is not None and self._latest.confident

    def _work(self) -> None:
        while (samples := self._due.get()) is not None:
            if self._due.empty() and not self._is_confident():  # else a later look replaces it
                self._take(samples)
            self._answered.set()
        self._refits.dismiss()

    def _take(self, samples: int) -> None:
        slow = (
            f"The look at {samples} samples takes over {format_duration(_SLOW)}. The run goes on."
        )
        with after(_SLOW, lambda: self._log("warning", slow, samples)):
            answer = self._refits.ask("look", samples) or {
                "problem": "the process that refits has died or was hung"
            }
        if "problem" in answer:
            message = f"The look at {samples} samples failed: {answer['problem']}. The run goes on."
            self._log("warning", message, samples)
            return
        look = Look(**answer)
        message = f"{'Enough' if look.confident else 'Not enough yet'}: {look}."
        self._log("look", message, **answer, confident=look.confident)
        self._latest = look

    def _log(self, kind: Kind, message: str, samples: int, **data: Any) -> None:
        run, now = self._run, time.time()
        if run.simulated and run.start is not None:
            now = run.start + (samples - 1) * run.sample_time
        if not self._closed:
            with suppress(OSError):  # the journal's own writer reports a full disk
                append_event(run.path, Event(now, kind, message, {"samples": samples, **data}))
