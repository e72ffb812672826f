"""The settings that all plugs share. `max` is the radiator's power."""

import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from drivers.addresses import Address, parse_address
from drivers.plugs.web import PASSWORD
from drivers.settings import SECONDS, HeaterSettings, Integer, NetworkPlace, Number, Wait

_LONGEST_STEP = 3600  # seconds; the radiator may be on for this long with nobody watching


def _plug(url: str) -> Address:
    return parse_address(url, {"http": 80}, PASSWORD)


class PlugSettings(HeaterSettings):
    lowest = 0

    url: str
    relay: Integer
    min: Number = 0.0
    min_period: Annotated[Number, SECONDS] = Field(60.0, ge=0.1)  # of being on, or off
    timeout: Wait = 2.0
    # Whether its power meter sees the heat, or the watts that it reads at `max`. None is to see.
    meter: bool | float | None = None

    @property
    def address(self) -> Address:
        return _plug(self.url)

    @property
    def place(self) -> str:
        return self.url

    @property
    def network_place(self) -> NetworkPlace:
        return NetworkPlace(self.address.host, self.address.port, f"relay {self.relay}")

    @property
    def summary(self) -> str:
        return str(self.protocol)

    @property
    def own_protection(self) -> str:
        return "its own timer ends each on period"

    def check_pace(self, sample_time: float) -> None:
        if not 2 * self.min_period <= sample_time <= _LONGEST_STEP:
            raise ValueError(
                "a plug is on for a part of each sample, so sample_time must lie between twice "
                f"heater.min_period, which makes {2 * self.min_period:g} s, and 1 h"
            )

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        _plug(url)
        return url.strip()

    @field_validator("meter", mode="before")
    @classmethod
    def _check_meter(cls, meter: object) -> object:
        is_watts = isinstance(meter, int | float) and 0 < meter < math.inf
        if not (is_watts or meter is None or meter is False):
            raise ValueError("write true, false, or the watts that the plug's meter reads at max")
        return meter

    @model_validator(mode="after")
    def _falls_back_to_off(self) -> Self:
        if self.min or self.safe:
            raise ValueError("a plug's timer switches it off, so min and safe must be 0")
        return self
