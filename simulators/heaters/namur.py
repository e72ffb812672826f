"""A NAMUR circulator whose bath is at its set point at once, and at `min` when it is stopped."""

from simulators.heaters.base import LineSpeaker, number


class Namur(LineSpeaker):
    terminator = "\r\n"

    def restart(self) -> None:
        super().restart()
        self._set_point = self.output

    def switch_off(self) -> None:
        self._running = False
        self.output = self.settings["min"]

    def answer(self, line: str, time: float) -> str | None:
        word, _, argument = line.replace("@", " ").partition(" ")
        value = number(argument)
        if word == "OUT_WD1" and value is not None and 20 <= value <= 1500:
            self.trips_at = time + value
            return argument
        if word == "OUT_SP_1" and value is not None:
            self._set_point = round(value, 1)
        elif word in ("START_1", "STOP_1"):
            self._running = word == "START_1"
        else:
            return {
                "IN_NAME": None if "nameless" in self.habits else "Simulated circulator",
                "IN_SP_1": f"{self._set_point:.1f} 1",
                "IN_PV_1": f"{self.output:.1f} 1",
                "IN_PV_2": f"{self.output:.1f} 2",
            }.get(word)
        self.command(self._set_point if self._running else self.settings["min"])
        return None
