"""What the loop waits for: its time, real or virtual, and a signal that asks it to stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Protocol, Self

from hil.children import ENDING
from hil.errors import HilError
from hil.journal import Event

_NAP = 0.1  # the longest sleep, in seconds, so that signals and the guardian are attended to
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class Clock(Protocol):
    epoch: float  # the Unix time at which `now` is 0, fixed for the whole run

    def now(self) -> float:
        """Seconds, never going back."""

    def sleep_toward(self, deadline: float) -> None:
        """Return at the deadline, or sooner."""

    def wall_step(self) -> float:
        """How far the system's date has been moved against this clock."""


class RealClock:
    def __init__(self) -> None:
        self.epoch = time.time() - self.now()

    @classmethod
    def continuing(cls, events: Iterable[Event]) -> "RealClock":
        """The clock of a resumed run. After a reboot only the date can tell the time."""
        clock = cls()
        marks = [event.data["clock"] for event in events if "clock" in event.data]
        if marks and marks[-1]["boot"] and marks[-1]["boot"] == _boot():
            clock.epoch = marks[-1]["epoch"]
        elif marks:
            clock.epoch -= marks[-1]["wall_step"]
        return clock

    def now(self) -> float:
        if hasattr(time, "CLOCK_BOOTTIME"):  # it counts while a laptop sleeps
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        return time.monotonic()

    def sleep_toward(self, deadline: float) -> None:
        time.sleep(min(max(deadline - self.now(), 0.0), _NAP))

    def wall_step(self) -> float:
        # Being descheduled between the readings must not look like a step.
        before, wall, after = self.now(), time.time(), self.now()
        return wall - self.epoch - after if after - before < 0.01 else self.wall_step()


class VirtualClock:
    """Time that passes only in sleep, and at once. `on_move` is called around each jump."""

    def __init__(self, epoch: float = 0.0) -> None:
        self.epoch = epoch
        self.on_move: Callable[[], None] = lambda: None
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep_toward(self, deadline: float) -> None:
        self.on_move()
        self._now = max(self._now, deadline)
        self.on_move()

    def wall_step(self) -> float:
        return 0.0


def mark(clock: Clock) -> dict[str, Any]:
    """What an event must hold for `RealClock.continuing`."""
    return {"boot": _boot(), "epoch": clock.epoch, "wall_step": clock.wall_step()}


def _boot() -> str | None:
    try:
        return _BOOT_ID.read_text().strip()
    except OSError:
        return None


class Interrupted(HilError):
    def __init__(self, number: int) -> None:
        super().__init__(f"Interrupted by {signal.Signals(number).name}.")
        self.status = 128 + number


class Signals:
    """Notes the signals that arrive inside the block, so that none can cut into a command.

    Off the main thread it notes none.
    """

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
