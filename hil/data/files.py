"""Signals from a set of files, each at its own times, on one clock."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hil.data.cadence import without_jitter
from hil.data.cells import Kind
from hil.data.doubts import Doubt
from hil.data.formats import logs_changes
from hil.data.options import Column, Options
from hil.data.selection import Catalog, Selection, select
from hil.data.series import Epoch, Series, in_order, joined
from hil.data.table import TEXT, DataTable
from hil.data.time.axis import TimeAxis, counted_axis, inferred_time, named_time, read_axis
from hil.data.time.dates import parse_stamps
from hil.data.time.zones import format_time, to_utc
from hil.durations import format_duration, parse_duration
from hil.errors import InputError
from hil.hours import find_zone

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class Files:
    """`sample_time` stands in for the rows' step, in a file that has no time and is given none."""

    def __init__(self, paths: Paths, options: Options, sample_time: float | None = None) -> None:
        names = [paths] if isinstance(paths, str | os.PathLike) else paths
        if not names:
            raise InputError("There is no file to read. Name at least one.")
        self.options, self._sample_time = options, sample_time
        self._tables = [DataTable(path, options) for path in dict.fromkeys(map(Path, names))]
        self._catalogs = [Catalog(table) for table in self._tables]
        self._notes: list[str] = []
        self._axes: dict[DataTable, TimeAxis] = {}

    def signals(self) -> dict[str, str]:
        """Each signal's name, with what the file says of it."""
        legends = {h.name: h.legend for table in self._tables for h in table.headings}
        return {name: legends.get(name, "") for c in self._catalogs for name in c.names()}

    def listing(self) -> str:
        return " ".join(catalog.listing() for catalog in self._catalogs)

    def notes(self) -> list[str]:
        """What has been inferred so far."""
        notes = [
            (Doubt if isinstance(note, Doubt) else str)(f"{table.path.name}: {note}")
            for table in self._tables
            for note in table.notes
        ]
        return list(dict.fromkeys(notes + self._notes))

    def read(self, columns: Sequence[Column]) -> list[list[Series]]:
        """For each column, the terms of its sum: most often one."""
        wanted = [select(self._catalogs, column) for column in columns]
        chosen = [selection for terms in wanted for term in terms for selection in term]
        tables = [table for table in self._tables if any(s.table is table for s in chosen)]
        axes = {t: self._axis(t, [s.column for s in chosen if s.table is t]) for t in tables}
        series = {id(s): _series(s, axes[s.table]) for s in chosen}
        _check_one_epoch({s.table: series[id(s)].epoch for s in chosen})
        return [
            [
                joined(
                    [series[id(s)] for s in term], [s.table.path.name for s in term], self._notes
                )
                for term in terms
            ]
            for terms in wanted
        ]

    def holds_signal(self, column: str) -> bool:
        """Whether a column is neither text nor the time."""
        return all(
            s.rows is not None
            or (
                s.table.headings[s.column].kind is Kind.NUMBER
                and s.column not in self._times[s.table]
            )
            for s in select(self._catalogs, column)[0]
        )

    def span(self, first: float, last: float, epoch: Epoch) -> tuple[float, float]:
        """The part of `first` to `last` that the options ask for. Their end is left out."""
        start, end = self.options.start, self.options.end
        low = first if start is None else max(first, self._moment(start, first, epoch))
        high = last if end is None else min(last, self._moment(end, first, epoch) - 1e-3)
        if low >= high:
            length = format_duration(last - first)
            begin = "" if epoch is Epoch.START else f", which begin at {format_time(first)}"
            raise InputError(f"--from and --to leave nothing of the {length} of data{begin}.")
        return low, high

    def _moment(self, when: str | float, first: float, epoch: Epoch) -> float:
        if not isinstance(when, str):
            return first + parse_duration(when)
        stamp = parse_stamps(np.array([when.strip()], TEXT), self.options.date_order, [])
        if not stamp.dated and when.strip()[-1:].isalpha():
            return first + parse_duration(when)
        if not stamp.dated or np.isnan(stamp.wall[0]) or epoch is Epoch.START:
            dates = "" if epoch is Epoch.START else "a date such as 2024-12-31, or "
            raise InputError(
                f"--from and --to cannot be '{when}'. Give {dates}a time into the record, such "
                'as "2 d".'
            )
        if np.isfinite(stamp.offset[0]) and epoch is Epoch.UTC:
            return float(stamp.wall[0] - stamp.offset[0])
        return float(to_utc(stamp.wall, find_zone(self.options.time_zone or "UTC"))[0])

    @cached_property
    def _times(self) -> dict[DataTable, list[int]]:
        """The time's columns. `--time` holds for each file that has such a column."""
        wanted = self.options.time
        named: dict[DataTable, list[int]] = {}
        for table in self._tables:
            with table.blamed():
                named[table] = [] if wanted is None else named_time(table, wanted)
        if wanted is not None and not any(named.values()):
            raise InputError(f"There is no time column '{wanted}'. {self.listing()}")
        return {table: columns or inferred_time(table) for table, columns in named.items()}

    def _axis(self, table: DataTable, signals: list[int]) -> TimeAxis:
        time = self._times[table]
        with table.blamed():
            if both := set(time) & set(signals):
                raise InputError(
                    f"{table.label(both.pop())} is the time, and cannot also be a signal. Check "
                    f"--time. The columns are {table.listing()}."
                )
            cells = table.cells(signals + (time or [0]))
            if not time:
                filled = np.any([column != "" for column in cells], axis=0)
                return counted_axis(table, filled, self._sample_time)
            if table not in self._axes:
                self._axes[table] = read_axis(table, time, self._sample_time)
            return self._axes[table]


