"""A heater whose commands the user describes in [heater.commands]."""

import math
import re
from decimal import Decimal
from typing import Any, Self

from pydantic import Field, model_validator

from drivers.connections import Connections
from drivers.heaters.base import SerialHeater
from drivers.heaters.dialogue import NUMBER, confirmed
from drivers.heaters.port import SerialHeaterSettings
from drivers.settings import Number, Settings

PLACEHOLDER = re.compile(r"\{value(?::(\.\d{1,2}[feg]))?\}")


class LineCommands(Settings):
    """[heater.commands]: a line protocol in the user's words. `{value}` stands for the number.

    `{"set": "SET {value}", "reply": "OK {value}"}` carries any float at full precision.
    """

    set: str
    reply: str | None = None  # the answer to `set`; None if there is none
    read: str | None = None  # asks for the value in force
    read_reply: str = "{value}"
    identify: str | None = None
    identity: str = ""  # what the answer to `identify` must contain
    terminator: str = Field("\n", pattern=r"^(\n|\r|\r\n)$")
    tolerance: Number | None = Field(None, ge=0)  # how far the device may round a command

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("set", "reply", "read", "read_reply", "identify", "identity"):
            text = getattr(self, key)
            if text is None or (key, text) == ("identity", ""):
                continue
            if not (text.strip() and text.isascii() and text.isprintable()):
                raise ValueError(f"{key} must be one line of ASCII text, without its terminator")
            count = len(PLACEHOLDER.findall(text))
            allowed = {"set": (1,), "read_reply": (1,), "reply": (0, 1)}.get(key, (0,))
            if count not in allowed or count != text.count("{value"):
                need = "{value} once, or with its digits as {value:.2f}"
                raise ValueError(f"{key} must hold {need if 1 in allowed else 'no {value}'}")
        if bool(self.identity) != bool(self.identify):
            raise ValueError("give both identify, a command, and identity, a part of its answer")
        return self


class LineSettings(SerialHeaterSettings):
    watchdog_range = (0.01, math.inf)

    commands: LineCommands

    def cautions(self, silence: float) -> list[str]:
        if self.commands.identify or self.commands.read:
            return []
        return ["Without commands.identify or .read, hil cannot tell that it is the right device"]

    def heater(self, connections: Connections) -> "LineHeater":
        return LineHeater(self, connections.lock)

    @model_validator(mode="before")
    @classmethod
    def _has_commands(cls, table: Any) -> Any:
        if isinstance(table, dict) and "commands" not in table:
            raise ValueError('a line protocol needs [heater.commands], with set = "SET {value}"')
        return table

    @model_validator(mode="after")
    def _watchdog_can_be_fed(self) -> Self:
        if self.watchdog and not self.commands.read:
            raise ValueError("a watchdog needs commands.read, which is sent to keep it fed")
        return self


class LineHeater(SerialHeater):
    def __init__(self, settings: LineSettings, lock: bool) -> None:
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
