"""From settings to drivers, whatever their kind."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import NamedTuple

from drivers.connections import NO_LOOP, Connections, Pace
from drivers.protocols import DeviceError, Heater, Sensor
from drivers.settings import HeaterSettings, SensorSettings

_RETRY_PAUSE = 0.02  # seconds
_HURRIED = 0.5  # seconds for a reply; a safe command that was lost must soon be sent again


class Devices(NamedTuple):
    sensors: dict[str, Sensor]
    heater: Heater


@contextmanager
def open_devices(
    sensors: Mapping[str, SensorSettings],
    heater: HeaterSettings,
    lock: bool = True,
    pace: Pace = NO_LOOP,
) -> Iterator[Devices]:
    """The drivers, which connect when they are first used. The heater is left as it is."""
    with closing(Connections(lock, pace)) as connections:
        connections.heater = driver = heater.heater(connections)
        made = {name: each.sensor(name, connections) for name, each in sensors.items()}
        yield Devices(made, driver)


def force_safe(settings: HeaterSettings) -> None:
    """Make the heater safe even if another process, dead or hung, has locked its port.

    It repeats the safe command until the device confirms it, for at most `startup` seconds, since
    an Arduino restarts when its port is opened. Then it raises DeviceError.
    """
    deadline = time.monotonic() + settings.startup
    hurried = {"timeout": min(settings.timeout, _HURRIED), "startup": 0.0}
    with open_devices({}, settings.model_copy(update=hurried), lock=False) as (_, heater):
        while True:
            try:
                return heater.make_safe()
            except DeviceError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(_RETRY_PAUSE)
