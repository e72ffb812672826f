"""One signal at its own times: in order, once each, and without fault codes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from hil.data.cadence import Cadence, cadence_of
from hil.data.time.calendar import DAY
from hil.data.time.zones import format_time
from hil.errors import InputError

_FAULT_CODES = (
    -99999, -32768, -9999.9, -9999, -7999, -6999, -3276.8, -999.99, -999.9, -999, -327.68, 327.67,
    655.35, 999, 999.9, 999.99, 3276.7, 6553.5, 6999, 7999, 9999, 9999.9, 32767, 65535, 99999,
    999999,
)  # fmt: skip
_SENSOR_CODES = (-127, -99.99, -99.9, -99, 85, 99, 99.9, 99.99)  # a heater may be set to these
_FEW_LEVELS = 4


class Epoch(Enum):
    """What a series' times count from."""

    START = "no dates"
    LOCAL = "dates with no time zone"
    UTC = "dates in a known time zone"


@dataclass(frozen=True)
class Series:
    label: str
    times: np.ndarray  # seconds, increasing
    values: np.ndarray  # NaN where the row has no reading
    epoch: Epoch
    unit: str = ""
    events: bool = False  # logged when it changes, so each value lasts until the next
    replaced: float | None = None  # an earlier value at the first time, as a step test logs

    @cached_property
    def readings(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and values, without the missing ones."""
        known = np.isfinite(self.values)
        return self.times[known], self.values[known]

    @cached_property
    def cadence(self) -> Cadence:
        return cadence_of(self.readings[0])

    @cached_property
    def polling(self) -> float:
        """How often a signal that is logged on change seems to be looked at."""
        intervals = np.diff(self.times)
        return float(np.quantile(intervals, 0.25, method="lower")) if len(intervals) else DAY

    @cached_property
    def stepped(self) -> bool:
        """Whether it takes only a few levels, as a switch does."""
        return len(np.unique(self.readings[1])) <= _FEW_LEVELS

    def format(self, time: float) -> str:
        return f"{time:.10g} s" if self.epoch is Epoch.START else format_time(time)


def in_order(series: Series, notes: list[str]) -> Series:
    """Sort the rows by time. Of several at one time, the last reading counts."""
    if (np.diff(series.times) > 0).all():
        return series
    if (np.diff(series.times) < 0).any():
        notes.append("Rows that were out of order are sorted by time.")
    order = np.lexsort((np.isfinite(series.values) | series.events, series.times))
    times, values = series.times[order], series.values[order]
    repeated = np.diff(times) == 0
    clashes = repeated & (np.abs(np.diff(values)) > 0)
    if clashes.sum() > max(3, 0.25 * (~repeated).sum()):
        raise InputError(
            f"{series.label} has different values at the same time, {clashes.sum()} times, first "
            f"at {series.format(times[clashes.argmax()])}. If the rows mix several sensors or "
            "runs, choose one, as in 'COLUMN,place=hall'. If the time lacks a part, name all of "
            "it, as in --time DATE+TIME."
        )
    if clashes.any():
        notes.append(f"{series.label} has two values at {clashes.sum()} times; the last counts.")
    elif repeated.any():
        notes.append(f"{repeated.sum()} rows that repeat a time are left out.")
    replaced = float(values[0]) if clashes[0] else series.replaced
    last = np.append(~repeated, True)
    return replace(series, times=times[last], values=values[last], replaced=replaced)


def joined(parts: Sequence[Series], files: Sequence[str], notes: list[str]) -> Series:
    """One signal from files that follow each other. Where they overlap, they must agree."""
    whole, *rest = sorted(parts, key=lambda part: part.times[0])
    for part in rest:
        overlap = part.times[part.times <= whole.times[-1]]
        _, here, there = np.intersect1d(whole.times, part.times, return_indices=True)
        agreeing = np.isclose(whole.values[here], part.values[there], equal_nan=True).sum()
        if len(overlap) - agreeing > max(2, 0.05 * len(overlap)) or part.unit != whole.unit:
            raise InputError(
                f"{whole.label} is in {' and '.join(files)}, with different readings or units. "
                f"Say which file is meant, as in '{files[0]}:COLUMN'."
            )
        times, values = np.append(whole.times, part.times), np.append(whole.values, part.values)
        whole = in_order(replace(whole, times=times, values=values), [])
    if rest:
        notes.append(f"{whole.label} is joined from {' and '.join(files)}.")
    return whole


def without_fault_codes(series: Series, notes: list[str], *, commanded: bool) -> Series:
    """Blank codes such as -999, where they lie far from the real readings.

    A measured signal also loses any other value that stands alone, far beyond all the rest. A
    `commanded` one may jump as it likes.
    """
    levels = np.unique(series.readings[1])
    codes = _FAULT_CODES if commanded else _FAULT_CODES + _SENSOR_CODES
    suspect = np.isin(levels, codes) | (np.abs(levels) > 1e20)
    faults = []
    if len(real := levels[~suspect]):
        width = np.ptp(real)
        margin = np.where(levels < 9999, width, width / 5)
        far = (levels < 2 * min(real[0], 0)) | ((levels > real[-1] + margin) & (width > 0))
        faults = levels[suspect & far].tolist()
    if not commanded and len(real) > 12:
        width = real[-2] - real[1]
        faults += [real[a] for a, b in ((0, 1), (-1, -2)) if abs(real[a] - real[b]) > 3 * width]
    if not faults:
        return series
    faulty = np.isin(series.values, faults)
    notes.append(
        f"{series.label} is {' or '.join(f'{code:g}' for code in faults)} in {faulty.sum()} rows, "
        "far from its other values. That is taken as a fault, and those readings as missing."
    )
    return replace(series, values=np.where(faulty, np.nan, series.values))
