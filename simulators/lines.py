"""The server of a heater that takes lines of text."""

import re

from simulators.faults import HEATER
from simulators.heaters.base import LineSpeaker
from simulators.wiring import Tables, Wiring
from simulators.world import World

LONGEST_LINE = 1024


def serve_lines(wiring: Wiring, tables: Tables) -> Tables:
    session = LineSession(wiring.world)  # one for all clients, as behind a serial device server
    if wiring.ptys and HEATER not in wiring.tcp_ports:
        return {HEATER: {"port": wiring.add_pty((HEATER,), session)}}
    address = wiring.add_socket((HEATER,), lambda: session, "one_client" in wiring.world.habits)
    return {HEATER: {"port": f"socket://{address}"}}


class LineSession:
    def __init__(self, world: World) -> None:
        assert isinstance(world.heater, LineSpeaker)
        self._world, self._heater = world, world.heater

    def __call__(self, data: bytes) -> bytes:
        *lines, rest = re.split(rb"[\r\n]", self._heater.half_line + data)
        self._heater.half_line = rest[:LONGEST_LINE]
        texts = (line.decode("ascii", "replace").strip() for line in lines)
        return b"".join(self._reply(text) for text in texts if text)

    def _reply(self, line: str) -> bytes:
        if self._world.faults.strike((HEATER,), ("silent", "reset")):
            return b""
        with self._world.commanding() as time:
            text = self._heater.answer(line, time)
        if text is None:
            return b""
        reply = bytearray(text.encode("ascii", "replace"))
        if self._world.faults.strike((HEATER,), ("garbled",)):
            reply[len(reply) // 2] |= 0x80
        return bytes(reply) + self._heater.terminator.encode()
