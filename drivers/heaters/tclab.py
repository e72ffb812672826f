"""The TCLab board's first heater, in percent. It has no watchdog. Heater 2 is kept off."""

import math
import re

from drivers.connections import Connections
from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import confirmed
from drivers.heaters.port import SerialHeaterSettings
from drivers.protocols import DeviceError
from drivers.settings import Baudrate

FULL_POWER = 200  # counts of the PWM at 100%: the firmware's own default for P1
STEP = 100 / FULL_POWER  # the firmware drops the rest of a command, but echoes it


class TCLabSettings(SerialHeaterSettings):
    unit = "%"
    lowest = 0
    highest = 100

    baudrate: Baudrate = 115200

    def heater(self, connections: Connections) -> "TCLab":
        return TCLab(self, connections.lock)


class TCLab(SerialHeater):
    greeting = "VER"

    def recognise(self, reply: str) -> str | None:
        return reply if reply.startswith("TCLab") else None

    def prepare(self, identity: str) -> None:
        confirmed(0, self.line.ask_numbers("Q2 0")[0])
        if re.search(r" (0\.|1\.0)", identity):
            raise DeviceError(
                "rejected",
                f"{identity} cannot tell what its heaters are set to; upload the current "
                "TCLab-sketch with the Arduino IDE",
            )
        confirmed(FULL_POWER, self.line.ask_numbers(f"P1 {FULL_POWER}")[0])

    def apply(self, value: float) -> float:
        """P1 cannot be read back, and another program may have changed it, so it is sent too."""
        steps = max(round(value / STEP), math.ceil(self.settings.min / STEP))
        level = STEP * min(steps, math.floor(self.settings.max / STEP))
        replies = self.line.ask_numbers(f"P1 {FULL_POWER}", f"Q1 {level:.1f}", "Q2 0")
        for wanted, reply in zip((FULL_POWER, level, 0), replies, strict=True):
            confirmed(wanted, reply)
        return float(replies[1])

    def holds(self, value: float) -> bool:
        return [*map(float, self.line.ask_numbers("R1", "R2"))] == [value, 0]
