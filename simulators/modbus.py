"""A Modbus server that answers strictly in turn, so that a late reply shifts those after it."""

import math
import struct
import time
from collections.abc import Collection, Mapping
from typing import Any

from simulators.modbus_devices import WRITE_MANY, Bus
from simulators.wiring import Tables, Wiring

DEAF_FOR, TURNAROUND = 1.0, 0.02  # seconds


def serve_modbus(wiring: Wiring, tables: Tables) -> Tables:
    """Devices share a port if they have the same address, or were given the same port."""
    asked = {tables[name]["modbus"]: n for name, n in wiring.tcp_ports.items() if name in tables}
    buses: dict[object, dict[str, Mapping[str, Any]]] = {}
    for name, table in tables.items():
        buses.setdefault(asked.get(table["modbus"]) or table["modbus"], {})[name] = table
    changes: dict[str, Mapping[str, Any]] = {}
    for members in buses.values():
        address = _serve_bus(wiring, members)
        changes |= {name: {"modbus": address} for name in members}
    return changes


def _serve_bus(wiring: Wiring, tables: Tables) -> str:
    names, habits = tuple(tables), wiring.world.habits
    bus = Bus(tables, wiring.world)
    scheme = tables[names[0]]["modbus"].partition("://")[0]
    if scheme == "tcp":
        return "tcp://" + wiring.add_socket(names, lambda: TcpSession(bus, habits))
    wire = RtuSession(bus, habits)  # one for all clients: a late reply goes to whoever is there
    if scheme == "rtu" and wiring.ptys:
        return "rtu://" + wiring.add_pty(names, wire)
    return "rtu+tcp://" + wiring.add_socket(names, lambda: wire)


class _InTurn:
    """One stream of requests. A subclass knows their framing."""

    def __init__(self, bus: Bus, habits: Collection[str]) -> None:
        self._bus, self._habits = bus, habits
        self._opened = time.monotonic()  # habits belong to the wire, which runs in real time
        self._received = b""
        self._held = b""

    def _release(self, reply: bytes, fault: str | None) -> bytes:
        earlier, self._held = self._held, reply if fault == "late" else b""
        return earlier if fault in ("late", "timeout") else earlier + reply


class TcpSession(_InTurn):
    def __call__(self, data: bytes) -> bytes | None:
        if "deaf_at_first" in self._habits and time.monotonic() < self._opened + DEAF_FOR:
            return b""
        self._received += data
        replies = b""
        while len(self._received) >= 7:
            transaction, protocol, size, device_id = struct.unpack_from(">HHHB", self._received)
            if protocol != 0 or not 2 <= size <= 254 or self._bus.is_rebooting():
                return None
            if len(self._received) < 6 + size:
                break
            request, self._received = self._received[7 : 6 + size], self._received[6 + size :]
            reply, fault = self._bus.answer(device_id, request)
            if fault == "crc":  # TCP has none, so the reply loses a byte instead
                reply = reply[:-1]
            if "own_unit_id" in self._habits:
                device_id = device_id or 1
            header = struct.pack(">HHHB", transaction, 0, len(reply) + 1, device_id)
            replies += self._release(header + reply, fault)
        return replies


class RtuSession(_InTurn):
    """It takes requests of eight bytes, and writes of one or two registers, and skips all else."""

    _last_reply = (0, -math.inf)  # which device gave it, and when

    def __call__(self, data: bytes) -> bytes | None:
        if self._bus.is_rebooting():
            self._received = self._held = b""
            return None
        self._received += data
        replies = data if "echo" in self._habits else b""
        while len(self._received) >= 8:
            is_long = self._received[1] == WRITE_MANY and self._received[6] in (2, 4)
            size = 9 + self._received[6] if is_long else 8
            if len(frame := self._received[:size]) < size:
                break
            intact = _crc(frame[:-2]) == frame[-2:]
            self._received = self._received[size if intact else 1 :]
            if intact and frame[0] in self._bus.device_ids and self._is_listening(frame[0]):
                reply, fault = self._bus.answer(frame[0], frame[1:-2])
                self._last_reply = frame[0], time.monotonic()
                replies += self._release(_rtu_frame(frame[:1] + reply, fault == "crc"), fault)
        return replies

    def _is_listening(self, device_id: int) -> bool:
        speaker, spoke = self._last_reply
        is_soon = speaker != device_id and time.monotonic() < spoke + TURNAROUND
        return not (is_soon and "turnaround" in self._habits)


def _rtu_frame(body: bytes, damaged: bool) -> bytes:
    return body[:-1] + bytes([body[-1] ^ (0x40 if damaged else 0)]) + _crc(body)


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")
