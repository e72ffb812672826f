"""TCLab firmware 2.0.1, with its traps: no watchdog, and full power for `Q1 nan`."""

from simulators.heaters.base import LineSpeaker, number


class TCLab(LineSpeaker):
    terminator = "\r\n"

    def answer(self, line: str, time: float) -> str | None:
        word, _, argument = line.upper().partition(" ")
        if word == "VER":
            return "TCLab Firmware 2.0.1 Arduino Uno (simulated)"
        if word == "T1":
            return "21.000"  # the board's own thermistor is not part of the plant
        if word == "Q1":
            wanted = 100.0 if argument.strip() in ("NAN", "INF") else number(argument) or 0.0
            self.command(min(max(wanted, 0.0), 100.0))
        if word in ("Q1", "R1"):
            return f"{self.output:.3f}"
        self.switch_off()
        return "Stop" if word == "X" else word
