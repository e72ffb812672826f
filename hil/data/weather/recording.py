"""Weather signals from a file, found by what they are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hil.data.files import Files
from hil.data.options import Column
from hil.data.series import Epoch, Series, without_fault_codes
from hil.data.table import plain
from hil.errors import InputError

_USUAL_NAMES = {  # without case or punctuation, the most telling first
    "outdoor": (
        r"drybulb(?!.*(source|uncert)).*|lufttemperatur|airtemp.*|tempair|t2m|temperature2m.*|tttu",
        r".*(outdoor|outside|ambient|external).*temp.*|.*temp.*(outdoor|outside).*",
        r"t(a|e|o|air|ext|out|amb)c?|temp(eratur|erature)?(deg)?[cf]?",
    ),
    "solar": (
        r"ghi(wm2)?|gh|globalhorizontal(?!illum).*|globalirradians.*|shortwaveradiation.*",
        r"isol|.*(solar|irradiance|globalrad).*",
    ),
}


def read_weather(
    files: Files, columns: Mapping[str, Column | None], notes: list[str]
) -> dict[str, Series]:
    """Each disturbance, from its column or else from the one that is usually meant."""
    chosen = [_usual(files, name) if at is None else at for name, at in columns.items()]
    read = files.read(chosen)
    notes += files.notes()
    weather = {}
    for name, (series, *more) in zip(columns, read, strict=True):
        if more:
            raise InputError(f"The weather '{name}' must be one column, not a sum.")
        series = without_fault_codes(series, notes, commanded=False)
        first, last = files.span(series.times[0], series.times[-1], series.epoch)
        inside = (series.times >= first) & (series.times <= last)
        weather[name] = replace(series, times=series.times[inside], values=series.values[inside])
        if len(weather[name].readings[0]) < 2:
            raise InputError(f"{series.label} has no readings to use. Check --from and --to.")
    return weather


def _usual(files: Files, name: str) -> str:
    for pattern in (re.escape(plain(name)), *_USUAL_NAMES.get(name, ())):
        found = {column for column in files.names() if re.fullmatch(pattern, plain(column))}
        if len(found) == 1:
            return found.pop()
        if found:
            break
    raise InputError(f"Say which column is '{name}', as with --column. {files.listing()}")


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
