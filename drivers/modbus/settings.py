"""One Modbus sensor: where it is, and how its registers become a reading."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from drivers.connections import Connections
from drivers.modbus.bus import ModbusSettings
from drivers.modbus.sensor import ModbusSensor
from drivers.settings import DeviceSettings, Integer, Number, ScaledSensorSettings

_TENTHS = {"table": "holding", "address": 0, "type": "int16", "scale": 0.1}
PRESETS: dict[str, dict[str, Any]] = {
    "xy-md02": _TENTHS | {"table": "input", "address": 1, "plausible": (-40, 60)},
    # A DS18B20 probe reads 85.0 until its first conversion.
    "r4dcb08": _TENTHS | {"fault_values": (0x8000, 850), "plausible": (-55, 125)},
    # An open input is reported to read 97.7.
    "pta8c04": _TENTHS | {"fault_values": (977,), "plausible": (-40, 500)},
    "kincony-sht30": _TENTHS | {"type": "sign10000", "plausible": (-40, 125)},
}


class ModbusSensorSettings(ModbusSettings, ScaledSensorSettings):
    """reading = raw * scale + offset, where raw is the registers' content as `type`."""

    preset: str | None = None
    table: Literal["input", "holding"] = "input"
    address: Integer = Field(ge=0, le=0xFFFF)
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "sign10000"] = "int16"
    word_order: Literal["high_first", "low_first"] = "high_first"
    fault_values: tuple[Number, ...] = ()  # raw values

    @property
    def has_own_range(self) -> bool:
        return self.plausible not in (None, PRESETS.get(self.preset or "", {}).get("plausible"))

    @property
    def registers(self) -> int:
        return 2 if self.type.endswith("32") else 1

    @property
    def summary(self) -> str:
        register = f"{self.table} register {self.address}"
        return f"device {self.device_id}, {register}, {self.type} x {self.scale:g}"

    def sensor(self, name: str, connections: Connections) -> ModbusSensor:
        return ModbusSensor(name, self, self.master(connections))

    def check_beside(self, name: str, others: Mapping[str, DeviceSettings]) -> None:
        for other_name, other in others.items():
            if isinstance(other, ModbusSensorSettings) and (both := self.reads & other.reads):
                raise ValueError(
                    f"sensors {name} and {other_name} both read register {min(both)[-1]} of device "
                    f"{self.device_id}; give each its own address or device_id"
                )
        super().check_beside(name, others)

    @property
    def reads(self) -> set[tuple[object, int, str, int]]:
        addresses = range(self.address, self.address + self.registers)
        return {(self.bus, self.device_id, self.table, address) for address in addresses}

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, table: Any) -> Any:
        if not isinstance(table, dict) or table.get("preset") is None:
            return table
        name = str(table["preset"]).lower()
        if name not in PRESETS:
            raise ValueError(f"preset {table['preset']!r} is not one of {', '.join(PRESETS)}")
        return PRESETS[name] | table | {"preset": name}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.address + self.registers > 0x10000:
            raise ValueError(f"a {self.type} takes two registers, so it cannot start at 65535")
        bits = 16 * self.registers
        for raw in self.fault_values if self.type != "float32" else ():
            if raw % 1 or not -(2 ** (bits - 1)) <= raw < 2**bits:
                raise ValueError(
                    f"fault value {raw:g} does not fit {self.type}; fault_values are the "
                    "register's raw content, before scale and offset"
                )
        return self
