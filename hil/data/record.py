"""A room's record, from one file or several."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hil.data.cadence import round_step
from hil.data.files import Files, Paths
from hil.data.options import Column, Options
from hil.data.resample import averaged, local_reach, sampled, steady_gaps
from hil.data.series import Epoch, Series, without_fault_codes
from hil.data.source import MAX_ROWS
from hil.durations import format_duration, parse_duration
from hil.errors import InputError
from hil.record import Record

_LONGEST_EVENT_STEP = 900.0  # a quiet room sensor says nothing of how fast the heater switches


def read_record(
    paths: Paths,
    *,
    input: Column,
    output: Column,
    disturbances: Mapping[str, Column] | None = None,
    sample_time: str | float | None = None,
    **options: Any,
) -> Record:
    """Read the heater, the room and the disturbances onto one even time grid.

    A column is a name, a number from 1, a Home Assistant entity or an InfluxDB field; "FILE:COL"
    says which file, and "COL+COL" is a sum. `sample_time` defaults to the room's own step.
    `options` are the fields of `hil.data.options.Options`.
    """
    disturbances = disturbances or {}
    if taken := {"input", "room"} & set(disturbances):
        raise InputError(f"A disturbance cannot be called '{taken.pop()}'. Choose another name.")
    step = parse_step(sample_time)
    files = Files(paths, Options(**options), row_step=step)
    columns = {"input": input, "room": output, **disturbances}
    read = files.read(list(columns.values()))
    notes = files.notes()
    signals = {
        name: [_prepared(series, name, notes) for series in terms]
        for name, terms in zip(columns, read, strict=True)
    }
    room = signals["room"][0]
    step = _step(room, step)
    grid = _grid(files, room, [s for terms in signals.values() for s in terms], step, notes)
    values = {
        name: np.sum([_on_grid(series, name, grid, step, notes) for series in terms], axis=0)
        for name, terms in signals.items()
    }
    record = Record(
        sample_time=step,
        input=values["input"],
        output=values["room"],
        disturbances={name: values[name] for name in disturbances},
        start=None if room.epoch is Epoch.START else float(grid[0]),
        units={name: _unit(terms) for name, terms in signals.items() if _unit(terms)},
        notes=tuple(dict.fromkeys(notes)),
    )
    filled = np.flatnonzero(np.isfinite(list(values.values())).any(axis=0))
    return record.part(int(filled[0]), int(filled[-1]) + 1)


def parse_step(sample_time: str | float | None) -> float | None:
    step = None if sample_time is None else parse_duration(sample_time)
    if step == 0:
        raise InputError('The sample time must be above zero, such as "10 min".')
    return step


def _prepared(series: Series, name: str, notes: list[str]) -> Series:
    series = without_fault_codes(series, notes, commanded=name == "input")
    changes = np.diff(series.readings[1])
    if not len(changes) and not series.events:
        raise InputError(f"{series.label} has only one reading. Export a longer span.")
    if name != "input":
        return series
    if len(changes) > 50 and (changes >= 0).all() and (changes > 0).mean() > 0.1:
        notes.append(f"{series.label} only ever rises. The input must be a power, not a meter.")
    if series.stepped and np.count_nonzero(changes) >= 0.9 * len(changes) and not series.events:
        times, values = series.readings
        if len(times) < len(series.times) / 2 or np.ptp(np.diff(times)) > series.cadence.step:
            return replace(series, times=times, values=values, events=True)  # only its changes
    return series


def _step(room: Series, wanted: float | None) -> float:
    cadence = room.cadence
    if wanted is None:
        if room.events:
            longest = math.inf if cadence.regular else _LONGEST_EVENT_STEP
            return round_step(min(room.polling, longest))
        return cadence.step
    if wanted < 0.75 * cadence.measured and cadence.regular and not room.events:
        raise InputError(
            f"{room.label} is read every {format_duration(cadence.step)}, so a sample time of "
            f"{format_duration(wanted)} would invent readings. Choose that step or a longer one."
        )
    return wanted


def _grid(
    files: Files, room: Series, signals: list[Series], step: float, notes: list[str]
) -> np.ndarray:
    """Even times through the span that all the signals cover, on the room's own readings."""
    first = max(series.times[0] for series in signals)
    last = min(series.times[-1] for series in signals if series is room or not series.events)
    if first >= last:
        spans = (f"{s.label} {s.format(s.times[0])} to {s.format(s.times[-1])}" for s in signals)
        raise InputError(f"The signals share no time: {'; '.join(spans)}. Check the files.")
    if first > room.times[0] + step or last < room.times[-1] - step:
        notes.append("Only the span that all the signals cover is used.")
    first, last = files.span(first, last, room.epoch)
    readings = room.readings[0]
    inside = readings[(readings >= first - 1e-3) & (readings <= last + 1e-3)]
    origin = inside[0] if room.cadence.regular and len(inside) else 0.0
    low, high = math.ceil((first - origin) / step - 1e-3), math.floor((last - origin) / step + 1e-6)
    if high - low >= MAX_ROWS or (high - low > 1000 * len(inside) and not room.events):
        raise InputError(
            f"From {room.format(first)} to {room.format(last)} there are {high - low + 1:,} steps "
            f"of {format_duration(step)} (the limit is {MAX_ROWS:,}), and {len(inside):,} readings "
            f"of {room.label}. Choose a span with --from and --to, or a longer --sample-time."
        )
    if high <= low:
        raise InputError(
            f"The data last {format_duration(last - first)}, which is under two steps of "
            f"{format_duration(step)}. Check --sample-time, --time-unit, --from and --to."
        )
    grid = origin + step * np.arange(low, high + 1)
    zone = " UTC" if room.epoch is Epoch.UTC else ""
    notes.append(
        f"{len(grid)} samples, {format_duration(step)} apart, from {room.format(grid[0])} to "
        f"{room.format(grid[-1])}{zone}."
    )
    return grid


