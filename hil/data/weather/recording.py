"""Weather signals from a file, found by what they are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hil.data.cells import split_unit
from hil.data.doubts import Doubt
from hil.data.files import Files
from hil.data.options import Column
from hil.data.series import Epoch, Series
from hil.data.signals import prepared
from hil.data.table import plain
from hil.data.temperatures import possible_units
from hil.data.time.calendar import DAY
from hil.errors import InputError
from hil.units import IRRADIANCE, convert, scale_of

_USUAL_NAMES = {  # without case or punctuation, the most telling first
    "outdoor": (
        r".*drybulb(?!.*(source|uncert)).*|lufttemperatur.*|airt(emp.*|c?avg|c)|tempair|t2m|"
        r"temperature2m.*|tt(tu|10)|ilmanlämpötila.*|tdry|atmp",
        r".*(outdoor|outside|ambient|external).*temp.*|.*temp.*(outdoor|outside).*",
        r"t(a|e|o|air|ext|out|amb)c?|te?mp(eratuu?r|erature)?(deg)?[cfk]?",
        r"t",
    ),
    "solar": (
        r"ghi(wm2)?|gh|globalhorizontal(?!illum).*|globalirradians.*|shortwaveradiation.*|"
        r"allskysfcswdwn|globale?(zonne)?(strah?l[iu]ng|radiation).*",
        r"isol|.*(solar|irradiance|globalrad).*",
    ),
}
_SUNSHINE = (20, 1600)  # W/m²; a record's brightest hours, from a polar winter to a cloud's edge
_TRIED = 6  # columns that share a usual name; more than that cannot be told apart


def read_weather(
    files: Files, columns: Mapping[str, Column | None], notes: list[str]
) -> dict[str, Series]:
    """Each disturbance, from its column or else from the one that is usually meant.

    Where the file states its units, a temperature is in °C and an irradiance in W/m².
    """
    chosen = [_usual(files, name) if at is None else at for name, at in columns.items()]
    read = dict(zip(columns, files.read(chosen), strict=True))
    notes += files.notes()
    weather = {}
    for name, terms in prepared(read, files.options.units or {}, notes).items():
        series = _in_watts(_summed(name, terms), notes)
        if not _is_plausible(series, name):
            low, high = np.nanmin(series.values), np.nanmax(series.values)
            span = f"{low:g} to {high:g} {series.unit}".strip()
            cure = f"Check the column, or give its unit with --unit {name}=UNIT."
            notes.append(Doubt(f"{series.label} runs from {span}, unlike '{name}' weather. {cure}"))
        first, last = files.span(series.times[0], series.times[-1], series.epoch)
        inside = (series.times >= first) & (series.times <= last)
        weather[name] = replace(series, times=series.times[inside], values=series.values[inside])
        if len(weather[name].readings[0]) < 2:
            raise InputError(f"{series.label} has no readings to use. Check --from and --to.")
    return weather


def _summed(name: str, terms: list[Series]) -> Series:
    """Such as direct and diffuse sunshine."""
    if not all(np.array_equal(series.times, terms[0].times) for series in terms):
        raise InputError(f"The columns that add up to '{name}' must have the same times.")
    label = "+".join(series.label.strip("'") for series in terms)
    total = np.sum([series.values for series in terms], axis=0)
    return terms[0] if len(terms) == 1 else replace(terms[0], label=f"'{label}'", values=total)


def _in_watts(series: Series, notes: list[str]) -> Series:
    values = convert(series.values, series.unit, IRRADIANCE)
    if values is None or values is series.values:
        return series
    notes.append(f"{series.label} is converted from {series.unit} to {IRRADIANCE}.")
    return replace(series, values=values, unit=IRRADIANCE)


def _usual(files: Files, name: str) -> str:
    """The one column with the most telling name, among those that could be this weather."""
    signals = {
        column: [plain(text) for text in (column, split_unit(column)[0], legend)]
        for column, legend in files.signals().items()
    }
    unlike = []
    for pattern in (re.escape(plain(name)), *_USUAL_NAMES.get(name, ())):
        named = [c for c, texts in signals.items() if any(re.fullmatch(pattern, t) for t in texts)]
        if len(named) > _TRIED:
            break
        found = [c for c in named if plain(c) == plain(name) or _could_be(files, c, name)]
        unlike += [f"'{column}'" for column in named if column not in found]
        if found and all(column.startswith(min(found)) for column in found):
            return min(found)  # and not its flag or its source, which are named after it
        if found:
            break
    doubt = f" The values of {' and '.join(dict.fromkeys(unlike))} are unlike it." if unlike else ""
    raise InputError(f"Say which column is '{name}', as with --column.{doubt} {files.listing()}")


def _could_be(files: Files, column: str, name: str) -> bool:
    if not files.holds_signal(column):
        return False
    units = {key: unit for key, unit in (files.options.units or {}).items() if key == name}
    (series,) = prepared({name: files.read([column])[0]}, units, [])[name]
    return _is_plausible(_in_watts(series, []), name)


def _is_plausible(series: Series, name: str) -> bool:
    if name == "outdoor":
        return bool(possible_units(series, name))
    if name != "solar":
        return True
    night, noon = np.quantile(series.readings[1], [0.1, 0.995])
    if scale := scale_of(series.unit):
        return scale.base == IRRADIANCE and noon < _SUNSHINE[1]
    dark = abs(night) < noon / 10 or series.cadence.step > DAY / 3
    return bool(_SUNSHINE[0] < noon < _SUNSHINE[1] and dark)


def in_months(times: np.ndarray, epoch: Epoch, months: Sequence[int] | None) -> np.ndarray:
    """Which of the times lie in these months, counted from 1. All do if `months` is None."""
    if months is None:
        return np.ones(len(times), bool)
    if not months or not set(months) <= set(range(1, 13)):
        raise InputError("Months are numbers from 1 to 12, such as 12,1,2 for a northern winter.")
    if epoch is Epoch.START:
        raise InputError("The file has no dates, so no months can be chosen. Leave them out.")
    return np.isin(month_of(times), months)


def month_of(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1


def usual_gap(series: Series) -> float:
    """The longest time between readings that is routine, such as a manned station's night."""
    routine = np.quantile(np.diff(series.readings[0]), 0.9, method="lower")
    return max(series.cadence.reach, 1.25 * float(routine))
