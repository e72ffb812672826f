"""Signals as a request to stop, which can never cut into a command or the clean-up."""

import signal
import threading
from typing import Any, Self

from hil.errors import HilError

ENDING = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")]


class Interrupted(HilError):
    def __init__(self, number: int) -> None:
        super().__init__(f"Interrupted by {signal.Signals(number).name}.")
        self.status = 128 + number


class Signals:
    """Notes the signals that arrive inside the block. Off the main thread it notes none."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._before: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in ENDING:
                under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if not under_nohup:
                    self._before[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def check(self) -> None:
        if self.received:
            raise Interrupted(self.received[0])

    def _note(self, number: int, frame: object) -> None:
        self.received.append(number)
