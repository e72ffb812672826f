"""Which of a table's columns hold its time."""

import re

import numpy as np

from hil.data.cells import Kind
from hil.data.headings import names_time
from hil.data.options import Column
from hil.data.stamps import shape_of, stamp_layout
from hil.data.table import DataTable, plain
from hil.errors import InputError

EXCEL_DAYS = (25_000, 75_000)  # 1968 to 2105
_CALENDAR = ("year|yr|yyyy", "month|mo|mm", "day|dy|dd", "hour|hr|hh", "minute|min|mi", "second")
_HOUR_NAME = re.compile("(hours?|hr|hh|hhmm|time|tid|zeit|stunde|heure)(ofday|ending|utc|h)?")


def named_time(table: DataTable, wanted: Column) -> list[int]:
    """The columns of "COL" or "DATE+TIME"; none if the table lacks one of them."""
    parts = [wanted] if table.find(wanted)[1] else str(wanted).split("+")
    found = [table.find(part)[1] for part in parts]
    if not all(found):
        return []
    if any(len(columns) > 1 for part, columns in zip(parts, found, strict=True) if part != ""):
        if len(parts) == 1 and set(inferred := inferred_time(table)) & set(found[0]):
            return inferred
        raise InputError(f"Several columns are called '{wanted}'. Give --time a column's number.")
    return _completed(table, found[0][0]) if len(found) == 1 else [each[0] for each in found]


def inferred_time(table: DataTable) -> list[int]:
    """The columns that look like the time; none if no column does."""
    names = [heading.name for heading in table.headings]
    if "_time" in names:
        return [names.index("_time")]
    dates = _of_kind(table, Kind.DATE)
    if dates:
        varied = max(dates, key=lambda n: min(len(set(table.preview(n).tolist())), 3))
        return _completed(table, next((n for n in dates if _has_clock(table, n, 3)), varied))
    if calendar := _calendar(table):
        return calendar
    numeric = _of_kind(table, Kind.NUMBER)
    named = [n for n in numeric if any(map(names_time, (names[n], *table.headings[n].aliases)))]
    unnamed = [0] if 0 in numeric and not names[0] else []
    for column in _of_kind(table, Kind.CLOCK) + named + unnamed:
        columns = _completed(table, column)
        if column not in numeric or len(columns) > 1:
            return columns
        steps = np.diff(_values(table, column))
        if max((steps > 0).sum(), (steps < 0).sum()) > 0.9 * np.count_nonzero(steps) > 0:
            return columns
    return []


def _completed(table: DataTable, column: int) -> list[int]:
    """A date with the time of day that stands in another column, and the reverse."""
    kind = table.headings[column].kind
    dates = [n for n in _of_kind(table, Kind.DATE) if not _has_clock(table, n)]
    clocks = _of_kind(table, Kind.CLOCK)
    if kind is Kind.CLOCK:
        dates += [n for n in _of_kind(table, Kind.NUMBER) if _holds_days(table, n)]
        return [*_nearest(dates, column), column, *_half_day(table, column + 1)]
    if column in dates or (kind is Kind.NUMBER and _holds_days(table, column)):
        if clock := _nearest(clocks, column):
            return [column, *clock, *_half_day(table, clock[0] + 1)]
        hours = [n for n in _of_kind(table, Kind.NUMBER) if _holds_hours(table, n, column)]
        minutes = [n for n, h in enumerate(table.headings) if plain(h.name) == "minute"]
        return [column, *_nearest(hours, column), *(minutes[:1] if hours else [])]
    if kind is Kind.NUMBER and column and _holds_hours(table, column, column - 1):
        return (
            [column - 1, column]
            if column - 1 in dates or _holds_days(table, column - 1)
            else [column]
        )
    return [column]


def _calendar(table: DataTable) -> list[int]:
    """Year, month, day, hour and so on, in columns of their own."""
    columns: list[int] = []
    for pattern in _CALENDAR:
        found = [n for n, h in enumerate(table.headings) if re.fullmatch(pattern, plain(h.name))]
        if not found:
            break
        columns.append(found[0])
    return columns if len(columns) >= 3 else []


def _of_kind(table: DataTable, kind: Kind) -> list[int]:
    return [n for n, heading in enumerate(table.headings) if heading.kind is kind]


def _nearest(columns: list[int], to: int) -> list[int]:
    return sorted(columns, key=lambda n: (abs(n - to), -n))[:1]


def _values(table: DataTable, column: int) -> np.ndarray:
    try:
        values = table.numbers(table.preview(column)).values
    except InputError:  # said only if the column turns out to be used
        return np.array([])
    return values[np.isfinite(values)]


def _has_clock(table: DataTable, column: int, least: int = 1) -> bool:
    """Whether at least so many different stamps have a time of day other than midnight."""
    cells = set(table.preview(column).tolist())
    layouts = ((cell, stamp_layout(shape_of(cell))) for cell in cells)
    timed = (
        any(int(cell[a:b]) for (a, b), _ in layout.clock) for cell, layout in layouts if layout
    )
    return sum(timed) >= least


def _holds_days(table: DataTable, column: int) -> bool:
    """Whether a column is Excel's day numbers or dates such as 20241231, each over many rows."""
    if table.headings[column].kind is not Kind.NUMBER:
        return False
    days = _values(table, column)
    excel = (days > EXCEL_DAYS[0]) & (days < EXCEL_DAYS[1])
    plausible = (excel | ((days > 19e6) & (days < 21e6))) & (days % 1 == 0)
    return len(days) > 1 and bool(plausible.all() and (np.diff(days) == 0).mean() >= 0.5)


def _holds_hours(table: DataTable, column: int, date: int) -> bool:
    """Whether a column is the time of day as a number: hours, 2330, or a fraction of the day."""
    values = _values(table, column)
    if column == date or len(values) < 2 or values.min() < 0 or values.max() > 2400:
        return False
    if _HOUR_NAME.fullmatch(plain(re.sub(r"[(\[].*", "", table.headings[column].name))):
        return True
    return bool(column == date + 1 and values.max() <= 24 and (np.diff(values) > 0).mean() > 0.9)


def _half_day(table: DataTable, column: int) -> list[int]:
    cells = {cell.lower() for cell in table.preview(column).tolist()}
    return [column] if cells & {"am", "pm"} else []
