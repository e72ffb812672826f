"""Every kind of device, and which of them a table describes. A new kind is one more entry here."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from drivers.connections import Connections
from drivers.heaters.line import LineSettings
from drivers.heaters.namur import NamurSettings
from drivers.heaters.scpi import ScpiSettings
from drivers.heaters.ssr import SsrSettings
from drivers.heaters.tclab import TCLabSettings
from drivers.modbus.heater import ModbusHeaterSettings
from drivers.modbus.settings import ModbusSensorSettings
from drivers.mqtt.settings import MqttSensorSettings
from drivers.plugs.shelly import ShellySettings
from drivers.plugs.tasmota import TasmotaSettings
from drivers.protocols import DeviceError, Heater
from drivers.settings import DeviceSettings, HeaterSettings, SensorSettings, SerialSettings
from drivers.tclab_sensors import TCLabSensorSettings

# By `protocol`.
HEATERS: dict[str, type[HeaterSettings]] = {
    "tclab": TCLabSettings,
    "scpi": ScpiSettings,
    "namur": NamurSettings,
    "ssr": SsrSettings,
    "line": LineSettings,
    "modbus": ModbusHeaterSettings,
    "tasmota": TasmotaSettings,
    "shelly": ShellySettings,
}
# By the key that says where the sensor is.
SENSORS: dict[str, type[SensorSettings]] = {
    "modbus": ModbusSensorSettings,
    "mqtt": MqttSensorSettings,
    "tclab": TCLabSensorSettings,
}


class HeaterLimits(HeaterSettings, SerialSettings):
    """Without a protocol, the table only gives the limits for a design or a dry run."""

    port: str | None = None

    @property
    def place(self) -> str:
        return ""

    def heater(self, connections: Connections) -> Heater:
        raise DeviceError("unplugged", "[heater] has no protocol and port, so it cannot be driven")

    @model_validator(mode="after")
    def _has_no_port(self) -> Self:
        if self.port is not None:
            raise ValueError(f"a port needs a protocol: one of {', '.join(HEATERS)}")
        return self


def heater_kind(table: Mapping[str, Any]) -> type[HeaterSettings]:
    """Raises ValueError for an unknown protocol, or a key that belongs to another."""
    protocol = table.get("protocol")
    if protocol is not None and str(protocol) not in HEATERS:
        raise ValueError(f"protocol {protocol!r:.60} is not one of {', '.join(HEATERS)}")
    kind = HeaterLimits if protocol is None else HEATERS[protocol]
    for key in (key for key in table if key not in kind.model_fields):
        if owners := [f'"{name}"' for name, each in HEATERS.items() if key in each.model_fields]:
            raise ValueError(f"{key} belongs to protocol = {' or '.join(owners)} only")
    return kind


def sensor_kind(table: Mapping[str, Any]) -> type[SensorSettings]:
    """A table that does not say where the sensor is gets the kind that knows most of its keys."""
    named = [key for key in SENSORS if key in table]
    if len(named) > 1:
        raise ValueError(f"a sensor is of one kind; remove {' or '.join(named)}")
    if named:
        return SENSORS[named[0]]
    return max(SENSORS.values(), key=lambda kind: len(kind.model_fields.keys() & table.keys()))


def check_together(sensors: Mapping[str, SensorSettings], heater: HeaterSettings | None) -> None:
    """Raise ValueError if the devices cannot work side by side."""
    devices: dict[str, DeviceSettings] = {**sensors, **({"heater": heater} if heater else {})}
    for name, device in devices.items():
        device.check_beside(name, {key: each for key, each in devices.items() if key != name})
