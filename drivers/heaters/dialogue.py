"""Commands and replies as lines of text."""

import re
import time
from collections.abc import Iterator
from decimal import Decimal

from drivers.links import Link
from drivers.protocols import DeviceError

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
LONGEST_LINE = 1024


class Dialogue:
    def __init__(self, link: Link, terminator: str, timeout: float) -> None:
        self.link = link
        self.greeting_reply = ""  # is skipped, because a slow start leaves spare ones behind
        self._terminator = terminator
        self._timeout = timeout

    def send(self, *commands: str) -> None:
        """Send commands that have no answer."""
        self.link.send("".join(command + self._terminator for command in commands).encode())

    def lines(self, command: str) -> Iterator[str]:
        """Send `command`, and yield the whole lines that come after it within the time-out."""
        self.link.receive()
        self.send(command)
        rest = b""
        for data in self.link.stream(time.monotonic() + self._timeout):
            *lines, rest = re.split(rb"[\r\n]", rest + data)
            rest = rest[: LONGEST_LINE + 1]
            for line in lines:
                if line.strip() and len(line) <= LONGEST_LINE:
                    yield line.strip().decode("ascii", "replace")

    def ask(self, command: str, pattern: str) -> re.Match[str]:
        """Send `command`. The whole of its answer must match the regular expression `pattern`."""
        for line in self.lines(command):
            if match := re.fullmatch(pattern, line):
                return match
            if line == self.greeting_reply:
                continue
            if not is_text(line):
                raise self.garbled(line)
            raise DeviceError(
                "rejected", f"the heater on {self.link.name} answers {command} with {quoted(line)}"
            )
        raise self.silent(command)

    def ask_number(self, command: str) -> str:
        return self.ask(command, NUMBER)[0]

    def silent(self, command: str) -> DeviceError:
        return DeviceError(
            "timeout",
            f"the heater on {self.link.name} did not answer {command} within {self._timeout:g} s; "
            "check its power, the cable, the baud rate and the protocol",
        )

    def garbled(self, line: str) -> DeviceError:
        return DeviceError(
            "crc",
            f"the reply of the heater on {self.link.name} is damaged ({quoted(line)}); check the "
            "cable, the baud rate and the parity",
        )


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
