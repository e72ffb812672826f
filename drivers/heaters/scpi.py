"""A SCPI bench supply on a resistor, in watts: P = V²/R. Setters are silent, so we read back."""

import math
import time
from typing import Any

from pydantic import Field, model_validator

from drivers.connections import Connections
from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import confirmed
from drivers.heaters.port import SerialHeaterSettings
from drivers.protocols import DeviceError
from drivers.settings import Baudrate, Number

SETTING_TOLERANCE = 0.051  # volts; some supplies step by 0.1 V
CURRENT_MARGIN = 1.05


class ScpiSettings(SerialHeaterSettings):
    unit = "W"
    lowest = 0

    baudrate: Baudrate = 115200
    resistance: Number = Field(gt=0)  # the load, in ohms

    def heater(self, connections: Connections) -> "Scpi":
        return Scpi(self, connections.lock)

    @model_validator(mode="before")
    @classmethod
    def _has_resistance(cls, table: Any) -> Any:
        if isinstance(table, dict) and "resistance" not in table:
            raise ValueError("a SCPI supply needs resistance, the load in ohms, to command watts")
        return table


class Scpi(SerialHeater):
    settings: ScpiSettings
    greeting = "*IDN?"

    def recognise(self, reply: str) -> str | None:
        return reply if reply.count(",") >= 2 else None  # maker, model, serial number, version

    def apply(self, value: float) -> float:
        wanted = f"{math.sqrt(value * self.settings.resistance):.3f}"
        self.line.send(f"VOLT {wanted}")
        volts = confirmed(float(wanted), self.line.ask_number("VOLT?"), SETTING_TOLERANCE)
        if self.applied is None or not self._is_on():
            self._switch_on()
        self._await_output(volts)
        return volts**2 / self.settings.resistance

    def apply_safe(self) -> float:
        if self.settings.safe > 0:
            return self.apply(self.settings.safe)
        self.line.send("OUTP OFF", "VOLT 0")
        if self._is_on():
            raise DeviceError("rejected", "the supply does not switch its output off")
        return 0.0

    def holds(self, value: float) -> bool:
        volts = float(self.line.ask_number("VOLT?")) if self._is_on() else 0.0
        return math.isclose(volts * volts / self.settings.resistance, value)

    def _is_on(self) -> bool:
        return self.line.ask("OUTP?", "0|1|ON|OFF")[0] in ("1", "ON")

    def _switch_on(self) -> None:
        limit = CURRENT_MARGIN * math.sqrt(self.settings.max / self.settings.resistance)
        self.line.send(f"CURR {limit:.3f}", "OUTP ON")
        if not self._is_on():
            raise DeviceError(
                "rejected", "the supply does not switch its output on; has its protection tripped?"
            )

    def _await_output(self, volts: float) -> None:
        """A supply at its current limit accepts the setting and delivers less."""
        deadline = time.monotonic() + self.settings.timeout
        while True:
            expired = time.monotonic() >= deadline
            measured = float(self.line.ask_number("MEAS:VOLT?"))
            if abs(measured - volts) <= 0.1 + 0.02 * volts:
                return
            if expired:
                raise DeviceError(
                    "rejected",
                    f"the supply is set to {volts:g} V but gives {measured:g} V; check resistance "
                    "and the supply's current limit, or raise timeout if it is slow to settle",
                )
            time.sleep(0.01)
