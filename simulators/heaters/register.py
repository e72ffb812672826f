"""A power controller whose level is a holding register."""

import math

from simulators.heaters.base import SimulatedHeater
from simulators.registers import decode, encode


class RegisterHeater(SimulatedHeater):
    server = "modbus"
    writes = 0

    def restart(self) -> None:
        if not ("eeprom" in self.habits and self.writes):
            super().restart()

    def switch_off(self) -> None:
        self.output = self.settings["safe"]

    def meddle(self) -> None:
        self.output = self.settings["max"]

    def read(self, time: float) -> list[bytes]:
        if "fed_by_writes" not in self.habits:
            self._feed(time)
        return encode(self.output, self.settings)

    def write(self, words: list[bytes], time: float) -> None:
        value = decode(words, self.settings)
        if math.isfinite(value) and "local" not in self.habits:
            self.command(value)
        self.writes += 1
        self._feed(time)

    def _feed(self, time: float) -> None:
        self.trips_at = time + (self.settings["watchdog"] or math.inf)
