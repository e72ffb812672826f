"""Heaters on a serial port. Importing this needs only pyserial and pydantic."""

from contextlib import closing

from drivers.heaters.base import SerialHeater
from drivers.heaters.line import LineHeater
from drivers.heaters.namur import Namur
from drivers.heaters.scpi import Scpi
from drivers.heaters.ssr import Ssr
from drivers.heaters.tclab import TCLab
from drivers.protocols import DeviceError, Heater
from drivers.settings import HeaterSettings

__all__ = ["force_safe", "make_heater"]

DRIVERS: dict[str, type[SerialHeater]] = {
    "tclab": TCLab,
    "scpi": Scpi,
    "namur": Namur,
    "ssr": Ssr,
    "line": LineHeater,
}


def make_heater(settings: HeaterSettings) -> Heater:
    """The driver for `settings`. It touches nothing until it is opened."""
    return _driver(settings)(settings)


def force_safe(settings: HeaterSettings) -> None:
    """Make the heater safe even if another process, dead or hung, holds its port."""
    hurried = settings.model_copy(update={"timeout": min(settings.timeout, 0.5)})
    with closing(_driver(settings)(hurried, lock=False)) as heater:
        heater.insist_on_safe(settings.startup)


def _driver(settings: HeaterSettings) -> type[SerialHeater]:
    if settings.protocol is None:
        raise DeviceError("unplugged", "[heater] has no protocol and port, so it cannot be driven")
    return DRIVERS[settings.protocol]
