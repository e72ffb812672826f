"""The heater's channel of a SCPI supply.

A command goes to whichever channel was selected last, by us, by another client or at the front
panel. So ours is selected in the same write as each command, and confirmed with its switch.
"""

import re

from drivers.heaters.dialogue import Dialogue, is_text
from drivers.protocols import DeviceError

_QUERY = "INST:NSEL?"
_CHANNEL = r"\+?([1-9]\d*)"
_NO_ERROR = r"\+?0\b.*"
_TRIES = 3


class Channel:
    def __init__(self, line: Dialogue, number: int) -> None:
        self._line, self._number = line, number
        self._select = f"INST:NSEL {number}"
        self.selection = [self._select]  # empty for a supply that takes it for an error
        self._can_confirm = False

    def find(self, identity: str) -> None:
        """Learn whether the supply has channels. It is selected unless it objects."""
        if self._can_confirm:
            return
        heard = [next(self._line.lines(self._select, _QUERY), "")]
        if not re.fullmatch(_CHANNEL, heard[0]):
            heard = self._lines_before(identity, "*CLS", self._select, "SYST:ERR?", _QUERY, "*CLS")
        selected = [int(line) for line in heard if re.fullmatch(_CHANNEL, line)]
        if selected and selected[-1] != self._number:
            raise self._not_selected()
        self._can_confirm = bool(selected)
        objects = not (self._can_confirm or all(re.fullmatch(_NO_ERROR, line) for line in heard))
        if self._number != 1 and not self._can_confirm:
            raise DeviceError(
                "rejected",
                f"the supply does not answer {_QUERY}, so channel {self._number} cannot be "
                'chosen; remove channel, or give its own commands with protocol = "line"',
            )
        self.selection = [] if objects else [self._select]

    def ask(self, query: str, pattern: str, *after: str) -> str:
        """Send the commands in `after` and the query, and return the first group of its answer."""
        return self._line.ask(query, pattern, [*self.selection, *after])[1]

    def is_on(self, *after: str) -> bool:
        """Send these commands, and tell whether the output is on: ours, for certain."""
        for _ in range(_TRIES):
            state = self.ask("OUTP?", "(0|1|ON|OFF)", *after)
            if not self._can_confirm or int(self._line.ask(_QUERY, _CHANNEL)[1]) == self._number:
                return state in ("1", "ON")
        raise self._not_selected()

    def _not_selected(self) -> DeviceError:
        return DeviceError(
            "rejected",
            f"the supply does not stay on channel {self._number}; check that it has that channel, "
            "and that no other program is using the supply",
        )

    def _lines_before(self, identity: str, *commands: str) -> list[str]:
        """Whatever these commands bring. The answer to *IDN? marks its end."""
        heard: list[str] = []
        for line in self._line.lines(*commands, "*IDN?"):
            if line == identity:
                return heard
            if not is_text(line):
                raise self._line.garbled(line)
            heard.append(line)
        raise self._line.silent("*IDN?")
