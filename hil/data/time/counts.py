"""Time that is written as a number: elapsed, Unix time, or a day's number."""

import re
from collections.abc import Callable

import numpy as np

from hil.data.cadence import cadence_of
from hil.data.headings import names_time
from hil.data.options import TIME_UNITS
from hil.data.table import TEXT, DataTable
from hil.data.time.calendar import DAY, HOUR
from hil.data.time.dates import Stamps, parse_stamps
from hil.errors import InputError

EXCEL_DAYS, EXCEL_EPOCH = (25_000, 75_000), 25_569  # 1968 to 2105, and 1 January 1970
_UNIX_SECONDS = (6e8, 4e9)  # 1989 to 2096
_DAY_COUNTS = {"Excel's": (EXCEL_DAYS, EXCEL_EPOCH), "MATLAB's": ((719_000, 769_000), 719_529)}


def elapsed(seconds: np.ndarray, dated: bool = False, offset: float = np.nan) -> Stamps:
    return Stamps(seconds, np.full(len(seconds), offset), dated)


def numeric_time(
    table: DataTable, column: int, row_step: Callable[[], float]
) -> tuple[Stamps, str]:
    """The time, and how it was read. `row_step` is asked only if the column counts the rows."""
    (cells,) = table.cells([column])
    numbers = table.numbers(cells)
    values = numbers.values
    if not np.isfinite(values).any():
        return elapsed(values), "numbers"
    unit = table.options.time_unit or _stated_unit(table, column, numbers.unit)
    step = cadence_of(np.unique(values[np.isfinite(values)])).measured
    if dates := _numbered_dates(values, unit, step, table.notes):
        return dates
    counter = table.options.row_seconds or not names_time(table.headings[column].name)
    if unit is None and step == 1 and counter:
        return elapsed(values * row_step()), "the number of the sample"
    if unit is None and step < 0.99:
        raise InputError(
            f"The time, {table.label(column)}, goes up by {step:.4g} a row and states no unit. "
            "Say what it counts with --time-unit h, d, min or s."
        )
    scale = TIME_UNITS[unit or "s"]
    seconds = _unrounded(values * scale, step * scale) if scale >= HOUR else values * scale
    how = f"a count of {unit}" if unit else "seconds (--time-unit says otherwise)"
    return elapsed(seconds), how


def counts_dates(values: np.ndarray) -> bool:
    """Whether the numbers can only be dates, whatever their name: 2024123123, or Unix time."""
    if len(values) < 10 or values.min() < 1e7:
        return False
    dates = _numbered_dates(values, None, np.inf, [])
    return dates is not None and cadence_of(np.unique(dates[0].wall)).regular


def _numbered_dates(
    values: np.ndarray, unit: str | None, step: float, notes: list[str]
) -> tuple[Stamps, str] | None:
    """The dates that the numbers stand for, if their size tells that they do."""
    if unit is None and (packed := _packed_dates(values, notes)):
        return packed, "dates"
    middle = np.nanmedian(values)
    for name in ("s", "ms", "us", "ns"):
        scale = TIME_UNITS[name]
        if (
            _UNIX_SECONDS[0] < middle * scale < _UNIX_SECONDS[1]
            and TIME_UNITS[unit or name] == scale
        ):
            return elapsed(values * scale, True, 0.0), f"Unix time in {name}"
    in_days = TIME_UNITS[unit] == DAY if unit else step < 0.99
    for owner, ((low, high), epoch) in _DAY_COUNTS.items():
        if unit == "excel" or (in_days and low < np.nanmin(values) and middle < high):
            seconds = _unrounded((values - epoch) * DAY, step * DAY)
            return elapsed(seconds, dated=True), f"{owner} day numbers"
    return None


def _stated_unit(table: DataTable, column: int, in_cells: str) -> str | None:
    """The unit in the cells, the row of units, or a name such as "time_h" or "ElapsedHours"."""
    heading = table.headings[column]
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", heading.name)
    words = [word for word in words if len(words) > 1 or len(word) > 1]
    stated = (word.lower() for word in (in_cells, heading.unit, *words))
    units = ({"hrs": "h", "secs": "s", "millis": "ms"}.get(word, word) for word in stated)
    found = [unit for unit in units if unit in TIME_UNITS and unit not in ("m", "w")]
    return (
        found[0]
        if len({TIME_UNITS[unit] for unit in found}) == 1 or heading.unit in found
        else None
    )


def _unrounded(seconds: np.ndarray, step: float) -> np.ndarray:
    """Undo the drift of a time that was made by adding up a rounded step, such as 0.0833 h."""
    known = np.unique(seconds[np.isfinite(seconds)])
    exact = 60.0 * round(step / 60)
    multiples = (known - known[0]) / step
    if 1e-5 < abs(exact / step - 1) < 0.005 and np.abs(multiples - multiples.round()).max() < 1e-3:
        return known[0] + ((seconds - known[0]) / step).round() * exact
    return seconds


def _packed_dates(values: np.ndarray, notes: list[str]) -> Stamps | None:
    """Numbers such as 202412312300, if every one of them is a date."""
    known = np.isfinite(values)
    low, high = values[known].min(), values[known].max()
    if any(19 * 10.0**n < low <= high < 21 * 10.0**n for n in (6, 8, 10, 12)):
        said: list[str] = []
        text = np.where(known, values, 0).astype(np.int64).astype(TEXT)
        stamps = parse_stamps(text, None, said)
        if np.isfinite(stamps.wall[known]).all() and not (values[known] % 1).any():
            notes += said
            return stamps
    return None
