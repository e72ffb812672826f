"""What the settings of all devices share. Each kind's own record stands beside its driver.

Defaults that depend on other keys are filled in, so `model_dump()` is complete and validates again
to the same settings.
"""

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from drivers.protocols import Heater, Sensor

if TYPE_CHECKING:
    from drivers.connections import Connections


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


SECONDS = "seconds"  # marks a key for which the experiment file also takes text, such as "2 min"
Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
Integer = Annotated[int, BeforeValidator(_not_a_truth_value)]
Baudrate = Annotated[Integer, Field(ge=50, le=4_000_000)]
Wait = Annotated[Number, Field(gt=0, le=60), SECONDS]


class NetworkPlace(NamedTuple):
    host: str
    port: int
    output: str = ""  # which one, if the device may have several


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class SerialSettings(Settings):
    """The framing of a serial line. A network connection ignores it."""

    baudrate: Baudrate = 9600
    bytesize: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1

    @property
    def framing(self) -> str:
        """As manuals write it: "9600 8N1"."""
        return f"{self.baudrate} {self.bytesize}{self.parity}{self.stopbits}"


class DeviceSettings(Settings):
    timeout: Wait = 0.5  # for one reply

    @property
    def place(self) -> str:
        """Where the device is, as the file has it: a port or a URL. It holds no credentials."""
        raise NotImplementedError

    @property
    def serial_port(self) -> str | None:
        """The serial port of this computer that the device is on, if it is on one."""
        return None

    @property
    def summary(self) -> str:
        """What somebody with another client needs to know, beside `place`."""
        return ""

    def for_virtual_time(self, sample_time: float) -> Self:
        """The settings for a dry run, which visits a device once a sample and never waits."""
        return self

    def cautions(self, silence: float) -> list[str]:
        """Sentences for `hil check`. The safety rules wait `silence` seconds for a reading."""
        return []

    def check_pace(self, sample_time: float) -> None:
        """Raise ValueError if it cannot work at this sample time."""

    def check_beside(self, name: str, others: Mapping[str, "DeviceSettings"]) -> None:
        """Raise ValueError if it cannot work with the rig's other devices, one being "heater"."""


class SensorSettings(DeviceSettings):
    @property
    def longest_hold(self) -> float:
        """The age in seconds that a reading may have. It is 0 for a sensor that is asked."""
        return 0.0

    def sensor(self, name: str, connections: "Connections") -> Sensor:
        """The driver. It touches nothing until it is read, and its errors begin with its name."""
        raise NotImplementedError


class ScaledSensorSettings(SensorSettings):
    """reading = the sensor's own number * scale + offset."""

    scale: Number = 1.0
    offset: Number = 0.0
    plausible: tuple[Number, Number] | None = None  # physical units

    @property
    def has_own_range(self) -> bool:
        """Whether `plausible` is the user's, and not merely what the device can measure."""
        return self.plausible is not None

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.plausible and self.plausible[0] >= self.plausible[1]:
            raise ValueError("plausible must be [lowest, highest]")
        return self


class HeaterSettings(DeviceSettings):
    """A kind of heater states what it can do in the class variables."""

    unit: ClassVar[str | None] = None  # of a command, unless the user chooses it
    lowest: ClassVar[float] = -math.inf
    highest: ClassVar[float] = math.inf
    watchdog_range: ClassVar[tuple[float, float] | None] = None  # seconds

    protocol: str | None = None
    min: Number
    max: Number
    safe: Number  # `min` unless given
    startup: Wait = 4.0  # for the first reply after connecting
    watchdog: Annotated[Number | None, SECONDS] = None  # it turns itself off after this silence

    def heater(self, connections: "Connections") -> Heater:
        """The driver. It touches nothing until it is opened."""
        raise NotImplementedError

    @property
    def place_is_lasting(self) -> bool:
        """Whether `place` will still mean this device after it has been away."""
        return not re.match(r"/dev/pts/", self.serial_port or "")  # the next terminal gets it

    @property
    def network_place(self) -> NetworkPlace | None:
        """Where it is, if it is not on a serial port, whose own lock keeps a second run out."""
        return None

    @property
    def own_protection(self) -> str:
        """For `hil check`: what turns it off when nobody else does, if not a watchdog."""
        return ""

    @property
    def may_take_one_client(self) -> bool:
        """Whether a hung runner's connection can keep the guardian out."""
        return False

    def for_virtual_time(self, sample_time: float) -> Self:
        settings = super().for_virtual_time(sample_time)
        if not (self.watchdog and self.watchdog_range):
            return settings
        watchdog = min(self.watchdog_range[1], max(self.watchdog, 8 * sample_time))
        return settings.model_copy(update={"watchdog": watchdog})

    def without_heat(self) -> Self | None:
        """These settings with `min` and `safe` at off, or None if no command is known to be off."""
        if self.lowest != 0 and self.min > 0:
            return None
        off = min(self.safe, 0.0)
        return self.model_copy(update={"min": off, "safe": off})

    @model_validator(mode="before")
    @classmethod
    def _safe_is_min(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return {"safe": table["min"] if type(table.get("min")) in (int, float) else 0.0} | table

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        if not self.min <= self.safe <= self.max:
            raise ValueError(
                f"safe ({self.safe:g}) must lie between min ({self.min:g}) and max ({self.max:g})"
            )
        if self.min < self.lowest:
            raise ValueError(f"min is {self.min:g}, but {self.protocol} starts at {self.lowest:g}")
        if self.max > self.highest:
            raise ValueError(f"max is {self.max:g}, but {self.protocol} ends at {self.highest:g}")
        return self

    @model_validator(mode="after")
    def _check_watchdog(self) -> Self:
        if self.watchdog is None or self.protocol is None:
            return self
        if self.watchdog_range is None:
            raise ValueError(f"a {self.protocol} heater has no watchdog; remove the key")
        shortest, longest = self.watchdog_range
        if not shortest <= self.watchdog <= longest:
            raise ValueError(f"watchdog must be {shortest:g} to {longest:g} s for {self.protocol}")
        return self
