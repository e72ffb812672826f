"""A room's record, from one file or several."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hil.data.cadence import round_step
from hil.data.doubts import Doubt, sort_notes
from hil.data.files import Files, Paths
from hil.data.options import Column, Options, parse_step
from hil.data.resample import averaged, local_reach, sampled, steady_gaps
from hil.data.series import Epoch, Series
from hil.data.signals import prepared, states_or_means
from hil.data.source import MAX_ROWS
from hil.durations import format_duration
from hil.errors import InputError
from hil.record import Record
from hil.units import convert

_LONGEST_EVENT_STEP = 900.0  # a quiet room sensor says nothing of how fast the heater switches
_MEAN_NAME = re.compile(r"(\((TimeStep|Hourly)\)|_Avg|_Tot)'$")  # EnergyPlus's and Campbell's


def read_record(
    paths: Paths,
    *,
    input: Column,
    output: Column,
    disturbances: Mapping[str, Column] | None = None,
    sample_time: str | float | None = None,
    input_before: float | None = None,
    input_stamp: str | None = None,
    **options: Any,
) -> Record:
    """Read the heater, the room and the disturbances onto one even time grid.

    A column is a name, a number from 1, a Home Assistant entity or an InfluxDB field; "FILE:COL"
    says which file, and "COL+COL" is a sum. `sample_time` defaults to the room's own step.
    `input_before` is the input's level before a record that starts from rest. `input_stamp` is
    "end" if each row holds the input's mean over the step before its time. `options` are the
    fields of `hil.data.options.Options`.
    """
    disturbances = disturbances or {}
    if taken := {"input", "room"} & set(disturbances):
        raise InputError(f"A disturbance cannot be called '{taken.pop()}'. Choose another name.")
    step = parse_step(sample_time)
    files = Files(paths, Options(**options), step)
    columns = {"input": input, "room": output, **disturbances}
    read = files.read(list(columns.values()))
    notes = files.notes()
    raw = dict(zip(columns, read, strict=True))
    signals = prepared(raw, files.options.units or {}, notes)
    signals["input"] = [_held(series, input_stamp, notes) for series in signals["input"]]
    times, epoch = raw["room"][0].times, raw["room"][0].epoch
    signals = states_or_means(signals, files.span(times[0], times[-1] + 1, epoch)[1], notes)
    room = signals["room"][0]
    step = _step(room, step)
    grid = _grid(files, room, [s for terms in signals.values() for s in terms], step, notes)
    values = {
        name: np.sum([_on_grid(series, name, grid, step, notes) for series in terms], axis=0)
        for name, terms in signals.items()
    }
    units = {name: next((s.unit for s in terms if s.unit), "") for name, terms in signals.items()}
    if input_before is None:
        input_before = _level_before(signals["input"], grid[0], step)
    elif not math.isfinite(input_before):
        raise InputError("--input-before must be a number, such as 0.")
    else:
        own = (files.options.units or {}).get("input", raw["input"][0].unit)
        level = convert(input_before, own, units["input"])
        input_before = input_before if level is None else level
    plain, warnings = sort_notes(notes)
    record = Record(
        sample_time=step,
        input=values["input"],
        output=values["room"],
        disturbances={name: values[name] for name in disturbances},
        start=None if room.epoch is Epoch.START else float(grid[0]),
        units={name: unit for name, unit in units.items() if unit},
        notes=plain,
        input_before=input_before,
        warnings=warnings,
    )
    filled = np.flatnonzero(np.isfinite(list(values.values())).any(axis=0))
    return record.part(int(filled[0]), int(filled[-1]) + 1)


def in_units(record: Record, units: Mapping[str, str]) -> Record:
    """The record in these units, by the signal's name, wherever its own can be converted."""
    values = {"input": record.input, "room": record.output, **record.disturbances}
    own, notes, before = dict(record.units), list(record.notes), record.input_before
    for name, unit in units.items():
        changed = convert(values[name], own[name], unit) if name in own else None
        if changed is not None and changed is not values[name]:
            notes.append(f"The {name} is converted from {own[name]} to the experiment's {unit}.")
            if name == "input" and before is not None:
                before = convert(before, own[name], unit)
            values[name], own[name] = changed, unit
    input, output = values.pop("input"), values.pop("room")
    return replace(
        record, input=input, output=output, disturbances=values, units=own, notes=tuple(notes),
        input_before=before,
    )  # fmt: skip


def _level_before(terms: list[Series], start: float, step: float) -> float | None:
    """The level that a step test left at its first time, or so soon that no sample shows it."""
    series, *more = terms
    times, values = series.readings
    if more or start - times[0] >= step:
        return None
    changes = times[1:][np.diff(values) != 0]
    return float(values[0]) if len(changes) == 1 and changes[0] < start + step else series.replaced


def _held(series: Series, stamp: str | None, notes: list[str]) -> Series:
    """The input, with each value at the time from which it holds."""
    if stamp not in (None, "start", "end"):
        raise InputError(f"--input-stamp cannot be '{stamp}'. Choose start or end.")
    if stamp == "end":
        notes.append(f"{series.label} is taken as the mean over the step before each time.")
        return replace(series, times=series.times - series.cadence.step)
    if stamp is None and _MEAN_NAME.search(series.label):
        notes.append(
            Doubt(
                f"{series.label} is named like a mean over the step before each time, but is "
                "taken to hold after it. Settle that with --input-stamp end or start."
            )
        )
    changes = np.diff(series.readings[1])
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
