"""Locks on files, which the system lets go of when their holder dies."""

import sys
import time
from typing import BinaryIO

if sys.platform == "win32":
    import msvcrt

    def _take(file: BinaryIO) -> None:
        file.seek(1024)  # Windows bars readers from a locked byte, so it lies past the content
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _take(file: BinaryIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def lock(file: BinaryIO, patience: float) -> bool:
    """Hold the lock until the file is closed. False if another still has it after this long."""
    deadline = time.monotonic() + patience
    while True:
        try:
            _take(file)
            return True
        except (BlockingIOError, PermissionError):
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.02)
