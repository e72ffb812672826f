"""The settings of a heater that takes lines of text on a serial port, or through a server."""

import re
import sys
from typing import Self
from urllib.parse import urlsplit

from pydantic import model_validator

from drivers.settings import HeaterSettings, NetworkPlace, SerialSettings


class SerialHeaterSettings(HeaterSettings, SerialSettings):
    port: str = ""  # a serial port, or socket://HOST:PORT

    @property
    def place(self) -> str:
        return self.port

    @property
    def serial_port(self) -> str | None:
        return None if self.port.startswith("socket://") else self.port

    @property
    def network_place(self) -> NetworkPlace | None:
        if self.serial_port:
            return None
        url = urlsplit(self.port)
        return NetworkPlace(url.hostname or "", url.port or 0)

    @property
    def may_take_one_client(self) -> bool:
        return self.serial_port is None or sys.platform == "win32"

    @property
    def summary(self) -> str:
        return str(self.protocol)

    @model_validator(mode="after")
    def _check_port(self) -> Self:
        if not (self.port.strip() and self.port.isprintable()):
            raise ValueError('port is missing; name the serial port, as in port = "/dev/ttyACM0"')
        url = re.fullmatch(r"socket://[^/?@\s]+:(\d{1,5})", self.port)
        if "://" in self.port and not (url and 0 < int(url[1]) <= 0xFFFF):
            raise ValueError(f'port {self.port!r} must be a serial port or "socket://HOST:PORT"')
        return self
