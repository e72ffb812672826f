"""The guardian's hold on its own runner, which it must never mistake for another process."""

import os
import signal
import sys
from contextlib import suppress

_PROCESS_TERMINATE = 0x0001  # Windows's access right


class RunnerProcess:
    """A process id is used again once its process has gone. A handle is not, so one is taken."""

    def __init__(self, pid: int) -> None:
        """`pid` is what the runner says of itself, on the pipe that closes when it ends."""
        self._pid = pid
        self._handle: int | None = None
        with suppress(OSError):
            if sys.platform == "win32":
                import _winapi

                self._handle = _winapi.OpenProcess(_PROCESS_TERMINATE, False, pid)
            elif hasattr(os, "pidfd_open"):
                self._handle = os.pidfd_open(pid)

    def end(self) -> bool:
        """End it at once, and tell whether that was done. Call it only while the pipe is open."""
        try:
            if sys.platform == "win32":  # where our parent may be a virtual environment's launcher
                import _winapi

                if self._handle is None:
                    return False
                _winapi.TerminateProcess(self._handle, 128 + 9)
            elif os.getppid() != self._pid:  # we get another parent the moment that it dies
                return False
            elif self._handle is None:
                os.kill(self._pid, signal.SIGKILL)
            else:
                signal.pidfd_send_signal(self._handle, signal.SIGKILL)
        except OSError:
            return False
        return True
