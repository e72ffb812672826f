"""How a device puts a value into its registers."""

import math
import struct
from collections.abc import Mapping
from typing import Any

# For each type: its struct format, and what it sends when it has no reading.
TYPES = {
    "int16": (">h", "8000"),
    "uint16": (">H", "FFFF"),
    "int32": (">i", "80000000"),
    "uint32": (">I", "FFFFFFFF"),
    "float32": (">f", "7FC00000"),
    "sign10000": (">H", "FFFF"),
}


def register_count(sensor: Mapping[str, Any]) -> int:
    return struct.calcsize(TYPES[sensor["type"]][0]) // 2


def encode(value: float, sensor: Mapping[str, Any]) -> list[bytes]:
    """The registers for `value`. For NaN, or one that does not fit, the sensor's fault value."""
    try:
        content = _pack((value - sensor.get("offset", 0)) / sensor.get("scale", 1), sensor["type"])
    except (ValueError, OverflowError, struct.error):
        content = _fault_value(sensor)
    words = [content[i : i + 2] for i in range(0, len(content), 2)]
    return words[::-1] if sensor.get("word_order") == "low_first" else words


def decode(words: list[bytes], device: Mapping[str, Any]) -> float:
    content = b"".join(words[::-1] if device.get("word_order") == "low_first" else words)
    [raw] = struct.unpack(TYPES[device["type"]][0], content)
    return float(f"{raw * device['scale'] + device['offset']:.15g}")


def _pack(raw: float, kind: str) -> bytes:
    if not math.isfinite(raw):
        raise ValueError(raw)
    if kind != "float32":
        raw = round(raw)
    if kind == "sign10000":
        if abs(raw) >= 10000:
            raise OverflowError(raw)
        raw = raw if raw >= 0 else 10000 + abs(raw)
    return struct.pack(TYPES[kind][0], raw)


def _fault_value(sensor: Mapping[str, Any]) -> bytes:
    if not sensor.get("fault_values"):
        return bytes.fromhex(TYPES[sensor["type"]][1])
    raw = sensor["fault_values"][0]
    if sensor["type"] == "float32":
        return struct.pack(">f", raw)
    return int(raw).to_bytes(2 * register_count(sensor), signed=raw < 0)
