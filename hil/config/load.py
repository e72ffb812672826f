"""From TOML to a checked `Config`, with one clear message for whatever is wrong."""

import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from hil.config.devices import DeviceTables, without_replaced_limits
from hil.config.experiment import Config
from hil.config.objects import plain_tables
from hil.config.prior import ModelTables
from hil.config.simulation import locate_files
from hil.errors import InputError, suggest
from hil.files import read_document, read_text
from hil.files.documents import reading
from hil.model import Model
from hil.model.building import KIND as BUILDING
from hil.units import scale_of

FIT_VERSION = 4  # docs/formats.md says what each added
_LARGEST = 1e60  # a design takes fourth powers, and a float ends at 1e308
_MOST_PARTS = 64  # of a dotted key; tomllib's time and memory grow with their square
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_LONG_KEY = re.compile(rf"(?<![\w\\-])(?:{_PART}){{{_MOST_PARTS}}}")
_T = TypeVar("_T", bound=BaseModel)


def read_tables(path: Path) -> dict[str, Any]:
    """The file's tables, unchecked."""
    return {"name": path.stem} | _parse_toml(path)


def with_files(tables: dict[str, Any], folder: Path, prior: str | Path | None) -> dict[str, Any]:
    """Paths start from `folder`, and the fit that the tables or `prior` name is put in place."""
    if isinstance(simulation := tables.get("simulation"), dict):
        locate_files(simulation, folder)
    if prior is not None:
        return _with_fit(tables | {"model": {}}, Path(prior))
    if isinstance(tables.get("model"), dict) and "fit" in tables["model"]:
        return _with_fit(tables, folder / str(tables["model"].pop("fit")))
    return tables


def parse_config(tables: Mapping[str, Any]) -> Config:
    return _validate(Config, plain_tables(tables))


def check_devices(tables: Mapping[str, Any]) -> None:
    """Some of a file's [heater] and [sensors], each by itself."""
    _validate(DeviceTables, tables)


def parse_model(tables: Mapping[str, Any]) -> Model:
    """The inverse of `Model.to_tables`."""
    return _validate(ModelTables, tables).prior


def _parse_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if long := _LONG_KEY.search(text):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(
            f"{path} has a key of over {_MOST_PARTS} dotted parts, in line {line}. Is it the right "
            "file?"
        )
    try:
        return tomllib.loads(without_replaced_limits(text))
    except (ValueError, RecursionError) as error:
        if twice := re.match(r"Cannot declare \((.*?),?\) twice \(at (line \d+)", str(error)):
            table = twice[1].replace("'", "").replace(", ", ".")
            raise InputError(
                f"{path} has a second [{table:.100}] in {twice[2]}. Delete one of the two, or join "
                "their keys under one heading."
            ) from None
        raise InputError(
            f"{path} is not valid TOML: {error!s:.200}. Text takes straight quotes, and decimals a "
            "point."
        ) from None


