"""A NAMUR (IKA) circulator. The command is the bath's temperature, in °C."""

import re
import time
from contextlib import suppress
from typing import Annotated, Literal, Self

from drivers.connections import Connections
from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import NUMBER, confirmed
from drivers.heaters.port import SerialHeaterSettings
from drivers.protocols import DeviceError
from drivers.settings import SECONDS, Number

SETTING_TOLERANCE = 0.5  # some models step by whole degrees
NAMELESS = "a circulator that gives no name"


class NamurSettings(SerialHeaterSettings):
    unit = "°C"
    watchdog_range = (20, 1500)

    bytesize: Literal[7, 8] = 7
    parity: Literal["N", "E", "O"] = "E"
    watchdog: Annotated[Number, SECONDS] = 20.0

    def heater(self, connections: Connections) -> "Namur":
        return Namur(self, connections.lock)

    def without_heat(self) -> Self:
        return self.model_copy(update={"safe": self.min})  # which stops it


class Namur(SerialHeater):
    terminator = "\r\n"
    greeting: str = "IN_NAME"
    _trips_at = 0.0

    def recognise(self, reply: str) -> str | None:
        if self.greeting != "IN_NAME":
            return NAMELESS if re.fullmatch(rf"{NUMBER} +2", reply) else None
        is_name = any(map(str.isalpha, reply)) and not reply.startswith(("IN_", "OUT_"))
        return reply if is_name else None

    def apply(self, value: float) -> float:
        self.line.send(f"OUT_SP_1 {value:.1f}")
        applied = confirmed(round(value, 1), self._set_point(), SETTING_TOLERANCE)
        self.line.send("START_1")  # every time, because nothing tells whether it runs
        self._feed_watchdog()
        return applied

    def apply_safe(self) -> float:
        safe = self.settings.safe
        if safe > self.settings.min:
            return self.apply(safe)
        self.line.send("STOP_1", f"OUT_SP_1 {safe:.1f}")
        applied = confirmed(round(safe, 1), self._set_point(), SETTING_TOLERANCE)
        self._feed_watchdog()
        return applied

    def rehearse(self) -> None:
        self.make_safe()  # it asks the same, and does not start the circulator

    def holds(self, value: float) -> bool:
        in_time = time.monotonic() < self._trips_at
        self._feed_watchdog()
        return float(self._set_point()) == value and in_time

    def _greet(self, greeting: str) -> str:
        """The RC 2 lite has no IN_NAME. It is known by its answer to IN_PV_2, which ends in 2."""
        try:
            return super()._greet(greeting)
        except DeviceError as error:
            if self._identity or error.kind not in ("timeout", "wrong_device"):
                raise
            try:
                self.line.ask("IN_PV_2", rf"{NUMBER} +2")
            except DeviceError:
                raise error from None
        with suppress(DeviceError):
            return super()._greet(greeting)  # it may only have been starting
        self.line.link.open()
        self.greeting = "IN_PV_2"
        return super()._greet(self.greeting)

    def _set_point(self) -> str:
        return self.line.ask("IN_SP_1", rf"({NUMBER})(?: +1)?")[1]

    def _feed_watchdog(self) -> None:
        """Only this command feeds it; other traffic does not."""
        seconds = int(self.settings.watchdog or 0)
        self.line.ask(f"OUT_WD1@{seconds}", rf"(?:OUT_WD1@)?{seconds}(?:\.0*)?(?: +\d+)?")
        self._trips_at = time.monotonic() + seconds
