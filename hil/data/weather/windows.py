"""Stretches of recorded weather, for dry runs and verification to replay."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hil.data.doubts import sort_notes
from hil.data.files import Files
from hil.data.options import Options
from hil.data.resample import sampled
from hil.data.series import Epoch, Series
from hil.data.weather.recording import in_months, month_of, read_weather, usual_gap
from hil.durations import format_duration
from hil.errors import InputError

_SPACING = 25 * 3600.0  # so that the stretches start at every hour of the day
_MAX_WINDOWS = 2000
_MAX_VALUES = 20_000_000  # of one signal, in all its windows


def recorded_windows(
    path: str | os.PathLike[str],
    *,
    names: Sequence[str],
    samples: int,
    sample_time: float,
    columns: Mapping[str, str] | None = None,
    months: Sequence[int] | None = None,
    warn: Callable[[str], None] | None = None,
    **options: Any,
) -> dict[str, np.ndarray]:
    """Gap-free stretches, about a day apart, as arrays (windows, samples).

    Row k is the same stretch for every name, and lies wholly within `months`. A name without an
    entry in `columns` is looked up: "outdoor" is the air temperature and "solar" the global
    horizontal irradiance, in °C and W/m² where the file states its units. `warn` is told what had
    to be assumed. `options` are the fields of `hil.data.options.Options`.
    """
    wanted = {name: (columns or {}).get(name) for name in names}
    notes: list[str] = []
    weather = read_weather(Files(path, Options(**options)), wanted, notes)
    if warn:
        for warning in sort_notes(notes)[1]:
            warn(warning)
    if not weather:
        return {}
    length = (samples - 1) * sample_time
    first = max(series.readings[0][0] for series in weather.values())
    last = min(series.readings[0][-1] for series in weather.values())
    starts = np.arange(first, last - length + 1e-3, _SPACING)
    for series in weather.values():
        starts = starts[_unbroken(series, starts, length, months)]
    if len(starts) > (most := max(1, min(_MAX_WINDOWS, _MAX_VALUES // samples))):
        starts = starts[np.linspace(0, len(starts) - 1, most).round().astype(int)]
    grid = starts[:, None] + sample_time * np.arange(samples)
    windows = {name: sampled(series, grid, usual_gap(series)) for name, series in weather.items()}
    whole = np.all([np.isfinite(values).all(axis=1) for values in windows.values()], axis=0)
    if not whole.any():
        where = "" if months is None else " in those months"
        raise InputError(
            f"{path} has no stretch of {format_duration(length + sample_time)} without a gap"
            f"{where}. Use a longer record, more months or a shorter experiment."
        )
    return {name: values[whole] for name, values in windows.items()}


def _unbroken(
    series: Series, starts: np.ndarray, length: float, months: Sequence[int] | None
) -> np.ndarray:
    """Which stretches hold no gap, no other month and no jump at a typical year's seam."""
    times, values = series.readings
    broken = np.zeros(len(times) - 1, bool) if series.events else np.diff(times) > usual_gap(series)
    outside = ~in_months(times, series.epoch, months)
    broken |= outside[:-1] | outside[1:]
    if series.epoch is not Epoch.START:
        jumps = np.abs(np.diff(values))
        seams = month_of(times[:-1]) != month_of(times[1:] - 1)  # 24:00 ends the old month,
        seams |= month_of(times[:-1] - 1) != month_of(times[1:])  # and 00:00 starts the new
        broken |= seams & (jumps > jumps[~seams].max(initial=0))
    count = np.append(0, np.cumsum(broken))
    before = np.searchsorted(times, starts + 1e-3) - 1
    after = np.searchsorted(times, starts + length - 1e-3)
    return count[np.minimum(after, len(count) - 1)] == count[before]
