"""TCLab firmware 2.0.1, with its traps: no watchdog, and full power for `Q1 nan`.

The output is the power of both heaters, in percent of heater 1's at its default limit. Where
heater 2 plays the weather, the output is heater 1's alone.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from simulators.heaters.base import LineSpeaker, number

_COUNTS_PER_PERCENT = 2


class TCLab(LineSpeaker):
    terminator = "\r\n"

    def __init__(self, settings: Mapping[str, Any], habits: Collection[str]) -> None:
        self.sensors: dict[str, Callable[[], str | None]] = {}  # their replies, by the command
        self.held_back: list[str] = []  # replies that go out before the next one
        self._plays_weather = False
        super().__init__(settings, habits)

    @property
    def second(self) -> float:
        """Heater 2's power, in percent of its own at its default limit."""
        return self._counts["2"]

    def play_weather(self) -> None:
        self._plays_weather = True
        self._set("2", self.levels["2"])

    def restart(self) -> None:
        self._limits = {"1": 200.0, "2": 100.0}
        super().restart()

    def switch_off(self) -> None:
        self.levels, self._counts, self.output = {"1": 0.0, "2": 0.0}, {"1": 0, "2": 0}, 0.0

    def meddle(self) -> None:
        self._limits["1"] = 100.0
        self._set("2", 80.0)

    def answer(self, line: str, time: float) -> str | None:
        late, self.held_back = self.held_back, []
        reply = self._obey(line)
        return self.terminator.join(filter(None, [*late, reply])) or None

    def _obey(self, line: str) -> str | None:
        word, _, argument = line.upper().partition(" ")
        is_old = "old_firmware" in self.habits
        if word == "VER":
            return f"TCLab Firmware {'Version 1.01' if is_old else '2.0.1 Arduino Uno'} (simulated)"
        if word in self.sensors and not (is_old and word == "R2"):
            return self.sensors[word]()
        if word in ("T1", "T2"):
            return "21.000"  # a thermometer that is no sensor of the rig
        if word in ("Q1", "Q2"):
            wanted = 100.0 if argument.strip() in ("NAN", "INF") else number(argument) or 0.0
            self._set(word[1], min(max(wanted, 0.0), 100.0))
            self.commanded = word == "Q1"
            return f"{self.levels[word[1]]:.3f}"
        if is_old and word != "X":
            return None
        if word in ("R1", "R2"):
            return f"{self.levels[word[1]]:.3f}"
        if word in ("P1", "P2"):  # it counts from the next Q1 or Q2
            self._limits[word[1]] = min(max(number(argument) or 0.0, 0.0), 255.0)
            return f"{self._limits[word[1]]:.2f}"
        self.switch_off()
        return "Stop" if word == "X" else word

    def _set(self, heater: str, level: float) -> None:
        self.levels[heater], self._counts[heater] = level, int(level * self._limits[heater] / 100)
        counts = self._counts["1"] + (0 if self._plays_weather else self._counts["2"])
        self.output = counts / _COUNTS_PER_PERCENT
