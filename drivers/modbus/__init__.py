"""Modbus sensors over TCP, RTU, and RTU over TCP.

pymodbus frames the messages. Its clients are not used: on RTU they take a late reply for the answer
to the next request.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from drivers.links import SerialLink, SocketLink
from drivers.modbus.rtu import RtuBus, frame_gap
from drivers.modbus.sensor import ModbusSensor
from drivers.modbus.tcp import TcpBus
from drivers.protocols import Sensor
from drivers.settings import SensorSettings

__all__ = ["open_sensors"]

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)


@contextmanager
def open_sensors(settings: Mapping[str, SensorSettings]) -> Iterator[dict[str, Sensor]]:
    """The sensors by name, with one connection a bus, which the first read opens."""
    buses = {sensor.bus: _make_bus(sensor) for sensor in settings.values()}
    with ExitStack() as stack:
        for bus in buses.values():
            stack.callback(bus.link.close)
        yield {name: ModbusSensor(name, each, buses[each.bus]) for name, each in settings.items()}


def _make_bus(sensor: SensorSettings) -> TcpBus | RtuBus:
    scheme, place, port = sensor.bus
    if port is None:
        return RtuBus(SerialLink(place, sensor, sensor.timeout), frame_gap(place, sensor.baudrate))
    link = SocketLink(place, port, sensor.timeout)
    return TcpBus(link) if scheme == "tcp" else RtuBus(link, gap=0.0)
