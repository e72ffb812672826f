"""The tables that describe the rig, and the simulator that stands in for it."""

import math
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    model_validator,
)

from drivers.kinds import check_together
from hil.config.devices import DeviceTables
from hil.config.simulation import Simulation
from hil.config.table import Duration, Number, Positive, Table
from hil.durations import parse_duration
from hil.errors import InputError, suggest

MEASURE = "measure"
MOST_DATED = 8  # signals, the room first, whose readings' ages a journal's row has room for
_CREDENTIALS = (
    "credentials do not belong in the file, which every run stores. Set INFLUX_TOKEN, or "
    "INFLUX_USERNAME and INFLUX_PASSWORD, in the environment"
)


class Safety(Table):
    max_room: Number
    min_room: Number | None = None
    hysteresis: Positive = 1.0
    period: Annotated[Duration, Field(ge=0.01, le=60)] = 1.0
    max_silence: Duration | None = None  # it follows the sample time unless given
    give_up_after: Duration | None = None  # so does an experiment's, and a controller has none
    max_boost: Duration | None = None  # unused, since the model bounds a cold room's heat

    @model_validator(mode="after")
    def _limits_leave_room(self) -> Self:
        if self.min_room is not None and self.min_room + self.hysteresis >= self.max_room:
            raise ValueError("min_room + hysteresis must lie below max_room")
        return self


def _server(url: str) -> str:
    if "@" in url or "?" in url:
        raise ValueError(_CREDENTIALS)
    parts = urlsplit(url := url.strip())
    is_plain = url.isprintable() and " " not in url
    if not (is_plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0):
        raise ValueError('write the server\'s address, as in "http://127.0.0.1:8086"')
    return url


def _one_line(text: str) -> str:
    if not (text.strip() and text.isprintable()):
        raise ValueError("write a name on one line")
    return text


class InfluxDB(Table):
    url: Annotated[str, AfterValidator(_server)]
    bucket: Annotated[str, AfterValidator(_one_line)]
    org: Annotated[str, AfterValidator(_one_line)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _holds_no_credentials(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.keys() & {"token", "username", "password"}:
            raise ValueError(_CREDENTIALS)
        return table


def influx_settings(url: str, bucket: str, org: str | None = None) -> InfluxDB:
    """The same checks, for a server that is named outside an experiment file."""
    try:
        return InfluxDB(url=url, bucket=bucket, org=org)
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        raise InputError(f"InfluxDB's {first['loc'][0]}: {reason}.") from None


def _read_operating_point(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    for name, value in table.items():
        may_measure = name not in ("input", "room")
        is_number = type(value) in (int, float) and math.isfinite(value)
        if not (is_number or name == "settle" or (may_measure and value == MEASURE)):
            choice = f' or "{MEASURE}"' if may_measure else ""
            raise ValueError(f"{name} must be a number{choice}, not {value!r:.60}")
    return table | ({"settle": parse_duration(table["settle"])} if "settle" in table else {})


class RigTables(DeviceTables):
    operating_point: Annotated[dict[str, float | str], BeforeValidator(_read_operating_point)] = (
        Field(default={})
    )
    safety: Safety | None = None
    influxdb: InfluxDB | None = None
    simulation: Simulation = Simulation()

    @model_validator(mode="after")
    def _rig_fits_the_model(self) -> Self:
        weather = list(getattr(self, "disturbances", ()))  # `Config` adds them
        for name in {"settle", "heater", "input_mean"}.intersection(weather):
            raise ValueError(f"'{name}' means something else in a run. Rename that disturbance")
        for where, names, known in (
            ("operating_point", self.operating_point, ["input", "room", *weather, "settle"]),
            ("sensors", self.sensors, ["room", *weather]),
            ("simulation.columns", self.simulation.columns, weather),
        ):
            for name in names:
                if weather and name not in known:
                    raise ValueError(f"unknown key '{where}.{name}'. {suggest(name, known)}")
        check_together(self.sensors, self.heater)
        if self.heater and (step := getattr(self, "sample_time", None)):
            self.heater.check_pace(step)
        for name in weather[MOST_DATED - 1 :]:
            if name in self.sensors and self.sensors[name].longest_hold:
                raise ValueError(
                    f"only the first {MOST_DATED - 1} disturbances can be on MQTT. Move {name} up"
                )
        return self

    @model_validator(mode="after")
    def _room_is_held_within_the_limits(self) -> Self:
        room = self.operating_point.get("room")
        if self.safety and room is not None and float(room) >= self.safety.max_room:
            raise ValueError("operating_point.room must lie below safety.max_room")
        lowest = self.safety.min_room if self.safety else None
        if lowest is not None and room is not None and float(room) <= lowest:
            raise ValueError("operating_point.room must lie above safety.min_room")
        return self
