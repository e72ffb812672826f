"""A heater that speaks whatever [heater.commands] describes, and ignores all else."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from simulators.heaters.base import LineSpeaker, number

VALUE = re.compile(r"\{value(?::([^}]*))?\}")


class LineHeater(LineSpeaker):
    def __init__(self, settings: Mapping[str, Any], habits: Collection[str]) -> None:
        super().__init__(settings, habits)
        self._commands = {key: text for key, text in settings["commands"].items() if text}
        self.terminator = self._commands.get("terminator", "\n")
        before, _, after = VALUE.split(self._commands["set"].strip())
        self._set = re.compile(f"{re.escape(before)}(.+){re.escape(after)}")

    def switch_off(self) -> None:
        self.output = self.settings["safe"]

    def answer(self, line: str, time: float) -> str | None:
        commands = self._commands
        match = self._set.fullmatch(line)
        if line == commands.get("identify", "").strip():
            return commands["identity"]
        if line == commands.get("read", "").strip():
            reply = commands.get("read_reply", "{value}")
        elif match and (value := number(match[1])) is not None:
            self.command(value)
            reply = commands.get("reply")
        else:
            return None
        self.trips_at = time + (self.settings.get("watchdog") or math.inf)
        return reply and VALUE.sub(lambda field: format(self.output, field[1] or ""), reply)
