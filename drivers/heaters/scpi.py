"""A SCPI bench supply on a resistor, in watts: P = V²/R. Setters are silent, so we read back."""

import math
import re
import time
from typing import Any

from pydantic import Field, model_validator

from drivers.connections import Connections
from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import NUMBER, confirmed
from drivers.heaters.port import SerialHeaterSettings
from drivers.heaters.scpi_channel import Channel
from drivers.protocols import DeviceError
from drivers.settings import Baudrate, Integer, Number

SETTING_TOLERANCE = 0.051  # volts; some supplies step by 0.1 V
CURRENT_MARGIN = 1.05
VOLTS = rf"({NUMBER}) ?V?"  # EA's supplies add the unit


class ScpiSettings(SerialHeaterSettings):
    unit = "W"
    lowest = 0

    baudrate: Baudrate = 115200
    resistance: Number = Field(gt=0)  # the load, in ohms
    channel: Integer = Field(1, ge=1, le=99)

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
    wake_up = ("SYST:REM",)  # on a serial line, some obey nothing before this

    def __init__(self, settings: ScpiSettings, lock: bool) -> None:
        super().__init__(settings, lock)
        self._channel = Channel(self.line, settings.channel)
        self._is_remote = self._range_is_tried = False

    def recognise(self, reply: str) -> str | None:
        is_error = re.match(r"[-+]?\d+,", reply)
        return reply if reply.count(",") >= 2 and not is_error else None  # maker, model, number

    def prepare(self, identity: str) -> None:
        if re.match(r"EA\b|.*Elektro-Automatik", identity):
            self.line.send("SYST:LOCK ON")  # their word for remote control
        self._channel.find(identity)
        self._is_remote = True

    def apply(self, value: float) -> float:
        volts = self._set_volts(value)
        if self.applied is None or not self._channel.is_on():
            self._switch_on()
        self._await_output(volts)
        return volts**2 / self.settings.resistance

    def apply_safe(self) -> float:
        safe = self.settings.safe
        commands = [self._volt_command(safe)] if safe > 0 else ["OUTP OFF", "VOLT 0"]
        if not self._is_remote:
            self.line.send(*self.wake_up, *self._channel.selection, *commands)
            self._identify()
        try:
            if safe > 0:
                return self.apply(safe)
            if self._channel.is_on(*commands):
                raise DeviceError("rejected", "the supply does not switch its output off")
        except DeviceError as error:
            self._is_remote = error.kind == "crc"  # it may have restarted, or been set to local
            raise
        return 0.0

    def rehearse(self) -> None:
        if not self._range_is_tried:  # with the output off, see that it takes the highest voltage
            self.make_safe()
            with self._exchange():
                self._set_volts(self.settings.max)
            self._range_is_tried = True
        super().rehearse()

    def holds(self, value: float) -> bool:
        volts = float(self._channel.ask("VOLT?", VOLTS)) if self._channel.is_on() else 0.0
        return math.isclose(volts * volts / self.settings.resistance, value)

    def _volt_command(self, watts: float) -> str:
        return f"VOLT {math.sqrt(watts * self.settings.resistance):.3f}"

    def _set_volts(self, watts: float) -> float:
        command = self._volt_command(watts)
        reply = self._channel.ask("VOLT?", VOLTS, command)
        return confirmed(float(command.split()[1]), reply, SETTING_TOLERANCE)

    def _switch_on(self) -> None:
        limit = CURRENT_MARGIN * math.sqrt(self.settings.max / self.settings.resistance)
        if not self._channel.is_on(f"CURR {limit:.3f}", "OUTP ON"):
            raise DeviceError(
                "rejected", "the supply does not switch its output on; has its protection tripped?"
            )

    def _await_output(self, volts: float) -> None:
        """A supply at its current limit accepts the setting and delivers less."""
        deadline = time.monotonic() + self.settings.timeout
        while True:
            expired = time.monotonic() >= deadline
            measured = float(self._channel.ask("MEAS:VOLT?", VOLTS))
            if abs(measured - volts) <= 0.1 + 0.02 * volts:
                return
            if expired:
                raise DeviceError(
                    "rejected",
                    f"the supply is set to {volts:g} V but gives {measured:g} V; check resistance "
                    "and the supply's current limit, or raise timeout if it is slow to settle",
                )
            time.sleep(0.01)
