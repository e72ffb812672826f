"""The runner's end of the line to its guardian."""

import json
import math
import os
import queue
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from drivers.settings import HeaterSettings
from hil.children import pass_lines, start_child
from hil.errors import RigError

_SLACK = 0.25  # seconds by which a promise may be out of date before it is sent again


class Guard:
    def __init__(self, folder: Path, settings: HeaterSettings, now: Callable[[], float]) -> None:
        """Returns once the guardian stands by, and that of an earlier runner has retired."""
        self._folder, self._settings, self._now = folder, settings, now
        self._promised = math.inf
        self._start()
        if "ready" not in self._hear_until("ready", 2 * settings.startup + 60):
            self._process.kill()
            raise RigError(
                "The guardian process did not start, and hil does not heat without it. "
                f"`{sys.executable} -c 'import hil.run.guardian'` may show why."
            )

    def promise(self, within: float) -> float | None:
        """Promise to call again within this many seconds.

        If the guardian has acted on a broken promise, returns the time at which that ran out.
        """
        now, promised = self._now(), self._promised
        is_late = now > promised - _SLACK
        if not is_late and abs(now + within - promised) < _SLACK and self._answers.empty():
            return None
        self._promised = now + within
        if not self._send(f"{within}"):
            self._process.kill()  # it is dead or stopped
            self._start()
            self._send(f"{within}")
            return None
        heard = [self._answers.get() for _ in range(self._answers.qsize())]
        if is_late or "acting" in heard:
            self._send("sync")
            heard += self._hear_until("synced", self._settings.startup + 2)
            self._send(f"{within}")
            self._promised = self._now() + within
        return min(promised, now) if "acting" in heard else None

    def close(self, release: bool) -> None:
        """Unless it is released, the guardian stays behind until the heater is safe."""
        if release:
            self._send("release")
        self._input.close()

    def _start(self) -> None:
        self._process = start_child("hil.run.guardian", self._folder, subprocess.PIPE)
        assert self._process.stdin and self._process.stdout
        self._input, self._answers = self._process.stdin, pass_lines(self._process.stdout)
        self._send(json.dumps([os.getpid(), self._settings.model_dump(mode="json")]))
        if sys.platform != "win32":
            os.set_blocking(self._input.fileno(), False)

    def _send(self, line: str) -> bool:
        try:
            return bool(self._input.write(f"{line}\n".encode()))
        except OSError:
            return False

    def _hear_until(self, last: str, patience: float) -> list[str]:
        heard: list[str] = []
        with suppress(queue.Empty):
            while not {last, ""}.intersection(heard):
                heard.append(self._answers.get(timeout=patience))
        return heard
