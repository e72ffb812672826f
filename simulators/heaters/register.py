"""A power controller whose level is a holding register."""

import math

from simulators.heaters.base import SimulatedHeater
from simulators.registers import decode, encode


class RegisterHeater(SimulatedHeater):
    server = "modbus"

    def switch_off(self) -> None:
        self.output = self.settings["safe"]

    def meddle(self) -> None:
        self.output = self.settings["max"]

    def read(self, time: float) -> list[bytes]:
        """Any request feeds its watchdog."""
        self.trips_at = time + (self.settings["watchdog"] or math.inf)
        return encode(self.output, self.settings)

    def write(self, words: list[bytes], time: float) -> None:
        value = decode(words, self.settings)
        if math.isfinite(value) and "local" not in self.habits:
            self.command(value)
        self.read(time)
