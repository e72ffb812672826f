"""A heater whose level is a holding register, as in a power controller or a PLC."""

import math
import struct
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.connections import Connections
from drivers.modbus.bus import Master, ModbusSettings, exchange
from drivers.modbus.messages import WRITE_MANY, WRITE_ONE, Request
from drivers.modbus.settings import ModbusSensorSettings
from drivers.protocols import DeviceError
from drivers.settings import DeviceSettings, HeaterSettings, Integer, NetworkPlace, Number

_FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}


class ModbusHeaterSettings(ModbusSettings, HeaterSettings):
    """command = raw * scale + offset, where raw is the registers' content as `type`."""

    watchdog_range = (0.1, math.inf)

    address: Integer = Field(ge=0, le=0xFFFF)
    type: Literal["uint16", "int16", "uint32", "int32", "float32"] = "uint16"
    word_order: Literal["high_first", "low_first"] = "high_first"
    scale: Number = 1.0
    offset: Number = 0.0
    function: Literal[6, 16] | None = None  # by default 6 for one register, and 16 for two

    @property
    def registers(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    @property
    def summary(self) -> str:
        register = f"holding register {self.address}"
        return f"device {self.device_id}, {register}, {self.type} x {self.scale:g}"

    @property
    def may_take_one_client(self) -> bool:
        return self.serial_port is None or sys.platform == "win32"

    @property
    def network_place(self) -> NetworkPlace | None:
        _, host, port = self.bus
        output = f"device {self.device_id}, register {self.address}"
        return None if port is None else NetworkPlace(host, port, output)

    def heater(self, connections: Connections) -> "ModbusHeater":
        return ModbusHeater(self, self.master(connections), connections.pace.now)

    def without_heat(self) -> Self | None:
        off = super().without_heat()
        return off if off and off._can_hold(off.safe) else None

    def encode(self, value: float) -> bytes:
        raw = (value - self.offset) / self.scale
        if self.type != "float32":  # rounding must not pass a limit
            low, high = sorted((end - self.offset) / self.scale for end in (self.min, self.max))
            raw = min(max(round(raw), math.ceil(low - 1e-6)), math.floor(high + 1e-6))
        return self._in_order(struct.pack(_FORMATS[self.type], raw))

    def decode(self, registers: bytes) -> float:
        [raw] = struct.unpack(_FORMATS[self.type], self._in_order(registers))
        return float(f"{raw * self.scale + self.offset:.15g}")

    def check_beside(self, name: str, others: Mapping[str, DeviceSettings]) -> None:
        for other_name, other in others.items():
            if isinstance(other, ModbusSensorSettings) and any(
                (self.bus, self.device_id, "holding", self.address + word) in other.reads
                for word in range(self.registers)
            ):
                raise ValueError(
                    f"sensor {other_name} reads the heater's register {self.address}; check both "
                    "addresses"
                )
        super().check_beside(name, others)

    def _in_order(self, registers: bytes) -> bytes:
        return registers[2:] + registers[:2] if self.word_order == "low_first" else registers

    def _can_hold(self, value: float, within: float = 0.0) -> bool:
        with suppress(struct.error, OverflowError):
            held = self.decode(self.encode(value))
            return math.isclose(held, value, rel_tol=1e-6, abs_tol=within + 1e-9)
        return False

    @model_validator(mode="after")
    def _check_register(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.registers == 2 and (self.function == WRITE_ONE or self.address == 0xFFFF):
            raise ValueError(f"a {self.type} needs function = 16 and an address below 65535")
        for key in ("min", "max", "safe"):
            if not self._can_hold(getattr(self, key), 0 if key == "safe" else abs(self.scale)):
                raise ValueError(
                    f"{key} ({getattr(self, key):g}) is not a value that a {self.type} can hold "
                    f"at a scale of {self.scale:g}; check type, scale and offset"
                )
        return self


class ModbusHeater:
    """A `drivers.protocols.Heater`. Only what is read back from the register counts as applied.

    Some devices store each write in EEPROM, and some have a time-out that only a write restarts.
    So a level that the register holds is written again only for the sake of a time-out.
    """

    def __init__(
        self, settings: ModbusHeaterSettings, bus: Master, now: Callable[[], float]
    ) -> None:
        self._settings, self._bus, self._now = settings, bus, now
        self._written = -math.inf
        self._has_dropped = False  # a level, so it may have a time-out that we were not told of
        self._read = Request(settings.device_id, 3, settings.address, settings.registers)
        self._content: bytes | None = None  # None while it is unknown
        self.keep_alive_period = (settings.watchdog or math.inf) / 4

    def open(self) -> str:
        self._ask(self._read)
        return f"Modbus {self._settings.summary}"

    def write(self, value: float) -> float:
        if not math.isfinite(value):
            raise DeviceError("rejected", f"{value} is not a heater command, and was not sent")
        settings = self._settings
        content = settings.encode(min(max(value, settings.min), settings.max))
        if self._has_dropped or self._is_due() or not self._holds(content):
            self._set(content)
        return settings.decode(content) + 0.0  # not -0.0

    def keep_alive(self) -> None:
        if self._content is None:
            return
        if self._ask(self._read) != self._content:
            lost, self._content = self._settings.decode(self._content), None
            self._has_dropped = True
            hint = "; if it has a time-out, give that as heater.watchdog"
            raise DeviceError(
                "reset",
                f"the heater on {self._bus.link.name} no longer holds {lost:g}: it restarted, its "
                "watchdog tripped, or something else changed it"
                + ("" if self._settings.watchdog else hint),
            )
        if self._is_due():
            self._set(self._content)

    def make_safe(self) -> None:
        self.write(self._settings.safe)

    def rehearse(self) -> None:
        self.write(self._settings.min)

    def close(self) -> None:
        self._content = None
        self._bus.close()

    def _is_due(self) -> bool:
        return self._now() - self._written >= self.keep_alive_period

    def _holds(self, content: bytes) -> bool:
        """One that cannot be heard may still obey, so a failure here only leads to the write."""
        with suppress(DeviceError):
            return content == self._content and content == self._ask(self._read)
        return False

    def _set(self, content: bytes) -> None:
        settings, self._content, self._written = self._settings, None, self._now()
        function = settings.function or (WRITE_ONE if settings.registers == 1 else WRITE_MANY)
        self._ask(self._read._replace(function=function, data=content))
        if (held := self._ask(self._read)) != content:
            raise DeviceError(
                "rejected",
                f"the heater was set to {settings.decode(content):g} but its register holds "
                f"{settings.decode(held):g}; check that it is under remote control, and that min "
                "and max lie within its own limits",
            )
        self._content = content

    def _ask(self, request: Request) -> bytes:
        return exchange(self._bus, request, self._settings)
