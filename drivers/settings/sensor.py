"""One Modbus sensor: where it is, and how its registers become a reading."""

from typing import Any, Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from drivers.settings.base import Integer, Number, SerialSettings, Wait

_TENTHS = {"table": "holding", "address": 0, "type": "int16", "scale": 0.1}
PRESETS: dict[str, dict[str, Any]] = {
    "xy-md02": _TENTHS | {"table": "input", "address": 1, "plausible": (-40, 60)},
    # A DS18B20 probe reads 85.0 until its first conversion.
    "r4dcb08": _TENTHS | {"fault_values": (0x8000, 850), "plausible": (-55, 125)},
    # An open input is reported to read 97.7.
    "pta8c04": _TENTHS | {"fault_values": (977,), "plausible": (-40, 500)},
    "kincony-sht30": _TENTHS | {"type": "sign10000", "plausible": (-40, 125)},
}


class Bus(NamedTuple):
    """Sensors whose buses are equal share a connection."""

    scheme: str  # "tcp", "rtu" or "rtu+tcp"
    place: str  # a host, or a serial port
    port: int | None  # None for a serial port


def _parse_bus(url: str) -> Bus:
    scheme, _, rest = url.partition("://")
    if scheme == "rtu" and rest and rest.isprintable():
        return Bus(scheme, rest, None)
    try:
        parts = urlsplit(url)
        only_host = rest.rstrip("/") == parts.netloc and not {"@", " "} & set(rest)
        if scheme in ("tcp", "rtu+tcp") and parts.hostname and only_host and parts.port != 0:
            return Bus(scheme, parts.hostname, parts.port or 502)
    except ValueError:
        pass
    raise ValueError(
        f'{url!r} is not a Modbus address; write "tcp://HOST:PORT", "rtu:///dev/ttyUSB0", '
        '"rtu://COM3" or "rtu+tcp://HOST:PORT"'
    )


class SensorSettings(SerialSettings):
    """reading = raw * scale + offset, where raw is the registers' content as `type`."""

    modbus: str
    preset: str | None = None
    device_id: Integer = Field(1, ge=0, le=255)
    table: Literal["input", "holding"] = "input"
    address: Integer = Field(ge=0, le=0xFFFF)
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "sign10000"] = "int16"
    word_order: Literal["high_first", "low_first"] = "high_first"
    scale: Number = 1.0
    offset: Number = 0.0
    fault_values: tuple[Number, ...] = ()  # raw values
    plausible: tuple[Number, Number] | None = None  # physical units
    timeout: Wait = 0.5

    @property
    def bus(self) -> Bus:
        return _parse_bus(self.modbus)

    @property
    def registers(self) -> int:
        return 2 if self.type.endswith("32") else 1

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, table: Any) -> Any:
        if not isinstance(table, dict) or table.get("preset") is None:
            return table
        name = str(table["preset"]).lower()
        if name not in PRESETS:
            raise ValueError(f"preset {table['preset']!r} is not one of {', '.join(PRESETS)}")
        return PRESETS[name] | table | {"preset": name}

    @field_validator("modbus")
    @classmethod
    def _check_address(cls, url: str) -> str:
        _parse_bus(url)
        return url

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.plausible and self.plausible[0] >= self.plausible[1]:
            raise ValueError("plausible must be [lowest, highest]")
        if self.address + self.registers > 0x10000:
            raise ValueError(f"a {self.type} takes two registers, so it cannot start at 65535")
        if self.bus.scheme != "tcp" and self.device_id == 0:
            raise ValueError("device_id 0 is the broadcast address, which no RTU device answers")
        if self.bytesize != 8:
            raise ValueError("Modbus RTU needs bytesize = 8")
        bits = 16 * self.registers
        for raw in self.fault_values if self.type != "float32" else ():
            if raw % 1 or not -(2 ** (bits - 1)) <= raw < 2**bits:
                raise ValueError(
                    f"fault value {raw:g} does not fit {self.type}; fault_values are the "
                    "register's raw content, before scale and offset"
                )
        return self
