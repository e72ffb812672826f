"""A table's time columns, as seconds."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from hil.data.cells import Kind, is_absent
from hil.data.dates import Stamps, parse_stamps
from hil.data.numeric_time import day_and_time, elapsed, numeric_time
from hil.data.table import DataTable
from hil.data.zones import find_zone, zone_in
from hil.durations import format_duration
from hil.errors import InputError

_FARTHEST = 1e12  # seconds; a time beyond this is a misprint


@dataclass(frozen=True)
class TimeAxis:
    stamps: Stamps
    zone: tzinfo | None  # of the stamps that have no offset, if it is known


def read_clock(table: DataTable, columns: list[int], row_step: float | None) -> TimeAxis:
    """The time of every row. `row_step` is for a column that only counts the samples."""
    names = " and ".join(map(table.label, columns))
    cells = table.cells(columns)
    kinds = [table.headings[n].kind for n in columns]
    if len(columns) == 2 and Kind.NUMBER in kinds:
        stamps, how = day_and_time(table, columns), "a day and a time of day"
    elif kinds == [Kind.NUMBER]:
        stamps, how = numeric_time(table, columns[0], row_step)
    else:
        stamps = parse_stamps(_joined(cells), table.options.date_order, table.notes)
        how = "dates" if stamps.dated else "times of day, with no date"
    stamps.wall[np.abs(stamps.wall) > _FARTHEST] = np.nan
    table.notes.append(f"The time is {names}, read as {how}.")
    _check_readable(table, stamps.wall, cells[0], names)
    stated = zone_in(" ".join(table.headings[n].name for n in columns))
    given = table.options.time_zone
    return TimeAxis(stamps, stated or (None if given is None else find_zone(given)))


def counted_clock(table: DataTable, filled: np.ndarray, step: float | None) -> TimeAxis:
    """The time of a table that has none: each of the `filled` rows is one step later."""
    if step is None:
        raise InputError(
            "No column looks like the time. Name it with --time, or give the rows' step with "
            f"--sample-time. The columns are {table.listing()}."
        )
    table.notes.append(f"No column is the time, so the rows are {format_duration(step)} apart.")
    return TimeAxis(elapsed(np.where(filled, (np.cumsum(filled) - 1) * step, np.nan)), None)


def _joined(columns: list[np.ndarray]) -> np.ndarray:
    text = columns[0]
    if len(columns) > 1:  # a date that a spreadsheet has given a midnight
        text = np.strings.replace(np.strings.replace(text, " 00:00:00", ""), "T00:00:00", "")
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