def _on_grid(
    series: Series, name: str, grid: np.ndarray, step: float, notes: list[str]
) -> np.ndarray:
    own = series.cadence.step
    if name == "input":
        steady = steady_gaps(series)
        if steady.any() and not series.events:
            notes.append(
                f"{series.label} is held across {steady.sum()} short gaps in a steady level."
            )
        values = averaged(series, grid, step, np.where(steady, np.inf, local_reach(series)))
        how = "held, and averaged over each step"
    elif series.events:
        values, how = sampled(series, grid, 0.0), "held until the next change"
    elif name != "room" and own < 0.6 * step:  # or passing clouds would alias
        values = averaged(series, grid + (own - step) / 2, step, local_reach(series))
        how = "averaged around each sample"
    else:
        reach = series.cadence.reach if name == "room" else local_reach(series)
        values, how = sampled(series, grid, reach), "taken at each sample, between near readings"
    times = series.readings[0]
    slots = (times[(times >= grid[0]) & (times <= grid[-1])] - grid[0]) / step
    if series.events:
        notes.append(f"{series.label} is logged when it changes; it is {how}.")
    elif abs(own / step - 1) > 1e-3 or (np.abs(slots - slots.round()) > 1e-3).any():
        pace = "every" if series.cadence.regular else "unevenly, about every"
        notes.append(f"{series.label} is logged {pace} {format_duration(own)}; it is {how}.")
    missing = np.isnan(values).sum()
    if missing == len(grid):
        raise InputError(f"{series.label} has no readings in the span. Check --from and --to.")
    if missing:
        notes.append(f"{series.label} is missing at {missing} of the {len(grid)} samples.")
    return values


def _unit(terms: list[Series]) -> str:
    units = {series.unit for series in terms} - {""}
    if len(units) > 1:
        raise InputError(f"Columns in {' and '.join(sorted(units))} cannot be added. Convert one.")
    return units.pop() if units else ""
