"""A solid-state relay behind our own firmware, drivers/firmware/hil_ssr, which has the protocol."""

import re
from binascii import crc_hqx
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.connections import Connections
from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import confirmed, quoted
from drivers.heaters.port import SerialHeaterSettings
from drivers.protocols import DeviceError
from drivers.settings import SECONDS, Baudrate, Number

ALWAYS_ON = 10_000


def _frame(text: str) -> str:
    return f"${text}*{crc_hqx(text.encode(), 0xFFFF):04X}"


class SsrSettings(SerialHeaterSettings):
    lowest = 0
    watchdog_range = (0.1, 3600)

    baudrate: Baudrate = 115200
    watchdog: Annotated[Number, SECONDS] = 2.0
    rated_power: Number = Field(100.0, gt=0)  # the command that means always on

    def heater(self, connections: Connections) -> "Ssr":
        return Ssr(self, connections.lock)

    @model_validator(mode="after")
    def _check_power(self) -> Self:
        if self.max > self.rated_power:
            raise ValueError(
                f"max is {self.max:g}, but ssr ends at {self.rated_power:g}; to command watts, "
                "give rated_power"
            )
        return self


class Ssr(SerialHeater):
    settings: SsrSettings
    greeting = _frame("ID")

    def recognise(self, reply: str) -> str | None:
        return "hil-ssr 1" if reply == _frame("hil-ssr 1") else None

    def apply(self, value: float) -> float:
        duty = round(value / self.settings.rated_power * ALWAYS_ON)
        milliseconds = round(1000 * self.settings.watchdog)
        return self._value(confirmed(duty, self._ask_duty(f"SET {duty} {milliseconds}"), 0))

    def holds(self, value: float) -> bool:
        return self._value(float(self._ask_duty("GET"))) == value

    def _value(self, duty: float) -> float:
        return duty * self.settings.rated_power / ALWAYS_ON

    def _ask_duty(self, command: str) -> str:
        reply = self.line.ask(_frame(command), r"(?!\$hil-ssr).*")[0]
        text = reply[1:-5]
        if reply != _frame(text):
            raise self.line.garbled(reply)
        if not (match := re.fullmatch(r"OK (\d+)", text)):
            raise DeviceError(
                "rejected",
                f"the firmware answers {command} with {quoted(text)}, so the command arrived "
                "damaged; check the cable",
            )
        return match[1]
