"""What simulated heaters share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

from simulators.faults import MEDDLED


class SimulatedHeater:
    """A device that has an `output`, in the units of the heater's settings."""

    server: str  # a key of `simulators.kinds.SERVERS`

    def __init__(self, settings: Mapping[str, Any], habits: Collection[str]) -> None:
        self.settings, self.habits = settings, habits
        self.output = 0.0
        self.commanded = False  # set by a command that gives a new value, even an equal one
        self.trips_at = math.inf  # when its watchdog will call `time_out`
        self.restart()

    def switch_off(self) -> None:
        self.output = 0.0

    def time_out(self) -> None:
        self.switch_off()

    def restart(self) -> None:
        """Take the state that it has at power-on."""
        self.trips_at = math.inf
        self.switch_off()

    def meddle(self) -> None:
        """Do what another client may do that a driver would not expect."""

    def suffer(self, kind: str, time: float, duration: float) -> None:
        """A fault of this kind begins."""
        if kind == "reset":
            self.restart()
        elif kind == MEDDLED:
            self.meddle()

    @property
    def wakes_at(self) -> float:
        """When it next does something by itself."""
        return self.trips_at

    def wake(self, time: float) -> None:
        self.trips_at = math.inf
        self.time_out()

    def command(self, output: float) -> None:
        self.output, self.commanded = output, True


class LineSpeaker(SimulatedHeater, ABC):
    """One that takes lines of text."""

    server = "lines"
    terminator = "\n"

    @abstractmethod
    def answer(self, line: str, time: float) -> str | None:
        """Obey a line that is not blank, and return the reply, if there is one."""

    def restart(self) -> None:
        super().restart()
        self.half_line = b""


def number(text: str) -> float | None:
    """The finite number in `text`, if it is one."""
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
