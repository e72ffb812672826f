"""Asking for a fit in a process of low priority, which can hold up neither a loop nor a page."""

import json
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from hil.children import start_child

WORKER = "hil.analysis.refit_worker"
_HUNG = 3600.0  # seconds after which an answer is given up


class RefitProcess:
    """One thread asks and dismisses. Any other may `kill`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._killed = folder, False
        self._worker: subprocess.Popen[bytes] | None = None

    def ask(self, job: Literal["look", "estimates"], samples: int) -> dict[str, Any] | None:
        """The answer, or None if the process has died or hung. The next question starts another."""
        try:
            if self._worker is None or self._worker.returncode is not None:
                self.dismiss()
                self._worker = start_child(WORKER, self._folder, subprocess.PIPE)
            worker = self._worker
            assert worker.stdin and worker.stdout
            if self._killed:  # while it was being started
                worker.kill()
            with after(_HUNG, worker.kill):
                worker.stdin.write(f"{job} {samples}\n".encode())
                return json.loads(worker.stdout.readline())
        except (OSError, ValueError):
            self.dismiss()
            return None

    def kill(self) -> None:
        """End the question under way, and any later one."""
        self._killed = True
        if worker := self._worker:
            worker.kill()

    def dismiss(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            assert worker.stdin and worker.stdout
            worker.kill()
            worker.stdin.close()
            worker.stdout.close()


@contextmanager
def after(seconds: float, action: Callable[[], object]) -> Iterator[None]:
    timer = threading.Timer(seconds, action)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
