"""Which server stands in for which kind of device. A new kind is one more entry here.

A server gets the tables of all its devices, opens their ports, and returns for each device the
keys that must change for a driver to reach it there.
"""

from collections.abc import Callable, Mapping
from typing import Any

from simulators.faults import HEATER
from simulators.lines import serve_lines
from simulators.modbus import serve_modbus
from simulators.mqtt import serve_mqtt
from simulators.tclab_sensors import serve_tclab_sensors
from simulators.web import serve_web
from simulators.wiring import Tables, Wiring

# A sensor's server is the key that says where the sensor is. A heater names its own `server`.
SERVERS: dict[str, Callable[[Wiring, Tables], Tables]] = {
    "tclab": serve_tclab_sensors,
    "lines": serve_lines,
    "modbus": serve_modbus,
    "mqtt": serve_mqtt,
    "web": serve_web,
}


def serve_devices(wiring: Wiring, sensors: Tables, heater: Mapping[str, Any]) -> Tables:
    """Serve them all, and return the keys that change for each."""
    groups = {wiring.world.heater.server: {HEATER: heater}}
    for name, sensor in sensors.items():
        [server] = SERVERS.keys() & sensor.keys()
        groups.setdefault(server, {})[name] = sensor
    changes: dict[str, Mapping[str, Any]] = {}
    for server, tables in groups.items():
        changes |= SERVERS[server](wiring, tables)
    return changes
