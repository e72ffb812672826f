"""The input's column: when each of its values holds, and its level before the record."""

import re
from dataclasses import replace

import numpy as np

from hil.data.doubts import Doubt
from hil.data.series import Series
from hil.errors import InputError

_MEAN_NAME = re.compile(r"(\((TimeStep|Hourly)\)|_Avg|_Tot)'$")  # EnergyPlus's and Campbell's
_CLEAR = 4  # standard errors of a correlation


def held(series: Series, room: Series, stamp: str | None, notes: list[str]) -> Series:
    """The input, with each value at the time from which it holds."""
    if stamp not in (None, "start", "end"):
        raise InputError(f"--input-stamp cannot be '{stamp}'. Choose start or end.")
    if (stamp or _inferred_stamp(series, room, notes)) == "end":
        notes.append(
            f"{series.label} is taken as the mean over the step before each row's time "
            "(--input-stamp start says otherwise)."
        )
        return replace(series, times=series.times - series.cadence.step)
    times, values = series.readings
    if series.events or not series.stepped or np.mean(np.diff(values) != 0) < 0.9:
        return series
    if len(times) < len(series.times) / 2 or np.ptp(np.diff(times)) > series.cadence.step:
        return replace(series, times=times, values=values, events=True)  # only its changes
    return series


def _inferred_stamp(series: Series, room: Series, notes: list[str]) -> str:
    """It is "end" only if the name says that the rows are means, and the room bears that out.

    The room's curve bends when the input changes. If it bends a row earlier, the stamps are late.
    """
    times, values = series.readings
    if series.events or room.events or len(times) < 20:
        return "start"
    bends, changes = np.diff(np.interp(times, *room.readings), 2), np.diff(values)
    size = max(np.linalg.norm(bends) * np.linalg.norm(changes) / np.sqrt(len(bends)), 1e-300)
    prompt, early = bends @ changes[:-1] / size, bends @ changes[1:] / size
    late, named = early > max(_CLEAR, prompt), _MEAN_NAME.search(series.label)
    if late and named:
        return "end"
    if (late and early > _CLEAR + abs(prompt)) or (named and prompt < _CLEAR):
        why = "changes a row after the room responds" if late else "is named like a mean"
        cure = "If each row holds the mean over the step before its time, give --input-stamp end."
        notes.append(Doubt(f"{series.label} {why}. {cure}"))
    return "start"


def level_before(terms: list[Series], start: float, step: float) -> float | None:
    """The level that a step test left at its first time, or so soon that no sample shows it."""
    series, *more = terms
    times, values = series.readings
    if more or start - times[0] >= step:
        return None
    changes = times[1:][np.diff(values) != 0]
    return float(values[0]) if len(changes) == 1 and changes[0] < start + step else series.replaced
