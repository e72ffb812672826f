"""A SCPI supply with a resistor on one channel. Setters are silent, and errors are only queued."""

from dataclasses import dataclass

from simulators.heaters.base import LineSpeaker, number


@dataclass
class _Channel:
    volts: float = 0.0
    amperes: float = 0.0
    on: bool = False


class Scpi(LineSpeaker):
    def restart(self) -> None:
        super().restart()
        self._heated = self.settings.get("channel", 1)
        count = 1 if "one_channel" in self.habits else max(3, self._heated)
        self.channels = {index + 1: _Channel() for index in range(count)}
        self._selected, self._is_remote = 1, "local" not in self.habits
        self.errors = 0

    def meddle(self) -> None:
        self._selected = self._heated % len(self.channels) + 1

    def answer(self, line: str, time: float) -> str | None:
        word, _, argument = line.upper().partition(" ")
        self._is_remote |= word == "SYST:REM"
        if word == "SYST:REM" or not self._is_remote:
            return None
        reply = self._queries().get(word)
        if word in ("*CLS", "SYST:ERR?"):
            self.errors = 0
        elif reply is None and not self._obey(word, argument):
            self.errors += 1
        return reply

    def _queries(self) -> dict[str, str | None]:
        channel = self.channels[self._selected]
        return {
            "*IDN?": "hil,Simulated supply,0,1.0",
            "SYST:ERR?": '-113,"Undefined header"' if self.errors else '0,"No error"',
            "INST:NSEL?": str(self._selected) if len(self.channels) > 1 else None,
            "VOLT?": f"{channel.volts:.3f}",
            "CURR?": f"{channel.amperes:.3f}",
            "OUTP?": str(int(channel.on)),
            "MEAS:VOLT?": f"{self._volts(channel):.3f}",
        }

    def _obey(self, word: str, argument: str) -> bool:
        channel, value = self.channels[self._selected], number(argument)
        if word == "INST:NSEL" and len(self.channels) > 1 and value in self.channels:
            self._selected = int(value or 0)
            return True
        if word in ("VOLT", "CURR") and value is not None and 0 <= value < 1e6:
            setattr(channel, "volts" if word == "VOLT" else "amperes", round(value, 3))
        elif word == "OUTP" and argument in ("ON", "OFF", "1", "0"):
            channel.on = argument in ("ON", "1")
        else:
            return False
        if self._selected == self._heated:
            self.command(self._volts(channel) ** 2 / self.settings["resistance"])
        return True

    def _volts(self, channel: _Channel) -> float:
        at_current_limit = channel.amperes * self.settings["resistance"]
        return min(channel.volts, at_current_limit) if channel.on else 0.0
