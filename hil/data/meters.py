"""Energy, from a meter or in each row, as the power that it stands for."""

import re
from dataclasses import replace

import numpy as np

from hil.data.doubts import Doubt
from hil.data.series import Series
from hil.data.time.calendar import HOUR
from hil.durations import format_duration
from hil.units import IRRADIANCE, IRRADIATION, JOULE, WATT, scale_of

_RATES = {JOULE: WATT, IRRADIATION: IRRADIANCE}
_METER_NAME = re.compile(r"energ|kwh|consum|total|verbr|(?<![a-z])meter(?!.*power)", re.IGNORECASE)


def as_power(series: Series, name: str, notes: list[str]) -> Series:
    """An energy in W or W/m². Any other signal stays as it is."""
    scale, counts = scale_of(series.unit), counts_up(series.readings[1])
    if scale and (unit := _RATES.get(scale.base)):
        if counts:
            notes.append(f"{series.label} is a meter in {series.unit}; its rise gives {unit}.")
            return _rate(series, scale.factor, unit, notes)
        step = series.cadence.step
        notes.append(
            f"{series.label} is converted from {series.unit} in each {format_duration(step)} "
            f"to {unit}."
        )
        return replace(
            series, values=series.values * (scale.factor / step), unit=unit, replaced=None
        )
    if name != "input" or series.unit or not counts:
        return series
    cure = "--unit input=kWh, or whichever unit it has, turns it into watts"
    if _METER_NAME.search(series.label):
        notes.append(Doubt(f"{series.label} is a meter, so its rise an hour is used. {cure}."))
        return _rate(series, HOUR, "", notes)
    if np.count_nonzero(np.diff(series.readings[1])) > max(50, len(series.times) / 10):
        notes.append(Doubt(f"{series.label} only ever rises. If it is an energy meter, {cure}."))
    return series


def counts_up(values: np.ndarray) -> bool:
    """Whether it rises, and hardly ever falls but to start again."""
    changes = np.diff(values)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    slips = ((changes < 0) & (values[1:] > values[:-1] / 2)).sum()
    return bool(rises > 2 * falls + 2 and slips <= max(falls / 10, rises / 100))


def _rate(series: Series, factor: float, unit: str, notes: list[str]) -> Series:
    """The rise a second from each reading to the next, times `factor`."""
    times, values = series.readings
    if series.events:  # it stood still until it was last polled
        quiet = np.flatnonzero(np.diff(times) > 1.5 * series.polling) + 1
        quiet = quiet[np.isfinite(series.values[np.searchsorted(series.times, times[quiet]) - 1])]
        times = np.insert(times, quiet, times[quiet] - series.polling)
        values = np.insert(values, quiet, values[quiet - 1])
    rises, intervals = np.diff(values), np.diff(times)
    fell = rises < 0  # what it counted just before a reset is lost
    if fell.any():
        notes.append(f"{series.label} starts again {fell.sum()} times; those steps have no power.")
    before = np.maximum.accumulate(np.where(fell, np.arange(len(fell)), 0))  # the last fall
    back = fell[before] & (values[1:] >= values[before]) & (values[:-1] == values[before + 1])
    gaps = intervals > (2 * series.polling if series.events else series.cadence.reach)
    rates = np.where(fell | back | (gaps & (rises > 0)), np.nan, factor * rises / intervals)
    rates = np.append(rates, 0.0 if series.events else np.nan)
    return replace(series, times=times, values=rates, unit=unit, replaced=None)
