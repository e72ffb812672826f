"""Opening an experiment file, together with the data files that it names."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from pydantic import ValidationError

from hil.config import Config
from hil.config.experiment import WeatherTable
from hil.config.load import read_tables, with_files
from hil.config.objects import plain_tables
from hil.config.source import Source
from hil.data.building_defaults import completed, with_usual_disturbances
from hil.errors import InputError
from hil.units import convert

ConfigSource = Config | str | os.PathLike[str] | Mapping[str, Any]


def load_config(
    path: str | os.PathLike[str] | Mapping[str, Any], *, prior: str | Path | None = None
) -> Config:
    """Read an experiment file, or take its tables, whose paths start from the working folder.

    `prior` names a saved fit that replaces the model.
    """
    if isinstance(path, Mapping):
        return config_of(plain_tables(path), Path(), prior)
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"Give an experiment file's path or its tables, not a {type(path).__name__}."
        )
    tables = read_tables(Path(path))
    source = Source.of(os.path.abspath(path), tables)
    try:
        return config_of(tables, Path(path).parent, prior).read_from(source)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@overload
def as_config(source: ConfigSource) -> Config: ...
@overload
def as_config(source: None) -> None: ...
def as_config(source: ConfigSource | None) -> Config | None:
    """What each function of the API makes of its `config`."""
    return source if source is None or isinstance(source, Config) else load_config(source)


def edits_of(config: Config) -> str | None:
    """A sentence, if its file now says something else. A file that is gone says nothing."""
    if not os.path.isfile(path := config.source.path):
        return None
    try:
        keys = config.source.changes_in(read_tables(Path(path)))
    except InputError:
        keys = ["it can no longer be read"]
    return (
        f"{path} has been edited ({', '.join(keys)}), and the edit is not used." if keys else None
    )


def config_of(tables: dict[str, Any], folder: Path, prior: str | Path | None = None) -> Config:
    """The experiment that a file with these tables would describe, if it lay in this folder."""
    tables = with_usual_disturbances(with_files(tables, folder, prior))
    return completed(with_recorded_weather(tables, folder))


def with_recorded_weather(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The tables, with each spectrum and mean that they leave out fitted to [weather]'s record.

    The record's path is taken from `folder`. Tables of the wrong shape are passed on as they are,
    for `parse_config` to say what is wrong.
    """
    try:
        record = WeatherTable.model_validate(tables.get("weather"))
        disturbances = {name: {**table} for name, table in tables["disturbances"].items()}
        levels, sample_time = {**tables.get("operating_point", {})}, tables["sample_time"]
        units = {name: str(unit) for name, unit in tables.get("units", {}).items()}
    except (ValidationError, KeyError, TypeError, AttributeError):
        return tables
    from hil.data.weather import fit_weather  # scipy is slow to load

    file = (folder / record.file).resolve()
    if not file.is_file():
        raise InputError(
            f"weather.file: there is no file {file}. A path starts from the experiment file's "
            "folder."
        )
    for name, table in disturbances.items():
        if "spectrum" in table and name in levels and name not in units:
            continue
        try:
            fitted = fit_weather(
                file,
                name=name,
                column=record.columns.get(name),
                sample_time=sample_time,
                months=record.months or None,
                **record.options_for([name]),
            )
        except InputError as error:
            raise InputError(f"[weather]: {in_file_terms(error, name)}") from None
        if convert(1.0, fitted.unit, units.get(name, fitted.unit)) not in (None, 1.0):
            raise InputError(
                f"[weather] gives '{name}' in {fitted.unit}, and units.{name} is {units[name]}. "
                f"Write the experiment in {fitted.unit}, or give a record in {units[name]} whose "
                "heading names no unit."
            )
        table.setdefault("spectrum", fitted.to_dict()["spectrum"])
        levels.setdefault(name, fitted.mean)
    weather = tables["weather"] | {"file": str(file)}
    return tables | {"weather": weather, "disturbances": disturbances, "operating_point": levels}


def in_file_terms(error: InputError, name: str = "NAME") -> str:
    """A reader's message, with the keys of [weather] in place of the command line's options."""
    text = str(error).replace("--column", f'columns = {{ {name} = "COLUMN" }} under [weather]')
    text = re.sub(r"--unit (\w+)=(\w+)", r'units = { \1 = "\2" } under [weather]', text)
    return re.sub(
        r"--(months|date-order|time-unit|time)(?![\w-])",
        lambda option: f"weather.{option[1].replace('-', '_')}",
        text,
    )
