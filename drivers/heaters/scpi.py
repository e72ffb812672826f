"""A SCPI bench supply on a resistor, in watts: P = V²/R. Setters are silent, so we read back."""

import math
import time

from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import confirmed
from drivers.protocols import DeviceError

SETTING_TOLERANCE = 0.051  # volts; some supplies step by 0.1 V
CURRENT_MARGIN = 1.05


class Scpi(SerialHeater):
    greeting = "*IDN?"

    def recognise(self, reply: str) -> str | None:
        return reply if reply.count(",") >= 2 else None  # maker, model, serial number, version

    def apply(self, value: float) -> float:
        wanted = f"{math.sqrt(value * self._ohms):.3f}"
        self.line.send(f"VOLT {wanted}")
        volts = confirmed(float(wanted), self.line.ask_number("VOLT?"), SETTING_TOLERANCE)
        if self.applied is None or not self._is_on():
            self._switch_on()
        self._await_output(volts)
        return volts**2 / self._ohms

    def apply_safe(self) -> float:
        if self.settings.safe > 0:
            return self.apply(self.settings.safe)
        self.line.send("OUTP OFF", "VOLT 0")
        if self._is_on():
            raise DeviceError("rejected", "the supply does not switch its output off")
        return 0.0

    def holds(self, value: float) -> bool:
        volts = float(self.line.ask_number("VOLT?")) if self._is_on() else 0.0
        return math.isclose(volts * volts / self._ohms, value)

    @property
    def _ohms(self) -> float:
        assert self.settings.resistance is not None
        return self.settings.resistance

    def _is_on(self) -> bool:
        return self.line.ask("OUTP?", "0|1|ON|OFF")[0] in ("1", "ON")

    def _switch_on(self) -> None:
        limit = CURRENT_MARGIN * math.sqrt(self.settings.max / self._ohms)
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
