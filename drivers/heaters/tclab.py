"""The TCLab board's first heater, in percent. It has no watchdog.

Heater 2 is kept off, unless it plays the weather. Then it heats only from a `write` to `make_safe`.
"""

import math
import re
import time
from collections.abc import Iterator

from drivers.connections import Connections
from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import PATIENCE, confirmed
from drivers.heaters.port import SerialHeaterSettings
from drivers.protocols import DeviceError
from drivers.settings import Baudrate

FULL_POWER = 200  # counts of the PWM at 100%: the firmware's own default for P1
STEP = 100 / FULL_POWER  # the firmware drops the rest of a command, but echoes it
SECOND_POWER = 100  # the same for P2


class TCLabSettings(SerialHeaterSettings):
    unit = "%"
    lowest = 0
    highest = 100

    baudrate: Baudrate = 115200

    def heater(self, connections: Connections) -> "TCLab":
        return TCLab(self, connections.lock)


class TCLab(SerialHeater):
    greeting = "VER"
    weather: Iterator[int] | None = None  # heater 2's level at each `write`
    _second = 0  # the last of those that was sent

    def recognise(self, reply: str) -> str | None:
        return reply if reply.startswith("TCLab") else None

    def prepare(self, identity: str) -> None:
        if self.applied is None or not self._second:  # else it is ours, and `holds` checks it
            confirmed(0, self.line.ask_numbers("Q2 0")[0])
        if re.search(r" (0\.|1\.0)", identity):
            raise DeviceError(
                "rejected",
                f"{identity} cannot tell what its heaters are set to; upload the current "
                "TCLab-sketch with the Arduino IDE",
            )
        confirmed(FULL_POWER, self.line.ask_numbers(f"P1 {FULL_POWER}")[0])

    def apply(self, value: float) -> float:
        return self._set(value, next(self.weather) if self.weather else 0)

    def apply_safe(self) -> float:
        return self._set(self.settings.safe, 0)

    def rehearse(self) -> None:
        weather, self.weather = self.weather, None
        try:
            super().rehearse()
        finally:
            self.weather = weather

    def holds(self, value: float) -> bool:
        return [*map(float, self.line.ask_numbers("R1", "R2"))] == [value, self._second]

    def ask(self, command: str) -> float:
        """The number that answers a command which changes nothing."""
        with self._exchange():
            asked = time.monotonic()
            [reply] = self.line.ask_numbers(command)
            # After so long a stall, the reply may be one that was meant for the guardian.
            if time.monotonic() - asked > PATIENCE * self.settings.timeout:
                raise DeviceError("timeout", f"the answer to {command} was read too late")
        return float(reply)

    def _set(self, value: float, second: int) -> float:
        """P1 and P2 cannot be read back, and another program may change them, so they are sent."""
        steps = max(round(value / STEP), math.ceil(self.settings.min / STEP))
        level = STEP * min(steps, math.floor(self.settings.max / STEP))
        wanted = {f"P1 {FULL_POWER}": FULL_POWER, f"Q1 {level:.1f}": level}
        if second:
            wanted[f"P2 {SECOND_POWER}"] = SECOND_POWER
        wanted[f"Q2 {second}"] = self._second = second
        replies = self.line.ask_numbers(*wanted)
        for each, reply in zip(wanted.values(), replies, strict=True):
            confirmed(each, reply)
        return float(replies[1])
