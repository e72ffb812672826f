"""Wireless sensors, behind as much of an MQTT 3.1.1 broker as a subscriber needs."""

import json
import math
import time
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any
from weakref import WeakSet

from simulators.faults import REPUBLISHED
from simulators.wiring import Tables, Wiring
from simulators.world import World

CONNECT, SUBSCRIBE, UNSUBSCRIBE, PING = 1, 8, 10, 12
_LONGEST = 65_536  # bytes of a client's packet
_IN_PLACE_OF_A_NUMBER = {"exception": "unavailable", "missing_probe": None}
# What Zigbee2MQTT asks of a thermometer: seconds between two reports, and the change worth one.
_SOONEST, _LATEST, _CHANGE = 10.0, 3600.0, 1.0


def serve_mqtt(wiring: Wiring, tables: Tables) -> Tables:
    changes: dict[str, Mapping[str, Any]] = {}
    for url in dict.fromkeys(table["mqtt"] for table in tables.values()):
        sensors = {name: table for name, table in tables.items() if table["mqtt"] == url}
        session = partial(Subscription, Thermometers(wiring.world, sensors))
        address = wiring.add_publisher(tuple(sensors), session)
        changes |= {name: {"mqtt": f"mqtt://{address}"} for name in sensors}
    return changes


def messages(report: Any, seen: float, habits: Collection[str]) -> list[bytes]:
    """What a bridge with these habits publishes for one report, made at the Unix time `seen`."""
    if "last_seen" in habits and isinstance(report, dict):
        stamp = datetime.fromtimestamp(seen, UTC).isoformat(timespec="milliseconds")
        report = report | {"last_seen": stamp.replace("+00:00", "Z")}
    sent = [report]
    if "shared_topic" in habits and isinstance(report, dict):
        # Tasmota sends only what a device has just said, and every device's on the same topic.
        sent += [
            {"ZbReceived": {"0x8F20": {"Device": "0x8F20", "Humidity": 44.8, "LinkQuality": 88}}},
            {"ZbReceived": {"0x3C0E": {"Device": "0x3C0E", "Power": 1, "LinkQuality": 13}}},
        ]
    return [json.dumps(each).encode() for each in sent]


class Thermometers:
    """One broker's. Each reports when it is subscribed to, and then twice a `max_age`.

    With the habit "zigbee" only the first subscriber is so lucky. A report then comes after an
    hour, or after a change of 1 K.
    """

    def __init__(self, world: World, sensors: Tables) -> None:
        self.world, self.sensors = world, sensors
        self.sessions: WeakSet[Subscription] = WeakSet()
        self._is_zigbee = "zigbee" in world.habits
        self._epoch = time.time() - world.timeline.time
        self._due: dict[str, float] = {}  # by topic
        self._cache: dict[str, bytes] = {}  # the bridge's last message on each topic
        self._told: dict[str, tuple[float, float]] = {}  # each sensor's last report: when and what

    def greet(self, topic: str) -> None:
        if not (self._is_zigbee and topic in self._due):
            self._due[topic] = self.world.timeline.time

    def publish(self) -> None:
        for topic, payload in self._messages():
            for session in self.sessions:
                session.deliver(topic, payload)

    def _messages(self) -> Iterator[tuple[str, bytes]]:
        now, faults = self.world.timeline.time, self.world.faults
        if faults.strike(self.sensors, (REPUBLISHED,)):
            yield from self._cache.items()
        for topic, due in self._due.items():
            sensors = {name: each for name, each in self.sensors.items() if each["topic"] == topic}
            if self._is_zigbee and any(map(self._has_changed, sensors)):
                due = now
            if due > now + 1e-6:
                continue
            usual = min(each["max_age"] for each in sensors.values()) / 2
            period = _LATEST if self._is_zigbee else usual
            self._due[topic] = due + period * (1 + math.floor((now + 1e-6 - due) / period))
            self._told |= {name: (now, self.world.reading(name)) for name in sensors}
            if not faults.strike(sensors, ("timeout", "late")):
                own, *others = messages(self._report(sensors), self._epoch + now, self.world.habits)
                self._cache[topic] = own
                own = own[:-1] + b"\xff" if faults.strike(sensors, ("crc",)) else own
                yield from ((topic, payload) for payload in (own, *others))

    def _has_changed(self, name: str) -> bool:
        then, told = self._told.get(name, (math.inf, math.nan))
        is_rested = self.world.timeline.time >= then + _SOONEST
        return is_rested and abs(self.world.reading(name) - told) >= _CHANGE

    def _report(self, sensors: Tables) -> Any:
        whole: dict[str, Any] = {}
        for name, sensor in sensors.items():
            *tables, last = f"payload.{sensor['key'] or ''}".rstrip(".").split(".")
            place = whole
            for table in tables:
                place = place.setdefault(table, {})
            place[last] = (self.world.reading(name) - sensor["offset"]) / sensor["scale"]
            if fault := self.world.faults.strike((name,), _IN_PLACE_OF_A_NUMBER):
                place[last] = _IN_PLACE_OF_A_NUMBER[fault]
        return whole["payload"]


class Subscription:
    """A client's session."""

    def __init__(self, source: Thermometers) -> None:
        self._source, self._topics = source, set[str]()
        self._received = self._unsent = b""
        source.sessions.add(self)

    def __call__(self, data: bytes) -> bytes | None:
        if self._source.world.faults.strike(self._source.sensors, ("reboot",)):
            return None
        self._received += data
        while packet := self._next_packet():
            if (reply := self._answer(*packet)) is None:
                return None
            self._unsent += reply
        self._source.publish()
        sent, self._unsent = self._unsent, b""
        return None if len(self._received) > _LONGEST else sent

    def deliver(self, topic: str, payload: bytes) -> None:
        if topic in self._topics:
            name = topic.encode()
            self._unsent += _packet(0x30, len(name).to_bytes(2) + name + payload)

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
        for topic in (table["topic"] for table in self._source.sensors.values()):
            if topic in topics or "#" in topics:
                self._topics.add(topic)
                self._source.greet(topic)
        return _packet(0x90, body[:2] + bytes(len(topics)))


def _packet(first: int, body: bytes) -> bytes:
    head, size = [first], len(body)
    while size >= 0x80:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*head, size]) + body
