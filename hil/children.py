"""The runner's helper processes. Each learns of the runner's end when its input closes."""

import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

ENDING = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")]
# On Windows, closing a console ends every process that is attached to it.
_OWN_CONSOLE = sum(
    getattr(subprocess, flag, 0) for flag in ("CREATE_NEW_PROCESS_GROUP", "CREATE_NO_WINDOW")
)


def start_child(module: str, folder: Path, output: int) -> subprocess.Popen[bytes]:
    """In a session of its own, out of reach of what is sent to the runner's process group."""
    paths = os.pathsep.join(filter(None, [*sys.path, str(Path(__file__).parents[1])]))
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", module, str(folder)],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=subprocess.DEVNULL,  # it may outlive us, and must not keep a caller's pipe open
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
        creationflags=_OWN_CONSOLE,
    )
    threading.Thread(target=child.wait, daemon=True).start()
    return child


def pass_lines(stream: Iterable[bytes]) -> "queue.SimpleQueue[str]":
    """The stream's lines as they come, and then an empty one."""
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read() -> None:
        for line in stream:
            lines.put(line.decode().strip())
        lines.put("")

    threading.Thread(target=read, daemon=True).start()
    return lines
