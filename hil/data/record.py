"""A room's record, from one file or several."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hil.data.changes import shared_outages
from hil.data.doubts import sort_notes
from hil.data.files import Files, Paths
from hil.data.grid import even_grid, grid_step, on_grid
from hil.data.heater import held, level_before
from hil.data.options import Column, Options, parse_step
from hil.data.series import Epoch
from hil.data.signals import prepared, states_or_means
from hil.errors import InputError
from hil.record import Record
from hil.units import convert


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
    times, epoch = raw["room"][0].times, raw["room"][0].epoch
    signals = states_or_means(raw, files.span(times[0], times[-1] + 1, epoch)[1], notes)
    signals = prepared(signals, files.options.units or {}, notes)
    room = signals["room"][0]
    signals["input"] = held(signals, input_stamp, notes)
    step = grid_step(room, step)
    grid = even_grid(files, room, [s for terms in signals.values() for s in terms], step, notes)
    values = {
        name: np.sum([on_grid(series, name, grid, step, notes) for series in terms], axis=0)
        for name, terms in signals.items()
    }
    for series in signals["input"]:
        if (lost := shared_outages(series, values["room"], grid)).any():
            values["input"][lost] = np.nan
            notes.append(
                f"{series.label} is silent along with the room at {lost.sum()} samples. That is "
                "taken as an outage of their logger."
            )
    units = {name: next((s.unit for s in terms if s.unit), "") for name, terms in signals.items()}
    if input_before is None:
        input_before = level_before(signals["input"], grid[0], step)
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
