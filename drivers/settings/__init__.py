"""The [sensors.*] and [heater] tables of an experiment file, validated.

Defaults that depend on the preset or the protocol are filled in, so `model_dump()` is complete and
validates again to the same settings.
"""

from drivers.settings.heater import HeaterSettings
from drivers.settings.ports import check_ports
from drivers.settings.sensor import SensorSettings

__all__ = ["HeaterSettings", "SensorSettings", "check_ports"]
