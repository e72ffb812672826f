"""The stretches of [weather]'s record that a design is made for. Each is called a week."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.config import Config
from hil.data.experiment_file import in_file_terms
from hil.data.weather import recorded_windows
from hil.errors import InputError

Weeks = Mapping[str, np.ndarray]  # for each disturbance, deviations of shape (week, sample)


def weather_weeks(config: Config, warn: Callable[[str], None] | None = None) -> Weeks | None:
    """The record's stretches of `goal.samples`, as deviations from the operating point.

    None if the file names no record, or the record is not on this computer; `missing_record`
    tells those apart. `warn` is told what had to be assumed in reading it.
    """
    if (record := config.weather_record) is None or missing_record(config):
        return None
    try:
        windows = recorded_windows(
            record.file,
            names=list(config.weather),
            samples=config.goal.samples,
            sample_time=config.sample_time,
            columns=record.columns,
            months=record.months or None,
            warn=warn,
            **record.options_for(config.weather),
        )
    except InputError as error:
        raise InputError(f"[weather]: {in_file_terms(error)}") from None
    return as_weeks(windows, config.operating_point)


def chosen_windows(
    config: Config,
    path: Path | None,
    months: Sequence[int] | None,
    columns: Mapping[str, str] | None = None,
    warn: Callable[[str], None] | None = None,
    **options: Any,
) -> dict[str, np.ndarray] | None:
    """The stretches that a command's options or [simulation] choose in place of [weather]'s.

    They are not yet deviations. `warn` and `options` are those of `recorded_windows`.
    """
    simulation, record = config.simulation, config.weather_record
    source, usual_columns, usual_months = simulation.weather, simulation.columns, simulation.months
    is_chosen = months or columns or any(options.values())
    if record and is_chosen and not (path or source):
        source, usual_columns, usual_months = record.file, record.columns, record.months
        options = record.options_for(config.weather) | {k: v for k, v in options.items() if v}
    if (chosen := path or source) is None:
        if is_chosen:
            raise InputError(
                "Those options are for recorded weather. Name its file with --weather."
            )
        return None
    return recorded_windows(
        chosen,
        names=list(config.weather),
        samples=config.goal.samples,
        sample_time=config.sample_time,
        columns={**usual_columns, **(columns or {})},
        months=months or usual_months or None,
        warn=warn,
        **options,
    )


def missing_record(config: Config) -> str | None:
    """A warning if [weather]'s record has gone, as it has when a design moves to another PC."""
    if (record := config.weather_record) is None or Path(record.file).is_file():
        return None
    return f"The weather record {record.file} is not there, so the weather is drawn at random."


def as_weeks(windows: Mapping[str, np.ndarray], levels: Mapping[str, float | str]) -> Weeks:
    """Each array less its level, or less its own mean where `levels` has no number for it.

    The rows are shuffled, all in the same way, so that the first few are a fair sample.
    """
    weeks = {}
    for name, values in windows.items():
        level = levels.get(name)
        order = np.random.default_rng(0).permutation(len(values))
        weeks[name] = values[order] - (level if isinstance(level, int | float) else values.mean())
    return weeks
