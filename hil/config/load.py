"""From TOML to a checked `Config`, with one clear message for whatever is wrong."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from hil.config.experiment import Config
from hil.config.prior import ModelTables
from hil.errors import InputError, suggest
from hil.files import read_document, read_text
from hil.model import Model

FIT_VERSION = 1
_T = TypeVar("_T", bound=BaseModel)


def read_tables(path: Path, prior: str | Path | None = None) -> dict[str, Any]:
    """The file's tables, unchecked, with the fit that it or `prior` names put in place."""
    try:
        tables = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text takes straight quotes, and decimals a point."
        ) from None
    tables.setdefault("name", path.stem)
    simulation = tables.get("simulation")
    if isinstance(simulation, dict) and isinstance(simulation.get("weather"), str):
        simulation["weather"] = str((path.parent / simulation["weather"]).resolve())
    try:
        if prior is not None:
            tables = _with_fit(tables | {"model": {}}, Path(prior))
        elif isinstance(tables.get("model"), dict) and "fit" in tables["model"]:
            tables = _with_fit(tables, path.parent / str(tables["model"].pop("fit")))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return tables


def parse_config(tables: Mapping[str, Any]) -> Config:
    return _validate(Config, tables)


def parse_model(tables: Mapping[str, Any]) -> Model:
    """The inverse of `Model.to_tables`."""
    return _validate(ModelTables, tables).prior


def _with_fit(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """Put a saved fit's model in place of the file's. Keys left in [model] still count."""
    fitted = read_document(path, "fit", FIT_VERSION).get("prior", {})
    model = parse_model(fitted)
    own = tables.get("disturbances", {})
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
    sample_time = parse_model({key: merged[key] for key in fitted}).sample_time
    if "structure" not in fitted["model"] and abs(sample_time / model.sample_time - 1) > 1e-6:
        raise InputError(
            f"the fit {path} holds only at its own sample time, {model.sample_time:g} s. Use that, "
            "or fit again with --sample-time or with an RC model, which holds at any."
        )
    return merged


def _validate(schema: type[_T], tables: Mapping[str, Any]) -> _T:
    try:
        return schema.model_validate(tables)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the cause.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(_explain(schema, first)) from None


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
