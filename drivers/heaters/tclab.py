"""The TCLab board's first heater, in percent. It has no watchdog."""

from drivers.connections import Connections
from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import confirmed
from drivers.heaters.port import SerialHeaterSettings
from drivers.settings import Baudrate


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

    def apply(self, value: float) -> float:
        sent = f"{value:.3f}"
        return confirmed(float(sent), self.line.ask_number(f"Q1 {sent}"))

    def holds(self, value: float) -> bool:
        return float(self.line.ask_number("R1")) == value
