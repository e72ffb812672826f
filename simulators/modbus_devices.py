"""What the devices on one Modbus answer, whatever the framing."""

import math

from simulators.faults import HEATER
from simulators.heaters.register import RegisterHeater
from simulators.registers import encode, register_count
from simulators.wiring import Tables
from simulators.world import World

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_TARGET = 1, 2, 3, 4, 11
WRITE_ONE, WRITE_MANY = 6, 16
Answer = tuple[bytes, str | None]  # from the function code on, and the fault that strikes it


class Bus:
    """The devices that share a connection."""

    def __init__(self, tables: Tables, world: World) -> None:
        self._tables, self._world, self._faults = tables, world, world.faults
        self._map: dict[tuple[int, int, int], tuple[str, int]] = {}
        for name, table in tables.items():
            function = 4 if table.get("table") == "input" else 3
            for word in range(register_count(table)):
                place = (table["device_id"], function, table["address"] + word)
                if self._map.setdefault(place, (name, word))[0] != name:
                    raise ValueError(f"sensors {self._map[place][0]} and {name} share a register")
        self.device_ids = {device_id for device_id, _, _ in self._map}

    def is_rebooting(self) -> bool:
        return self._faults.strike(self._tables, ("reboot",)) is not None

    def answer(self, device_id: int, request: bytes) -> Answer:
        function, address = request[0], int.from_bytes(request[1:3])
        if device_id not in self.device_ids:
            return _refusal(function, NO_TARGET)
        if function not in (3, 4, WRITE_ONE, WRITE_MANY):
            return _refusal(function, ILLEGAL_FUNCTION)
        count = 1 if function == WRITE_ONE else int.from_bytes(request[3:5])
        if len(request) != (6 + 2 * count if function == WRITE_MANY else 5) or not 0 < count < 126:
            return _refusal(function, ILLEGAL_VALUE)
        try:
            table = 4 if function == 4 else 3
            words = [self._map[device_id, table, address + i] for i in range(count)]
        except KeyError:
            return _refusal(function, ILLEGAL_ADDRESS)
        if HEATER in dict(words) and self._faults.strike((HEATER,), ("silent", "reset")):
            return b"", "timeout"
        reply, fault = self._read(function, words) if function < 5 else self._write(request, words)
        is_garbled = HEATER in dict(words) and self._faults.strike((HEATER,), ("garbled",))
        return reply, "crc" if is_garbled else fault

    def _read(self, function: int, words: list[tuple[str, int]]) -> Answer:
        registers = {name: self._registers(name) for name in dict(words)}
        fault = self._faults.strike(registers, ("timeout", "crc", "late", "exception"))
        if fault == "exception":
            return _refusal(function, DEVICE_FAILURE)
        content = b"".join(registers[name][word] for name, word in words)
        return bytes([function, len(content)]) + content, fault

    def _write(self, request: bytes, words: list[tuple[str, int]]) -> Answer:
        """Only the heater's value can be written, and only whole."""
        heater = self._world.heater
        if not isinstance(heater, RegisterHeater) or words != [
            (HEATER, word) for word in range(register_count(heater.settings))
        ]:
            return _refusal(request[0], ILLEGAL_ADDRESS)
        data = request[-2 * len(words) :]
        with self._world.commanding() as time:
            heater.write([data[i : i + 2] for i in range(0, len(data), 2)], time)
        return request[:5], None

    def _registers(self, name: str) -> list[bytes]:
        if name == HEATER and isinstance(heater := self._world.heater, RegisterHeater):
            return heater.read(self._world.timeline.time)
        missing = self._faults.strike((name,), ("missing_probe",))
        return encode(math.nan if missing else self._world.reading(name), self._tables[name])


def _refusal(function: int, code: int) -> Answer:
    return bytes([function | 0x80, code]), None
