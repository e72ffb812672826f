"""The runner's helper processes. Each learns of the runner's end when its input closes."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.journal import Run

_STALL = 12.0  # seconds without progress, which is longer than one request may take
# On Windows, closing a console ends every process that is attached to it.
_OWN_CONSOLE = sum(
    getattr(subprocess, flag, 0) for flag in ("CREATE_NEW_PROCESS_GROUP", "CREATE_NO_WINDOW")
)


def start_child(module: str, folder: Path, output: int) -> subprocess.Popen[bytes]:
    """In a session of its own, out of reach of what is sent to the runner's process group."""
    paths = os.pathsep.join(filter(None, [*sys.path, str(Path(__file__).parents[2])]))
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


@contextmanager
def copying_to_influxdb(run: Run, signals_so_far: Callable[[], int]) -> Iterator[None]:
    """Run the InfluxDB worker. At the end, wait while it gets on, or until a further signal."""
    if run.backlog() is None:
        yield
        return
    worker = start_child("hil.journal.influx.worker", run.path, subprocess.DEVNULL)
    try:
        yield
    finally:
        assert worker.stdin
        worker.stdin.close()
        signals, sent, progressed = signals_so_far(), run.sent(), time.monotonic()
        patience = _STALL / 4 if signals else _STALL
        while worker.returncode is None and signals_so_far() == signals:
            if sent != (sent := run.sent()):
                progressed = time.monotonic()
            if time.monotonic() > progressed + patience:
                break
            time.sleep(0.02)
        worker.kill()
