"""From a sensor's registers to a reading that can be believed."""

import math
import struct
from typing import TYPE_CHECKING

from drivers.modbus.bus import Master, exchange
from drivers.modbus.messages import Request
from drivers.protocols import DeviceError

if TYPE_CHECKING:
    from drivers.modbus.settings import ModbusSensorSettings

# What sensors commonly send for "no reading": the ends of the type's range.
NO_READING = {
    "int16": (0x8000, 0x7FFF),
    "uint16": (0xFFFF,),
    "int32": (0x8000_0000, 0x7FFF_FFFF),
    "uint32": (0xFFFF_FFFF,),
    "sign10000": range(20000, 0x10000),
}


class ModbusSensor:
    def __init__(self, name: str, settings: "ModbusSensorSettings", bus: Master) -> None:
        self._name = name
        self._settings = settings
        self._bus = bus
        function = 4 if settings.table == "input" else 3
        self._request = Request(settings.device_id, function, settings.address, settings.registers)

    def read(self) -> float:
        try:
            return _reading(exchange(self._bus, self._request, self._settings), self._settings)
        except DeviceError as error:
            raise DeviceError(error.kind, f"sensor {self._name}: {error}") from error


def _reading(registers: bytes, sensor: "ModbusSensorSettings") -> float:
    if sensor.word_order == "low_first":
        registers = registers[2:] + registers[:2]
    raw = _raw(registers, sensor.type)
    if _is_fault(registers, raw, sensor):
        raise DeviceError(
            "fault_value",
            f"it sends 0x{registers.hex().upper()}, which means that it has no reading; check "
            "that the probe is connected",
        )
    value = raw * sensor.scale + sensor.offset
    if sensor.type != "float32":
        value = float(f"{value:.15g}")  # 3 tenths are 0.3, not 0.30000000000000004
    low, high = sensor.plausible or (-math.inf, math.inf)
    is_vouched_for = sensor.plausible and low <= value <= high
    if sensor.type.startswith("uint") and registers[0] & 0x80 and not is_vouched_for:
        raise DeviceError(
            "implausible",
            f"it reads {value:g}, which looks like a negative number; set type = "
            f'"{sensor.type[1:]}", or give a plausible range if it really goes that high',
        )
    if not (low <= value <= high and math.isfinite(value)):
        raise DeviceError(
            "implausible",
            f"it reads {value:g} (raw {raw:g}), outside the plausible {low:g} to {high:g}; check "
            "the probe, and look for a wrong scale, type or word_order",
        )
    return value


def _raw(registers: bytes, kind: str) -> float:
    if kind == "float32":
        return struct.unpack(">f", registers)[0]
    count = int.from_bytes(registers, signed=kind.startswith("int"))
    return 10000 - count if kind == "sign10000" and count >= 10000 else count


def _is_fault(registers: bytes, raw: float, sensor: "ModbusSensorSettings") -> bool:
    if sensor.type == "float32":
        return not math.isfinite(raw) or any(
            math.isclose(raw, fault, rel_tol=1e-7) for fault in sensor.fault_values
        )
    bits = int.from_bytes(registers)
    return bits in NO_READING[sensor.type] or not {bits, raw}.isdisjoint(sensor.fault_values)
