"""The heat that a heater really gave, by its own power meter.

A plug's meter may see only a pump. So unless the file says that it sees the heat, it is believed
when it reads next to nothing, and from the first time that it reads about `max`.
"""

from collections.abc import Callable, Iterable
from statistics import fmean

from drivers.protocols import Heater, Metered
from hil.config import Config
from hil.journal import Event
from hil.units import WATT, convert

_NEAR = 0.7  # of `max`; the mains' voltage and an uncalibrated meter explain that much
_STANDBY = 2.0  # watts
_RECOVERY = 6  # sound steps that end an alarm, since a radiator's thermostat comes and goes
_SHORT = "short_of_heat"


def watts_at_max(config: Config) -> float | None:
    """What the meter should read while the heater is on, if the file tells."""
    assert config.heater
    given = getattr(config.heater, "meter", None)
    return given if type(given) is float else convert(config.heater.max, config.unit("input"), WATT)


class Meter:
    def __init__(self, config: Config, heater: Heater, log: Callable[..., None]) -> None:
        self.share = 1.0  # of the commanded heat that the last step gave
        self._heater, self._log = heater if isinstance(heater, Metered) else None, log
        self._full = watts_at_max(config)
        self._is_believed = bool(getattr(config.heater, "meter", None))
        self._stands = False  # the alarm
        self._sound = 0  # steps with readings, since the last that raised it

    @property
    def is_short(self) -> bool:
        return self.share < _NEAR

    def recall(self, events: Iterable[Event]) -> None:
        """What an earlier runner has found out."""
        self._is_believed |= any(event.data.get("metered") is True for event in events)

    def end_step(self) -> None:
        """A step without a reading is taken to have given what it was told."""
        self.share, full = 1.0, self._full
        if not (readings := self._heater.metered() if self._heater else None):
            return
        watts = fmean(readings)
        if full and not self._is_believed and _NEAR <= max(readings) / full <= 1 / _NEAR:
            self._is_believed = True
            message = (
                f"The plug's meter reads {max(readings):.0f} W, so its heat is what is logged."
            )
            self._log("note", message, metered=True)
        if full and self._is_believed:
            self.share = watts / full
        elif max(readings) <= _STANDBY:
            self.share = 0.0
        self._sound = 0 if self.is_short else self._sound + 1
        if self.is_short and not self._stands:
            due = f" and not {full:.0f} W" if full else ""
            message = f"While the plug was on, its meter read {watts:.0f} W{due}."
            self._log("alarm", f"{message} The metered heat is what is logged.", rule=_SHORT)
        elif self._stands and self._sound >= _RECOVERY:
            self._log("clear", f"The plug's meter reads {watts:.0f} W while it is on.", rule=_SHORT)
        self._stands = self.is_short or (self._stands and self._sound < _RECOVERY)
