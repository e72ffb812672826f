"""The web server of a smart plug."""

import json
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from simulators.faults import HEATER
from simulators.heaters.plugs import SimulatedPlug
from simulators.wiring import Tables, Wiring
from simulators.world import World

_LONGEST = 8192  # bytes of a request


def serve_web(wiring: Wiring, tables: Tables) -> Tables:
    address = wiring.add_socket((HEATER,), lambda: WebSession(wiring.world))
    return {HEATER: {"url": f"http://{address}"}}


class WebSession:
    def __init__(self, world: World) -> None:
        assert isinstance(world.heater, SimulatedPlug)
        self._world, self._plug = world, world.heater
        self._received = b""

    def __call__(self, data: bytes) -> bytes | None:
        self._received += data
        head, end, rest = self._received.partition(b"\r\n\r\n")
        if not end:
            return None if len(head) > _LONGEST else b""
        self._received, words = rest, head.decode("latin-1").split()
        if len(words) < 3 or words[0] != "GET" or not words[1].startswith("/"):
            return None
        if self._world.faults.strike((HEATER,), ("silent", "reset")):
            return b""
        url = urlsplit("http://plug" + words[1])
        fields = (line.partition(":") for line in head.decode("latin-1").split("\r\n")[1:])
        headers = {name.lower(): value.strip() for name, _, value in fields}
        with self._world.commanding() as time:
            if (admitted := self._plug.admit(words[1], headers, time)) is None:
                return None
            status, extra = admitted
            reply: dict[str, Any] = {"code": status}
            if status == 200:
                status, reply = self._plug.answer(url.path, dict(parse_qsl(url.query)), time)
        body = json.dumps(reply).encode()
        if self._world.faults.strike((HEATER,), ("garbled",)):
            body = body[:-1]
        head = f"HTTP/1.1 {status} -\r\n{extra}Content-Length: {len(body)}\r\n".encode()
        return head + b"Content-Type: application/json\r\n\r\n" + body