def _with_fit(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """Put a saved fit's model in place of the file's. Keys left in [model] still count."""
    stored = read_document(path, "fit", FIT_VERSION)
    with reading(path, "Make it again with `hil fit`."):
        fitted, units = stored["prior"], dict(stored.get("summary", {}).get("units", {}))
        model = parse_model(fitted)
    _require_same_units(path, units, tables.get("units"))
    own = tables.get("disturbances", {name: {} for name in model.plant.paths})
    if not isinstance(own, dict) or set(own) != set(model.plant.paths):
        raise InputError(
            f"the fit {path} has the disturbances {', '.join(model.plant.paths) or '(none)'}. "
            "Give each, and no other, a [disturbances.NAME] table with its spectrum."
        )
    merged = {
        "sample_time": model.sample_time,
        **tables,
        "model": fitted["model"] | tables["model"],
    }
    merged["disturbances"] = {
        name: {key: value for key, value in own[name].items() if key != "path"} | table
        for name, table in fitted["disturbances"].items()
        if isinstance(own[name], dict)
    }
    merged |= _site_with_fit(path, fitted, tables.get("site", {}))
    sample_time = parse_model({key: merged[key] for key in fitted}).sample_time
    if "structure" not in fitted["model"] and abs(sample_time / model.sample_time - 1) > 1e-6:
        raise InputError(
            f"the fit {path} holds only at its own sample time, {model.sample_time:g} s. Use that, "
            "or fit again with --sample-time or with an RC model, which holds at any."
        )
    return merged


def _site_with_fit(path: Path, fitted: dict[str, Any], own: Any) -> dict[str, Any]:
    """A fitted building brings its neighbours along, unless the file says otherwise."""
    if not isinstance(own, dict) or fitted["model"].get("structure") != BUILDING:
        return {}
    theirs = fitted.get("site", {}).get("neighbours", False)
    if own.get("neighbours") is (not theirs):
        raise InputError(
            f"the fit {path} is of a room {'with' if theirs else 'without'} heated neighbours, and "
            f"this file has site.neighbours = {str(not theirs).lower()}. Correct the file, or fit "
            f"again with --{'no-' * theirs}neighbours."
        )
    return {"site": {"neighbours": True} | own} if theirs else {}


def _require_same_units(path: Path, fitted: dict[str, Any], own: Any) -> None:
    """A model that was fitted in kW is wrong by 1000 in a file whose heater is in W."""
    for signal, unit in own.items() if isinstance(own, dict) else ():
        ours, theirs = scale_of(str(unit)), scale_of(str(fitted.get(signal, "")))
        if ours and theirs and (ours.base, ours.factor) != (theirs.base, theirs.factor):
            raise InputError(
                f"the fit {path} has {signal} in {fitted[signal]}, and this file has it in {unit}. "
                "Fit again with `hil fit --config FILE`, which converts the data."
            )


def _validate(schema: type[_T], tables: Mapping[str, Any]) -> _T:
    for key, value in tables.items():
        _require_computable(value, [key])
    try:
        return schema.model_validate(tables)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the cause.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(_explain(schema, first)) from None


def _require_computable(value: Any, place: list[Any]) -> None:
    """Infinity and NaN are left to each key's own check. A covariance is vast where a fit learnt
    nothing, and no table lies deeper than a few levels."""
    if isinstance(value, dict | list) and len(place) < 8 and place[-1] != "covariance":
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            _require_computable(each, [*place, key])
    elif isinstance(value, int | float) and _LARGEST < abs(value) < math.inf:
        raise InputError(
            f"{'.'.join(map(str, place))} is over {_LARGEST:g}, which is too large to compute "
            "with. Check the number and its unit."
        )


def _explain(schema: type[BaseModel], error: Mapping[str, Any]) -> str:
    place = [part for part in error["loc"] if part not in ("[key]", "float", "str")]
    where = ".".join(map(str, place))
    if error["type"] == "extra_forbidden":
        return f"unknown key '{where}'. {suggest(place[-1], _keys_at(schema, place[:-1]))}"
    if error["type"] == "missing":
        return f"'{where}' is missing. Add it; `hil init` writes a commented example."
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"]).rstrip(".")
    else:
        message = f"{error['msg'].replace('Input should', 'it should')}, not {error['input']!r:.60}"
    message += "" if message.endswith("?") else "."
    return f"{where}: {message}" if where else message


def _keys_at(schema: type[BaseModel], place: list[Any]) -> list[str]:
    """The keys of the table at this place. Parts that name an entry of a mapping are passed."""
    parts = iter(place)
    for part in parts:
        kind: Any = _fields(schema)[part].annotation
        if getattr(kind, "__origin__", None) is dict:
            next(parts, None)
        while not (isinstance(kind, type) and issubclass(kind, BaseModel)):
            kind = [each for each in get_args(kind) if each is not type(None)][-1]
        schema = kind
    return list(_fields(schema))


def _fields(schema: type[BaseModel]) -> dict[str, FieldInfo]:
    """By their names in the file."""
    return {field.alias or name: field for name, field in schema.model_fields.items()}
