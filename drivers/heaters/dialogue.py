"""Commands and replies as lines of text."""

import re
import time
from collections.abc import Iterator, Sequence
from decimal import Decimal

from drivers.links import Link
from drivers.protocols import DeviceError

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
LONGEST_LINE = 1024
PATIENCE = 3  # time-outs in all, for a device that keeps talking


class Dialogue:
    def __init__(self, link: Link, terminator: str, timeout: float) -> None:
        self.link = link
        self.greeting_reply = ""  # is skipped, because a slow start leaves spare ones behind
        self.fell_silent = False  # whether `lines` ended with a whole time-out of silence
        self._terminator = terminator
        self._timeout = timeout
        self._unfinished = b""  # what came after the last line end
        self._known: dict[str, str] = {}  # the commands that it has ever answered, by `_word`
        self._is_awake = False  # whether it answered the last one

    def send(self, *commands: str) -> None:
        """Send commands that have no answer."""
        self.link.send("".join(command + self._terminator for command in commands).encode())

    def lines(self, *commands: str) -> Iterator[str]:
        """Send the commands, and yield whole lines until none has come for a time-out.

        A slow device may first have to answer older commands. If that counted against ours, it
        would be asked again while still behind, and never catch up.
        """
        self.link.receive()
        self.send(*commands)
        self._unfinished, self.fell_silent, wait = b"", False, self._timeout
        last_call = time.monotonic() + PATIENCE * wait
        while lines := self._next_lines(min((asked := time.monotonic()) + wait, last_call)):
            yield from lines
            if time.monotonic() >= last_call:
                return
        self.fell_silent = time.monotonic() >= asked + wait

    def _next_lines(self, deadline: float) -> list[str]:
        for data in self.link.stream(deadline):
            *lines, rest = re.split(rb"[\r\n]", self._unfinished + data)
            self._unfinished = rest[: LONGEST_LINE + 1]
            if lines := [line for line in lines if line.strip() and len(line) <= LONGEST_LINE]:
                return [line.strip().decode("ascii", "replace") for line in lines]
        return []

    def ask(self, command: str, pattern: str, after: Sequence[str] = ()) -> re.Match[str]:
        """Send `command`. The whole of its answer must match the regular expression `pattern`.

        The commands in `after` have no answer, and go out just before it in the same write.
        """
        return self._match(self.lines(*after, command), command, pattern)

    def ask_numbers(self, *commands: str) -> list[str]:
        """Send all the commands before waiting, and return the number that answers each."""
        lines = self.lines(*commands)
        return [self._match(lines, command, NUMBER)[0] for command in commands]

    def answered(self, command: str) -> None:
        self._is_awake = True
        self._known.setdefault(_word(command), command)

    def silent(self, command: str) -> DeviceError:
        was_awake, self._is_awake = self._is_awake, False
        self.link.doubt()
        problem = f"did not answer {command} within {self._timeout:g} s"
        cure = "check its power, the cable, the baud rate and the protocol"
        if (heard := self._unfinished.decode("ascii", "replace")) and is_text(heard):
            problem = f"answers {command} with {quoted(heard)} and no line end"
            cure = "hil cannot drive a device that never ends its replies, such as a Korad supply"
        elif was_awake and _word(command) not in self._known:
            problem = f"answers {next(iter(self._known.values()))}, but {problem}"
            cure = 'if its manual has other commands, describe them with protocol = "line"'
        return DeviceError("timeout", f"the heater on {self.link.name} {problem}; {cure}")

    def _match(self, lines: Iterator[str], command: str, pattern: str) -> re.Match[str]:
        for line in lines:
            if match := re.fullmatch(pattern, line):
                self.answered(command)
                return match
            if line == self.greeting_reply:
                continue
            if not is_text(line):
                raise self.garbled(line)
            raise DeviceError(
                "rejected", f"the heater on {self.link.name} answers {command} with {quoted(line)}"
            )
        raise self.silent(command)

    def garbled(self, line: str) -> DeviceError:
        return DeviceError(
            "crc",
            f"the reply of the heater on {self.link.name} is damaged ({quoted(line)}); check the "
            "cable, the baud rate and the parity",
        )


def _word(command: str) -> str:
    """A command without its value."""
    return re.sub(r"(?:\s.*|[-+.\d]{2,}.*)", "", command)


def is_text(line: str) -> bool:
    return line.isascii() and line.isprintable()


def quoted(line: str) -> str:
    return ascii(line[:80])


def confirmed(wanted: float, reply: str, tolerance: float | None = None) -> float:
    """The number in `reply`, if it is `wanted` but for rounding: by default, to its last digit."""
    value = float(reply)
    if tolerance is None:
        last_digit = 10.0 ** min(0, int(Decimal(reply).as_tuple().exponent))
        tolerance = 0.999 * last_digit
    if abs(value - wanted) > tolerance + 1e-6 * abs(wanted):
        raise DeviceError(
            "rejected",
            f"the heater was set to {wanted:g} but reports {value:g}; check that it is under "
            "remote control, and that min and max lie within its own limits",
        )
    return value
