"""Temperatures in °C, from the scale that the file states or that the values leave no doubt of."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from hil.data.doubts import Doubt
from hil.data.series import Series
from hil.data.time.calendar import DAY
from hil.errors import InputError
from hil.units import CELSIUS, Scale, convert, scale_of

_TENTHS = "0.1°C"
# In °C, for all but the extreme hundredths of a record. Beyond 50, °F is far more likely.
_PLAUSIBLE = {"outdoor": (-70, 50), "room": (5, 50)}
_DAILY_RANGE = 25  # K; a desert's usual day stays below it


def in_celsius(
    signals: Mapping[str, Series], given: Collection[str], notes: list[str]
) -> dict[str, Series]:
    """Every temperature among the signals in °C. The units of those `given` are not questioned.

    Without an outdoor temperature beside it, the room may be any hot thing, and is not questioned.
    """
    asked = [n for n in _PLAUSIBLE if n in signals and n not in given and "outdoor" in signals]
    units = {name: series.unit for name, series in signals.items()}
    units |= {name: _unit(signals[name], name, notes) for name in asked}
    scales = {name: scale for name, unit in units.items() if (scale := scale_of(unit))}
    for name, other in (("room", "outdoor"), ("outdoor", "room")):
        scale = scales.get(other, Scale(CELSIUS))
        if name in asked and not units[name] and scale.base == CELSIUS and scale != Scale(CELSIUS):
            alike = name == "outdoor" and scale.factor != 1  # 35 is as good a day in °F as in °C
            if alike or CELSIUS not in possible_units(signals[name], name):
                raise InputError(
                    f"{signals[other].label} is in {units[other]}, but {signals[name].label} "
                    f"states no unit. Say which it has, as with --unit {name}=degF or {name}=degC."
                )
    return {name: _converted(series, units[name], notes) for name, series in signals.items()}


def possible_units(series: Series, name: str) -> list[str]:
    """The units in which these readings are plausible as the "room" or the "outdoor" air."""
    times, values = series.readings
    low, high = _PLAUSIBLE[name]
    firsts = np.unique(times // DAY, return_index=True)[1]
    daily = np.median(np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts))
    ends = np.quantile(values, [0.01, 0.99])
    units = [series.unit] if scale_of(series.unit) or "%" in series.unit else [CELSIUS, "°F", "K"]
    if not (values % 1).any() and scale_of(units[0]) == Scale(CELSIUS):
        units.append(_TENTHS)
    return [
        unit
        for unit, scale in zip(units, map(scale_of, units), strict=True)
        if scale and scale.base == CELSIUS and daily * scale.factor <= _DAILY_RANGE
        if low <= ends[0] * scale.factor + scale.zero and ends[1] * scale.factor + scale.zero < high
    ]


def _unit(series: Series, name: str, notes: list[str]) -> str:
    possible = possible_units(series, name)
    if not possible or possible[0] in (series.unit, CELSIUS):
        return series.unit
    values = series.readings[1]
    said = f"{series.label} runs from {values.min():g} to {values.max():g}, which is unlikely in °C"
    names = {"K": "kelvin", _TENTHS: "tenths of a degree"}
    likely = " or ".join(names.get(unit, unit) for unit in possible)
    if possible in (["K"], [_TENTHS]):
        notes.append(Doubt(f"{said}. It is read as {likely} (--unit {name}=degC says otherwise)."))
        return possible[0]
    cures = " or ".join(f"--unit {name}={unit.replace('°', 'deg')}" for unit in possible)
    notes.append(Doubt(f"{said}. It is left as it is. If it is in {likely}, give {cures}."))
    return series.unit


def _converted(series: Series, unit: str, notes: list[str]) -> Series:
    values = convert(series.values, unit, CELSIUS)
    # A column in K that stays near 0 holds a rise in temperature, and is right as it is.
    if values is None or scale_of(unit) == Scale(CELSIUS) or np.nanmedian(values) < -150:
        return series
    notes.append(f"{series.label} is converted from {unit} to °C.")
    replaced = None if series.replaced is None else convert(series.replaced, unit, CELSIUS)
    return replace(series, values=values, unit=CELSIUS, replaced=replaced)
