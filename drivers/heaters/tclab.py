"""The TCLab board's first heater, in percent. It has no watchdog."""

from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import confirmed


class TCLab(SerialHeater):
    greeting = "VER"

    def recognise(self, reply: str) -> str | None:
        return reply if reply.startswith("TCLab") else None

    def apply(self, value: float) -> float:
        sent = f"{value:.3f}"
        return confirmed(float(sent), self.line.ask_number(f"Q1 {sent}"))

    def holds(self, value: float) -> bool:
        return float(self.line.ask_number("R1")) == value
