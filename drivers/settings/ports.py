"""Checks that span several devices."""

from collections.abc import Mapping

from drivers.settings.heater import HeaterSettings
from drivers.settings.sensor import SensorSettings


def check_ports(
    sensors: Mapping[str, SensorSettings], heater: HeaterSettings | None = None
) -> None:
    """Raise ValueError if devices that share a port cannot work together."""
    _check_registers(sensors)
    first: dict[tuple[str, int | None], str] = {}
    for name, sensor in sensors.items():
        scheme, place, port = sensor.bus
        other = first.setdefault((place, port), name)
        both = f"sensors {other} and {name} share"
        if sensors[other].bus.scheme != scheme:
            raise ValueError(f"{both} {place}:{port}, so both must be tcp or both rtu+tcp")
        if scheme == "rtu" and sensors[other].framing != sensor.framing:
            raise ValueError(
                f"{both} {place}, but one is set to {sensors[other].framing} and the other to "
                f"{sensor.framing}; a bus has one baud rate and parity"
            )
        if scheme == "rtu" and heater is not None and heater.port == place:
            raise ValueError(f"the heater and sensor {name} cannot both be on {place}")


def _check_registers(sensors: Mapping[str, SensorSettings]) -> None:
    readers: dict[object, str] = {}
    for name, sensor in sensors.items():
        for address in range(sensor.address, sensor.address + sensor.registers):
            other = readers.setdefault((sensor.bus, sensor.device_id, sensor.table, address), name)
            if other != name:
                raise ValueError(
                    f"sensors {other} and {name} both read register {address} of device "
                    f"{sensor.device_id}; give each its own address or device_id"
                )
