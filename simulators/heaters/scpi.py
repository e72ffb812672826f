"""A SCPI supply on a resistor. Setters are silent, and what it cannot do it ignores."""

from simulators.heaters.base import LineSpeaker, number


class Scpi(LineSpeaker):
    def restart(self) -> None:
        super().restart()
        self._on = False
        self._limits = {"VOLT": 0.0, "CURR": 0.0}

    def answer(self, line: str, time: float) -> str | None:
        word, _, argument = line.upper().partition(" ")
        value = number(argument)
        if word in self._limits and value is not None and 0 <= value < 1e6:
            self._limits[word] = round(value, 3)
        elif word == "OUTP" and argument in ("ON", "OFF", "1", "0"):
            self._on = argument in ("ON", "1")
        else:
            return {
                "*IDN?": "hil,Simulated supply,0,1.0",
                "VOLT?": f"{self._limits['VOLT']:.3f}",
                "CURR?": f"{self._limits['CURR']:.3f}",
                "OUTP?": str(int(self._on)),
                "MEAS:VOLT?": f"{self._volts():.3f}",
            }.get(word)
        self.command(self._volts() ** 2 / self.settings["resistance"])
        return None

    def _volts(self) -> float:
        at_current_limit = self._limits["CURR"] * self.settings["resistance"]
        return min(self._limits["VOLT"], at_current_limit) if self._on else 0.0
