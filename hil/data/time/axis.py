"""A table's time axis: which columns hold it, and its seconds on a clock that runs evenly."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from hil.data.cells import Kind, is_absent
from hil.data.doubts import Doubt
from hil.data.headings import names_time
from hil.data.options import Column
from hil.data.series import Epoch
from hil.data.table import DataTable
from hil.data.time.counts import counts_dates, elapsed, numeric_time
from hil.data.time.dates import Stamps, parse_stamps
from hil.data.time.parts import TimePart
from hil.data.time.split import find_split, read_split
from hil.data.time.zones import to_utc, without_clock_changes, zone_in
from hil.durations import format_duration
from hil.errors import InputError
from hil.hours import find_zone

_FARTHEST = 1e12  # seconds; a time beyond this is a misprint
_SEARCHED = 60  # columns; in a wider table, a split time is looked for among the first


@dataclass(frozen=True)
class TimeAxis:
    stamps: Stamps
    zone: tzinfo | None  # of the stamps that have no offset, if it is known

    def times(self, rows: np.ndarray, notes: list[str]) -> tuple[np.ndarray, Epoch]:
        """The seconds of one signal's rows, and what they count from."""
        wall, offset = self.stamps.wall[rows], self.stamps.offset[rows]
        local = np.isnan(offset)
        if not self.stamps.dated:
            return wall, Epoch.START
        if local.all() and self.zone is None:
            if (even := without_clock_changes(wall)) is None:
                return wall, Epoch.LOCAL
            notes.append(
                "The time skips or repeats an hour just when the clocks change, so it is read as "
                "local time with daylight saving (--time-zone UTC says otherwise)."
            )
            return even, Epoch.LOCAL
        times = wall - offset
        if local.any():
            if self.zone is None:
                raise InputError("Only some times have an offset. Give --time-zone for the others.")
            times[local] = to_utc(wall[local], self.zone)
        return times, Epoch.UTC


def named_time(table: DataTable, wanted: Column) -> list[int]:
    """The columns of "COL" or "DATE+TIME"; none if the table lacks one of them."""
    names = [wanted] if table.find(wanted)[1] else str(wanted).split("+")
    found = [table.find(name)[1] for name in names]
    if not all(found):
        return []
    if any(len(columns) > 1 for name, columns in zip(names, found, strict=True) if name != ""):
        if len(names) == 1 and set(inferred := inferred_time(table)) & set(found[0]):
            return inferred
        raise InputError(f"Several columns are called '{wanted}'. Give --time a column's number.")
    columns = [each[0] for each in found]
    return (len(columns) == 1 and find_split(_parts(table)[:_SEARCHED], columns[0])) or columns


def inferred_time(table: DataTable) -> list[int]:
    """The columns that look like the time; none if no column does."""
    names, parts = [heading.name for heading in table.headings], _parts(table)
    if "_time" in names:
        return [names.index("_time")]
    dates = [part for part in parts if part.kind is Kind.DATE]
    if stamps := [part.column for part in dates if part.has_clock(3)]:
        return stamps[:1]
    if split := find_split(parts[:_SEARCHED]):
        return split
    numeric = [part for part in parts if part.kind is Kind.NUMBER]
    counts = [
        part
        for part in numeric
        if any(map(names_time, (names[part.column], *table.headings[part.column].aliases)))
    ]
    counts += [part for part in numeric[:_SEARCHED] if counts_dates(part.known)]
    whole = dates + [p for p in parts if p.kind is Kind.CLOCK] + list(filter(_rises, counts))
    if not whole:
        return [part.column for part in numeric if not (part.column or names[0]) and _rises(part)]
    variety = [len(set(part.cells.tolist())) for part in whole]
    return [next(p.column for p, n in zip(whole, variety, strict=True) if n > max(variety) / 2)]


def read_axis(table: DataTable, columns: list[int], sample_time: float | None) -> TimeAxis:
    """The time of every row. `sample_time` may stand in for the step of a row counter."""
    names = " and ".join(map(table.label, columns))
    cells = table.cells(columns)
    if len(columns) > 1 and (split := read_split(table, columns)):
        stamps, how = split
    elif [table.headings[n].kind for n in columns] == [Kind.NUMBER]:
        stamps, how = numeric_time(table, columns[0], lambda: _row_step(table, sample_time))
    else:
        text = _joined(cells) if len(columns) > 1 else TimePart(table, columns[0], whole=True).cells
        stamps = parse_stamps(text, table.options.date_order, table.notes)
        how = "dates" if stamps.dated else "times of day, with no date"
    stamps.wall[np.abs(stamps.wall) > _FARTHEST] = np.nan
    table.notes.append(f"The time is {names}, read as {how}.")
    if table.options.row_step is not None and not any("--row-step" in n for n in table.notes):
        table.notes.append(Doubt(f"--row-step is not used, since the time is in {names}."))
    _check_readable(table, stamps.wall, cells[0], names)
    stated = zone_in(" ".join(table.headings[n].name for n in columns))
    given = table.options.time_zone
    return TimeAxis(stamps, stated or (None if given is None else find_zone(given)))


def counted_axis(table: DataTable, filled: np.ndarray, sample_time: float | None) -> TimeAxis:
    """The time of a table that has none: each of the `filled` rows is one step later."""
    step = _row_step(table, sample_time)
    return TimeAxis(elapsed(np.where(filled, (np.cumsum(filled) - 1) * step, np.nan)), None)


def _row_step(table: DataTable, sample_time: float | None) -> float:
    step = table.options.row_seconds or sample_time
    if step is None:
        raise InputError(
            "No column states the time. Name one with --time, and what it counts with "
            "--time-unit, or give the rows' step with --row-step (--sample-time is the step to "
            f"work at). The columns are {table.listing()}."
        )
    why = (
        "as --row-step says"
        if table.options.row_seconds
        else "which is the sample time. If they are not, give --row-step or --time"
    )
    apart = format_duration(step)
    table.notes.append(Doubt(f"No column is the time, so the rows are {apart} apart, {why}."))
    return step


def _parts(table: DataTable) -> list[TimePart]:
    return [TimePart(table, column) for column in range(len(table.headings))]


def _rises(part: TimePart) -> bool:
    """Or falls, with the newest row first."""
    steps = np.diff(part.known)
    return bool(max((steps > 0).sum(), (steps < 0).sum()) > 0.9 * np.count_nonzero(steps) > 0)


def _joined(columns: list[np.ndarray]) -> np.ndarray:
    """Without the midnight that a spreadsheet gives a date."""
    text = np.strings.replace(np.strings.replace(columns[0], " 00:00:00", ""), "T00:00:00", "")
    for column in columns[1:]:
        text = np.where(column == "", "", text + " " + column)
    return text


def _check_readable(table: DataTable, wall: np.ndarray, cells: np.ndarray, names: str) -> None:
    lost = np.flatnonzero(np.isnan(wall) & (cells != ""))
    lost = lost[~np.strings.startswith(cells[lost], "#")]
    if np.isnan(wall).all() and not len(lost):
        raise InputError(f"The time, {names}, is empty. Name another column with --time.")
    stamps = [n for n in lost[:100_000] if re.search(r"\d", cells[n]) and not is_absent(cells[n])]
    if np.isnan(wall).all() or len(stamps) > max(3, min(len(wall) / 20, 10_000)):
        row = (stamps or lost)[0]
        raise InputError(
            f"Row {table.first + row + 1} has '{cells[row][:60]}' in {names}, which is not a time "
            "that hil can read. Check --time and --date-order, or write it as 2024-12-31 23:00."
        )
