"""Wireless sensors, behind as much of an MQTT 3.1.1 broker as a subscriber needs."""

import json
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from simulators.wiring import Tables, Wiring
from simulators.world import World

CONNECT, SUBSCRIBE, UNSUBSCRIBE, PING = 1, 8, 10, 12
_LONGEST = 65_536  # bytes of a client's packet
_IN_PLACE_OF_A_NUMBER = {"exception": "unavailable", "missing_probe": None}


def serve_mqtt(wiring: Wiring, tables: Tables) -> Tables:
    changes: dict[str, Mapping[str, Any]] = {}
    for url in dict.fromkeys(table["mqtt"] for table in tables.values()):
        sensors = {name: table for name, table in tables.items() if table["mqtt"] == url}
        address = wiring.add_publisher(tuple(sensors), partial(Subscription, wiring.world, sensors))
        changes |= {name: {"mqtt": f"mqtt://{address}"} for name in sensors}
    return changes


class Subscription:
    """A client's session. A sensor reports when it is subscribed to, and then twice a `max_age`."""

    def __init__(self, world: World, sensors: Tables) -> None:
        self._world, self._sensors = world, sensors
        self._received = b""
        self._due: dict[str, float] = {}  # by topic

    def __call__(self, data: bytes) -> bytes | None:
        if self._world.faults.strike(self._sensors, ("reboot",)):
            return None
        self._received += data
        sent = b""
        while packet := self._next_packet():
            if (reply := self._answer(*packet)) is None:
                return None
            sent += reply
        return None if len(self._received) > _LONGEST else sent + self._reports()

    def _next_packet(self) -> tuple[int, bytes] | None:
        """Its type and body. The length has seven bits a byte, the lowest first."""
        size = 0
        for place, byte in enumerate(self._received[1:5]):
            size += (byte & 0x7F) << 7 * place
            if byte < 0x80:
                end = place + 2 + size
                if len(self._received) < end:
                    break
                packet, self._received = self._received[:end], self._received[end:]
                return packet[0] >> 4, packet[place + 2 :]
        return None

    def _answer(self, kind: int, body: bytes) -> bytes | None:
        if kind != SUBSCRIBE:
            replies = {CONNECT: b"\x20\2\0\0", UNSUBSCRIBE: b"\xb0\2" + body[:2], PING: b"\xd0\0"}
            return replies.get(kind)
        topics, rest = [], body[2:]
        while rest:
            end = 2 + int.from_bytes(rest[:2])
            topics.append(rest[2:end].decode(errors="replace"))
            rest = rest[end + 1 :]
        ours = (table["topic"] for table in self._sensors.values())
        now = self._world.timeline.time
        self._due |= {topic: now for topic in ours if topic in topics or "#" in topics}
        return _packet(0x90, body[:2] + bytes(len(topics)))

    def _reports(self) -> bytes:
        sent, now = b"", self._world.timeline.time
        for topic, due in self._due.items():
            if due > now + 1e-6:
                continue
            sensors = {name: each for name, each in self._sensors.items() if each["topic"] == topic}
            period = min(each["max_age"] for each in sensors.values()) / 2
            self._due[topic] = due + period * (1 + math.floor((now + 1e-6 - due) / period))
            if not self._world.faults.strike(sensors, ("timeout", "late")):
                name = topic.encode()
                sent += _packet(0x30, len(name).to_bytes(2) + name + self._payload(sensors))
        return sent

    def _payload(self, sensors: Tables) -> bytes:
        whole: dict[str, Any] = {}
        for name, sensor in sensors.items():
            *tables, last = f"payload.{sensor['key'] or ''}".rstrip(".").split(".")
            place = whole
            for table in tables:
                place = place.setdefault(table, {})
            place[last] = (self._world.reading(name) - sensor["offset"]) / sensor["scale"]
            if fault := self._world.faults.strike((name,), _IN_PLACE_OF_A_NUMBER):
                place[last] = _IN_PLACE_OF_A_NUMBER[fault]
        payload = json.dumps(whole["payload"]).encode()
        return payload[:-1] + b"\xff" if self._world.faults.strike(sensors, ("crc",)) else payload


def _packet(first: int, body: bytes) -> bytes:
    head, size = [first], len(body)
    while size >= 0x80:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*head, size]) + body