def _series(selection: Selection, axis: TimeAxis) -> Series:
    table, label = selection.table, selection.label
    (cells,) = table.cells([selection.column])
    rows = np.arange(len(cells)) if selection.rows is None else selection.rows
    timed = np.isfinite(axis.stamps.wall[rows])
    with table.blamed():
        if lost := np.isfinite(table.numbers(cells[rows[~timed]]).values).sum():
            first = table.first + 1 + next(n for n in rows[~timed] if cells[n])
            if lost > timed.sum():
                raise InputError(f"Row {first} and most others have no time. Fill them in.")
            table.notes.append(f"{lost} rows with no time are left out, from row {first}.")
        rows = rows[timed]
        if (np.diff(axis.stamps.wall[rows]) < 0).sum() > len(rows) / 2:
            rows = rows[::-1]
        values, unit = _values(selection, cells[rows], rows)
        times, epoch = axis.times(rows, table.notes)
        series = Series(label, times, values, epoch, unit, logs_changes(table.headings))
        series = in_order(series, table.notes)
    if series.events:
        return series
    even = without_jitter(series.times)
    if (jitter := np.abs(even - series.times).max()) > 1e-3:
        table.notes.append(f"Times are moved by up to {format_duration(jitter)}, to even steps.")
    return replace(series, times=even)


def _values(selection: Selection, cells: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, str]:
    table, label = selection.table, selection.label
    numbers = table.numbers(cells)
    good = int(np.isfinite(numbers.values).sum())
    if bad := len(numbers.unreadable):
        at = numbers.unreadable[0]
        example = f"'{cells[at][:60]}' in row {table.first + rows[at] + 1}"
        if bad > (good / 20 if numbers.switched else good):
            raise InputError(
                f"{label} holds text, such as {example}. Choose a column of numbers or on/off."
            )
        table.notes.append(f"{bad} cells of {label}, such as {example}, are taken as missing.")
    if not good:
        raise InputError(f"{label} has no readings. The columns are {table.listing()}.")
    if numbers.switched:
        table.notes.append(f"{label} is read as 1 for on and 0 for off.")
    return numbers.values, numbers.unit or table.headings[selection.column].unit


def _check_one_epoch(epochs: dict[DataTable, Epoch]) -> None:
    if len(set(epochs.values())) > 1:
        files = ", and ".join(f"{table.path} has {e.value}" for table, e in epochs.items())
        cure = "Give each dates" if Epoch.START in epochs.values() else "Give --time-zone"
        raise InputError(f"The files cannot be lined up: {files}. {cure}.")
