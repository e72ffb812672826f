"""The [heater] and [sensors.NAME] tables. Their keys are those of each kind's own record."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, Field, SerializeAsAny, model_validator

from drivers.kinds import heater_kind, sensor_kind
from drivers.settings import SECONDS, HeaterSettings, SensorSettings
from hil.config.table import Table
from hil.durations import parse_duration
from hil.errors import suggest

_Choice = Callable[[Mapping[str, Any]], type[BaseModel]]
_REST = r"[ \t]*+(?:#.*+|\r)?+(?:\n|\Z)"
_HEADING = rf"^[ \t]*+\[heater\]{_REST}"
_LIMITS = rf"{_HEADING}(?:[ \t]*+(?:(?:min|max) *+= *+[\d.]++)?+{_REST})*+(?=[ \t]*+\[|\Z)"


def without_replaced_limits(text: str) -> str:
    """A [heater] with only min and max, as `hil init` writes it, gives way to a pasted one.

    The other lines keep their numbers.
    """
    if len(re.findall(_HEADING, text, re.MULTILINE)) != 2:
        return text
    return re.sub(_LIMITS, lambda found: "\n" * found[0].count("\n"), text, count=1, flags=re.M)


def _given(table: dict[str, Any]) -> dict[str, Any]:
    """A stored table may hold null for a key, even for one of another kind of device."""
    return {key: value for key, value in table.items() if value is not None}


def _reader(choose: _Choice) -> BeforeValidator:
    def read(table: Any) -> Any:
        if table is None or isinstance(table, BaseModel):
            return table
        if not isinstance(table, dict):
            raise ValueError(f"it should be a table of keys, not {table!r:.60}")
        kind = choose(table := _given(table))
        for key, field in kind.model_fields.items():
            if SECONDS in field.metadata and isinstance(table.get(key), str):
                table[key] = parse_duration(table[key])
        return kind.model_validate(table)

    return BeforeValidator(read)


def _require_known_keys(where: str, table: dict[str, Any], kind: type[BaseModel]) -> None:
    for key, value in _given(table).items():
        if key in ("user", "username", "password"):
            raise ValueError(
                f"{where}.{key}: credentials do not belong in the file, which every run stores. "
                "Set HIL_MQTT_USERNAME and HIL_MQTT_PASSWORD, or HIL_PLUG_PASSWORD, in the "
                "environment"
            )
        if key not in kind.model_fields:
            raise ValueError(f"unknown key '{where}.{key}'. {suggest(key, [*kind.model_fields])}")
        annotation = kind.model_fields[key].annotation
        for inner in (annotation, *get_args(annotation)) if isinstance(value, dict) else ():
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                _require_known_keys(f"{where}.{key}", value, inner)


class DeviceTables(Table):
    heater: Annotated[SerializeAsAny[HeaterSettings] | None, _reader(heater_kind)] = None
    sensors: dict[str, Annotated[SerializeAsAny[SensorSettings], _reader(sensor_kind)]] = Field({})

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, tables: Any) -> Any:
        """Only here is a table's kind known together with its place in the file."""
        if not isinstance(tables, Mapping):
            return tables
        found: list[tuple[str, Any, _Choice]] = [("heater", tables.get("heater"), heater_kind)]
        if isinstance(sensors := tables.get("sensors"), dict):
            found += [(f"sensors.{name}", table, sensor_kind) for name, table in sensors.items()]
        for where, table, choose in found:
            kind = None
            with suppress(ValueError):  # the field's own reader reports it
                kind = choose(_given(table)) if isinstance(table, dict) else None
            if kind:
                _require_known_keys(where, table, kind)
        return tables
