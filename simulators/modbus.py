"""A Modbus server that answers strictly in turn, so that a late reply shifts those after it."""

import math
import struct
import time
from collections.abc import Callable, Collection, Mapping
from typing import Any

from simulators.faults import ActiveFaults
from simulators.registers import encode, register_count
from simulators.wiring import Tables, Wiring

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_TARGET = 1, 2, 3, 4, 11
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
    bus = Bus(tables, wiring.world.reading, wiring.world.faults)
    scheme = tables[names[0]]["modbus"].partition("://")[0]
    if scheme == "tcp":
        return "tcp://" + wiring.add_socket(names, lambda: TcpSession(bus, habits))
    wire = RtuSession(bus, habits)  # one for all clients: a late reply goes to whoever is there
    if scheme == "rtu" and wiring.ptys:
        return "rtu://" + wiring.add_pty(names, wire)
    return "rtu+tcp://" + wiring.add_socket(names, lambda: wire)


class Bus:
    """The sensors that share a connection."""

    def __init__(
        self,
        sensors: Mapping[str, Mapping[str, Any]],
        reading: Callable[[str], float],
        faults: ActiveFaults,
    ) -> None:
        self._sensors, self._reading, self._faults = sensors, reading, faults
        self._map: dict[tuple[int, int, int], tuple[str, int]] = {}
        for name, sensor in sensors.items():
            function = 4 if sensor["table"] == "input" else 3
            for word in range(register_count(sensor)):
                place = (sensor["device_id"], function, sensor["address"] + word)
                if self._map.setdefault(place, (name, word))[0] != name:
                    raise ValueError(f"sensors {self._map[place][0]} and {name} share a register")
        self.device_ids = {device_id for device_id, _, _ in self._map}

    def is_rebooting(self) -> bool:
        return self._faults.strike(self._sensors, ("reboot",)) is not None

    def answer(self, device_id: int, request: bytes) -> tuple[bytes, str | None]:
        """The reply from its function code on, and the fault that strikes it on the way."""
        function = request[0]
        if device_id not in self.device_ids:
            return _refusal(function, NO_TARGET), None
        if function not in (3, 4):
            return _refusal(function, ILLEGAL_FUNCTION), None
        address, count = int.from_bytes(request[1:3]), int.from_bytes(request[3:5])
        if len(request) != 5 or not 1 <= count <= 125:
            return _refusal(function, ILLEGAL_VALUE), None
        try:
            words = [self._map[device_id, function, address + i] for i in range(count)]
        except KeyError:
            return _refusal(function, ILLEGAL_ADDRESS), None
        registers = {name: self._registers(name) for name in dict(words)}
        fault = self._faults.strike(registers, ("timeout", "crc", "late", "exception"))
        if fault == "exception":
            return _refusal(function, DEVICE_FAILURE), None
        content = b"".join(registers[name][word] for name, word in words)
        return bytes([function, len(content)]) + content, fault

    def _registers(self, name: str) -> list[bytes]:
        missing = self._faults.strike((name,), ("missing_probe",))
        return encode(math.nan if missing else self._reading(name), self._sensors[name])


def _refusal(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])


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
    """It takes requests of eight bytes, as all reads are, and skips whatever else arrives."""

    _last_reply = (0, -math.inf)  # which device gave it, and when

    def __call__(self, data: bytes) -> bytes | None:
        if self._bus.is_rebooting():
            self._received = self._held = b""
            return None
        self._received += data
        replies = data if "echo" in self._habits else b""
        while len(self._received) >= 8:
            frame = self._received[:8]
            intact = _crc(frame[:6]) == frame[6:]
            self._received = self._received[8 if intact else 1 :]
            if intact and frame[0] in self._bus.device_ids and self._is_listening(frame[0]):
                reply, fault = self._bus.answer(frame[0], frame[1:6])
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
