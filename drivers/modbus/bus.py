"""Where a Modbus device is, and the connection that all the devices there share."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple, Protocol, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from drivers.connections import Connections
from drivers.links import Link, SerialLink, SocketLink
from drivers.modbus.messages import Request
from drivers.protocols import DeviceError
from drivers.settings import SECONDS, DeviceSettings, Integer, Number, SerialSettings


class Master(Protocol):
    """Our end of a bus."""

    link: Link

    def ask(self, request: Request, timeout: float, pause: float | None) -> bytes: ...
    def close(self) -> None: ...


class Bus(NamedTuple):
    """Devices whose buses are equal share a connection."""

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


class ModbusSettings(DeviceSettings, SerialSettings):
    modbus: str
    device_id: Integer = Field(1, ge=0, le=255)
    pause: Annotated[Number | None, SECONDS] = Field(None, ge=0, le=0.5)  # before each request

    @property
    def bus(self) -> Bus:
        return _parse_bus(self.modbus)

    @property
    def place(self) -> str:
        return self.modbus

    @property
    def serial_port(self) -> str | None:
        return self.bus.place if self.bus.port is None else None

    def master(self, connections: Connections) -> Master:
        return connections.shared(self.bus, lambda: self._new_master(connections.lock))

    def for_virtual_time(self, sample_time: float) -> Self:
        return super().for_virtual_time(sample_time).model_copy(update={"pause": 0.0})

    def check_beside(self, name: str, others: Mapping[str, DeviceSettings]) -> None:
        scheme, place, port = self.bus
        for other_name, other in others.items():
            both = f"{name} and {other_name} share"
            if not isinstance(other, ModbusSettings):
                if self.serial_port and other.serial_port == self.serial_port:
                    raise ValueError(
                        f"the {other_name} and sensor {name} cannot both be on {place}"
                    )
            elif other.bus[1:] == (place, port) and other.bus.scheme != scheme:
                raise ValueError(f"{both} {place}:{port}, so both must be tcp or both rtu+tcp")
            elif other.bus == self.bus and scheme == "rtu" and other.framing != self.framing:
                raise ValueError(
                    f"{both} {place}, but one is set to {self.framing} and the other to "
                    f"{other.framing}; a bus has one baud rate and parity"
                )

    def _new_master(self, lock: bool) -> Master:
        from drivers.modbus.rtu import RtuBus, frame_gap  # pymodbus is slow to load
        from drivers.modbus.tcp import TcpBus

        scheme, place, port = self.bus
        if port is None:
            line = SerialLink(place, self, self.timeout, lock)
            return RtuBus(line, frame_gap(place, self.baudrate))
        link = SocketLink(place, port, self.timeout)
        return TcpBus(link) if scheme == "tcp" else RtuBus(link, gap=0.0)

    @field_validator("modbus")
    @classmethod
    def _check_address(cls, url: str) -> str:
        _parse_bus(url)
        return url

    @model_validator(mode="after")
    def _check_line(self) -> Self:
        if self.bus.scheme != "tcp" and self.device_id == 0:
            raise ValueError("device_id 0 is the broadcast address, which no RTU device answers")
        if self.bytesize != 8:
            raise ValueError("Modbus RTU needs bytesize = 8")
        return self


def exchange(bus: Master, request: Request, device: ModbusSettings) -> bytes:
    """Gateways drop idle connections, so an old one that turns out broken is made anew."""
    was_open = bus.link.is_open
    try:
        return bus.ask(request, device.timeout, device.pause)
    except DeviceError as error:
        if not (was_open and error.kind == "unplugged"):
            raise
    return bus.ask(request, device.timeout, device.pause)
