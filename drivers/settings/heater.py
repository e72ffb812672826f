"""The heater: its range, its port and its protocol."""

import math
import re
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from drivers.settings.base import Number, SerialSettings, Settings, Wait

PLACEHOLDER = re.compile(r"\{value(?::(\.\d{1,2}[feg]))?\}")


class Device(NamedTuple):
    """What a protocol's devices can do, and the settings they come with."""

    defaults: dict[str, Any]
    lowest: float = -math.inf
    highest: float = math.inf
    watchdog: tuple[float, float] | None = None  # its shortest and longest time


DEVICES = {
    "tclab": Device({"baudrate": 115200}, 0, 100),
    "scpi": Device({"baudrate": 115200}, 0),
    "namur": Device({"bytesize": 7, "parity": "E", "watchdog": 20.0}, watchdog=(20, 1500)),
    "ssr": Device({"baudrate": 115200, "watchdog": 2.0}, 0, watchdog=(0.1, 3600)),
    "line": Device({}, watchdog=(0.01, math.inf)),
}


class LineCommands(Settings):
    """[heater.commands]: a line protocol in the user's words. `{value}` stands for the number.

    `{"set": "SET {value}", "reply": "OK {value}"}` carries any float at full precision.
    """

    set: str
    reply: str | None = None  # the answer to `set`; None if there is none
    read: str | None = None  # asks for the value in force
    read_reply: str = "{value}"
    identify: str | None = None
    identity: str = ""  # what the answer to `identify` must contain
    terminator: str = Field("\n", pattern=r"^(\n|\r|\r\n)$")
    tolerance: Number | None = Field(None, ge=0)  # how far the device may round a command

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("set", "reply", "read", "read_reply", "identify", "identity"):
            text = getattr(self, key)
            if text is None or (key, text) == ("identity", ""):
                continue
            if not (text.strip() and text.isascii() and text.isprintable()):
                raise ValueError(f"{key} must be one line of ASCII text, without its terminator")
            count = len(PLACEHOLDER.findall(text))
            allowed = {"set": (1,), "read_reply": (1,), "reply": (0, 1)}.get(key, (0,))
            if count not in allowed or count != text.count("{value"):
                need = "{value} once, or with its digits as {value:.2f}"
                raise ValueError(f"{key} must hold {need if 1 in allowed else 'no {value}'}")
        if bool(self.identity) != bool(self.identify):
            raise ValueError("give both identify, a command, and identity, a part of its answer")
        return self


class HeaterSettings(SerialSettings):
    """Without a protocol, the table only gives the limits for a design."""

    protocol: str | None = None  # a key of DEVICES
    port: str | None = None  # a serial port, or socket://HOST:PORT
    min: Number
    max: Number
    safe: Number  # `min` unless given
    timeout: Wait = 0.5  # for one reply
    startup: Wait = 4.0  # for the first reply after the port is opened
    watchdog: Number | None = None  # the device turns itself off after this long without us
    resistance: Number | None = Field(None, gt=0)  # scpi: the load, in ohms
    rated_power: Number | None = Field(None, gt=0)  # ssr: the value that is always on; else 100
    commands: LineCommands | None = None  # line

    @model_validator(mode="before")
    @classmethod
    def _apply_defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        protocol, lowest = table.get("protocol"), table.get("min")
        table = {"safe": lowest if type(lowest) in (int, float) else 0.0} | table
        if protocol is None:
            return table
        if str(protocol) not in DEVICES:
            raise ValueError(f"protocol {protocol!r} is not one of {', '.join(DEVICES)}")
        return DEVICES[protocol].defaults | table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        if not self.min <= self.safe <= self.max:
            raise ValueError(
                f"safe ({self.safe:g}) must lie between min ({self.min:g}) and max ({self.max:g})"
            )
        self._check_own_keys()
        if self.protocol is not None:
            self._check_port()
            self._check_range(DEVICES[self.protocol])
            self._check_watchdog(DEVICES[self.protocol])
        elif self.port is not None:
            raise ValueError(f"a port needs a protocol: one of {', '.join(DEVICES)}")
        return self

    def _check_own_keys(self) -> None:
        for key, owner in (("resistance", "scpi"), ("rated_power", "ssr"), ("commands", "line")):
            if getattr(self, key) is not None and self.protocol != owner:
                raise ValueError(f'{key} belongs to protocol = "{owner}" only')
        if self.protocol == "scpi" and self.resistance is None:
            raise ValueError("a SCPI supply needs resistance, the load in ohms, to command watts")
        if self.protocol == "line" and self.commands is None:
            raise ValueError('a line protocol needs [heater.commands], with set = "SET {value}"')

    def _check_port(self) -> None:
        if not (self.port and self.port.strip() and self.port.isprintable()):
            raise ValueError('port is missing; name the serial port, as in port = "/dev/ttyACM0"')
        url = re.fullmatch(r"socket://[^/?@\s]+:(\d{1,5})", self.port)
        if "://" in self.port and not (url and 0 < int(url[1]) <= 0xFFFF):
            raise ValueError(f'port {self.port!r} must be a serial port or "socket://HOST:PORT"')

    def _check_range(self, device: Device) -> None:
        highest = (self.rated_power or 100) if self.protocol == "ssr" else device.highest
        if self.min < device.lowest:
            raise ValueError(f"min is {self.min:g}, but {self.protocol} starts at {device.lowest}")
        if self.max > highest:
            cure = "; to command watts, give rated_power" if self.protocol == "ssr" else ""
            raise ValueError(f"max is {self.max:g}, but {self.protocol} ends at {highest:g}{cure}")

    def _check_watchdog(self, device: Device) -> None:
        if self.watchdog is None:
            return
        if device.watchdog is None:
            raise ValueError(f"a {self.protocol} heater has no watchdog; remove the key")
        shortest, longest = device.watchdog
        if not shortest <= self.watchdog <= longest:
            raise ValueError(f"watchdog must be {shortest:g} to {longest:g} s for {self.protocol}")
        if self.commands and not self.commands.read:
            raise ValueError("a watchdog needs commands.read, which is sent to keep it fed")
