"""A heater whose commands the user describes in [heater.commands]."""

import re
from decimal import Decimal

from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import NUMBER, confirmed
from drivers.settings.heater import PLACEHOLDER, HeaterSettings


class LineHeater(SerialHeater):
    def __init__(self, settings: HeaterSettings, lock: bool = True) -> None:
        assert settings.commands is not None
        self._commands = settings.commands
        self.terminator = self._commands.terminator
        self.greeting = self._commands.identify or self._commands.read
        super().__init__(settings, lock)

    def recognise(self, reply: str) -> str | None:
        if self._commands.identify:
            return self._commands.identity if self._commands.identity in reply else None
        known = re.fullmatch(_pattern(self._commands.read_reply), reply)
        return f"a heater that answers {self._commands.read}" if known else None

    def apply(self, value: float) -> float:
        commands = self._commands
        before, digits, after = PLACEHOLDER.split(commands.set)
        # Never an exponent unless asked for: a simple parser reads 1e-05 as 1.
        number = format(value, digits) if digits else format(Decimal(repr(value)), "f")
        answer = None
        if commands.reply is None:
            self.line.send(before + number + after)
        else:
            match = self.line.ask(before + number + after, _pattern(commands.reply))
            answer = match[1] if match.groups() else None
        if commands.read:
            answer = self._read(commands.read)
        return confirmed(float(number), answer or number, commands.tolerance)

    def holds(self, value: float) -> bool:
        return not self._commands.read or float(self._read(self._commands.read)) == value

    def _read(self, command: str) -> str:
        return self.line.ask(command, _pattern(self._commands.read_reply))[1]


def _pattern(template: str) -> str:
    literals = PLACEHOLDER.split(template.strip())[::2]
    return rf" *({NUMBER})".join(map(re.escape, literals))
