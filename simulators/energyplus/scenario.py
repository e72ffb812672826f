"""What is to be simulated, and the epJSON that makes EnergyPlus do it."""

import datetime
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulators.energyplus.own_model import choose_zone, read_model, without_hvac
from simulators.energyplus.rooms import ROOMS, Objects, shipped_room
from simulators.energyplus.worker import HEAT
from simulators.plant import PlantError

SETTLING_DAYS = 4
_STEPS = (600, 360, 300, 240, 180, 120, 60)  # seconds: those that divide an hour, up to 10 minutes
_YEAR = 2021  # it and the two after it have no 29 February, as a typical year's weather has none
_RADIANT = 0.3  # the share of the heater's and the occupants' heat that goes to the surfaces
_WORKING_DAY = {"08:00": 0, "17:00": 1, "24:00": 0}  # until each time
_REPLACED = ("RunPeriod", "SizingPeriod:", "Timestep", "SimulationControl", "Version")


@dataclass(frozen=True)
class Scenario:
    model: str  # one of `ROOMS`, or the path of an IDF or epJSON
    weather: str  # an EPW file's path, or a part of the name of one that EnergyPlus comes with
    sample_time: float  # seconds
    samples: int  # the most that will be asked for
    zone: str | None = None  # needed if the model has several
    start: str = "12-01"  # month and day; the first sample is at the midnight that begins it
    setpoint: float = 21.0  # °C, of the thermostat that holds the room before the start
    most_watts: float = math.inf  # that the thermostat may use
    occupants: float = 0.0  # W, each day from 8:00 to 17:00
    watts_per_input: float = 1.0
    noise: float = 0.05  # K, the standard deviation of the room's sensor

    @property
    def step(self) -> int:
        """EnergyPlus's time step: the longest that divides the sample time."""
        for step in _STEPS:
            if math.isclose(round(self.sample_time / step) * step, self.sample_time):
                return step
        raise PlantError(
            f"EnergyPlus steps in whole minutes, and the sample time is {self.sample_time:g} s. "
            "Use whole minutes, or the built-in simulator."
        )

    def objects(self, library: Path, scratch: Path) -> tuple[Objects, str]:
        """The whole input for EnergyPlus, and the zone's name in it."""
        if self.model in ROOMS:
            objects = shipped_room(self.model)
            zone = choose_zone(objects, self.zone)
        elif os.path.exists(self.model):
            objects = read_model(Path(self.model), library, scratch)
            zone = choose_zone(objects, self.zone)
            objects = without_hvac(objects, zone, self.setpoint, library.parent)
        else:
            raise PlantError(
                f"The EnergyPlus model {self.model} does not exist. Give the path of an IDF or "
                f"epJSON file, or one of the rooms {', '.join(ROOMS)}."
            )
        objects = {kind: each for kind, each in objects.items() if not kind.startswith(_REPLACED)}
        for kind, members in (self._calendar() | self._heat_sources(zone)).items():
            objects.setdefault(kind, {}).update(members)
        return objects, zone

    def _calendar(self) -> Objects:
        start = datetime.date.fromisoformat(f"{_YEAR + 1}-{self.start}")
        first = start - datetime.timedelta(SETTLING_DAYS)
        last = start + datetime.timedelta(self.samples * self.sample_time // 86400 + 1)
        period: dict[str, Any] = {"use_weather_file_daylight_saving_period": "No"}
        for end, day in (("begin", first), ("end", last)):
            period |= {f"{end}_year": day.year, f"{end}_month": day.month}
            period[f"{end}_day_of_month"] = day.day
        return {
            "RunPeriod": {"hil": period},
            "Timestep": {"hil": {"number_of_timesteps_per_hour": 3600 // self.step}},
            "SimulationControl": {"hil": {"run_simulation_for_sizing_periods": "No"}},
        }

    def _heat_sources(self, zone: str) -> Objects:
        day: list[Any] = ["Through: 12/31", "For: AllDays"]
        for until, present in _WORKING_DAY.items():
            day += [f"Until: {until}", present * self.occupants]
        source = {
            "zone_or_zonelist_or_space_or_spacelist_name": zone,
            "design_level": 1,  # so a schedule's value is in watts
            "fraction_radiant": _RADIANT,
        }
        return {
            "Schedule:Constant": {HEAT: {"hourly_value": 0}},
            "Schedule:Compact": {"hil occupants": {"data": [{"field": each} for each in day]}},
            "OtherEquipment": {
                name: source | {"schedule_name": name} for name in (HEAT, "hil occupants")
            },
        }
