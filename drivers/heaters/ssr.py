"""A solid-state relay behind our own firmware, drivers/firmware/hil_ssr, which has the protocol."""

import re
from binascii import crc_hqx

from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import confirmed, quoted
from drivers.protocols import DeviceError

ALWAYS_ON = 10_000


def _frame(text: str) -> str:
    return f"${text}*{crc_hqx(text.encode(), 0xFFFF):04X}"


class Ssr(SerialHeater):
    greeting = _frame("ID")

    def recognise(self, reply: str) -> str | None:
        return "hil-ssr 1" if reply == _frame("hil-ssr 1") else None

    def apply(self, value: float) -> float:
        duty = round(value / self._full_power * ALWAYS_ON)
        milliseconds = round(1000 * (self.settings.watchdog or 0))
        return self._value(confirmed(duty, self._ask_duty(f"SET {duty} {milliseconds}"), 0))

    def holds(self, value: float) -> bool:
        return self._value(float(self._ask_duty("GET"))) == value

    @property
    def _full_power(self) -> float:
        return self.settings.rated_power or 100.0

    def _value(self, duty: float) -> float:
        return duty * self._full_power / ALWAYS_ON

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
