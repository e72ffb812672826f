"""The table that describes the room of a dry run."""

import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.config.prior import Values
from hil.config.table import Positive, Table

_ENERGYPLUS_KEYS = ("zone", "epw", "start", "occupants", "watts_per_input")
_Name = Annotated[str, Field(min_length=1)]


def _month_and_day(value: Any) -> str:
    """The weather file's own year is used, so that of a full date is dropped."""
    if found := re.fullmatch(r"(?:\d{4}-)?(\d\d?)-(\d\d?)", str(value).strip()):
        try:
            return datetime.date(2001, *map(int, found.groups())).strftime("%m-%d")
        except ValueError:
            pass
    raise ValueError('write the month and the day, as in "12-01", and not 29 February')


class Simulation(Table):
    parameters: Values = Field(default={})
    noise_variance: Positive | None = None
    weather: str | None = None  # a file of recorded weather
    columns: dict[str, str] = Field(default={})  # its column for each disturbance
    months: list[Annotated[int, Field(strict=True, ge=1, le=12)]] = Field(default=[])
    faults: Annotated[int, Field(strict=True, ge=0)] = 0
    energyplus: _Name | None = None  # a shipped room, or an IDF or epJSON file
    zone: _Name | None = None
    epw: _Name | None = None  # a file, or a part of the name of one that EnergyPlus comes with
    start: Annotated[str, BeforeValidator(_month_and_day)] = "12-01"
    occupants: Annotated[float, Field(strict=True, ge=0)] = 0.0  # W, in working hours
    watts_per_input: Positive | None = None

    @model_validator(mode="after")
    def _names_one_room(self) -> Self:
        if self.energyplus is None:
            for key in self.model_fields_set.intersection(_ENERGYPLUS_KEYS):
                raise ValueError(f"{key} is for EnergyPlus. Remove it, or add energyplus = ROOM")
            return self
        for key in ("parameters", "weather", "columns", "months"):
            if getattr(self, key):
                raise ValueError(
                    f"{key} is for the built-in simulator, and EnergyPlus would ignore it. "
                    f"Remove {key} or energyplus"
                )
        if self.epw is None:
            raise ValueError(
                'EnergyPlus needs weather. Add epw = "FILE.epw", or a name such as "Chicago"'
            )
        return self


def locate_files(table: dict[str, Any], folder: Path) -> None:
    """Make the paths in an unchecked [simulation] absolute. They start at the file's folder."""
    for key in ("weather", "energyplus", "epw"):
        if isinstance(name := table.get(key), str) and "\0" not in name:
            is_file = Path(name).suffix.lower() in (".idf", ".epjson", ".json", ".epw")
            if key == "weather" or is_file:
                table[key] = str((folder / name).resolve())
