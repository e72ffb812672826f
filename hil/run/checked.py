"""The devices of a file, with sensors that reject a reading that cannot be true."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from drivers.connections import NO_LOOP, Pace
from drivers.devices import Devices, open_devices
from drivers.protocols import DeviceError, Reporter, Sensor
from drivers.settings import HeaterSettings
from hil.config import Config
from hil.config.rules import plausible_range
from hil.control.portable import Range, believable, known


@contextmanager
def open_checked(config: Config, heater: HeaterSettings, pace: Pace = NO_LOOP) -> Iterator[Devices]:
    with open_devices(config.sensors, heater, pace=pace) as devices:
        sensors: dict[str, Sensor] = {}
        for name, each in devices.sensors.items():
            checked = _Checked(name, each, plausible_range(config, name))
            sensors[name] = (
                _CheckedReporter(checked, each) if isinstance(each, Reporter) else checked
            )
        yield devices._replace(sensors=sensors)


class _Checked:
    def __init__(self, name: str, sensor: Sensor, plausible: Range) -> None:
        self._name, self._sensor, self._plausible = name, sensor, plausible

    def read(self) -> float:
        reading, (low, high, _) = self._sensor.read(), self._plausible
        if known(believable(reading, self._plausible)):
            return reading
        why = f"outside the plausible {low:g} to {high:g}; look for a wrong scale, type or probe"
        if low <= reading <= high:
            why = "as a probe does that is cut off; check its wires"
        raise DeviceError("implausible", f"sensor {self._name}: it reads {reading:g}, {why}")


class _CheckedReporter:
    """A report that is rejected does not end a silence."""

    def __init__(self, checked: _Checked, sensor: Reporter) -> None:
        self._checked, self._sensor, self.reported_at = checked, sensor, -math.inf

    @property
    def advice(self) -> str:
        return getattr(self._sensor, "advice", "")

    def read(self) -> float:
        reading = self._checked.read()
        self.reported_at = self._sensor.reported_at
        return reading
