"""The even time grid of a record, and each signal on it."""

import math

import numpy as np

from hil.data.cadence import round_step
from hil.data.files import Files
from hil.data.resample import averaged, local_reach, sampled, steady_gaps
from hil.data.series import Epoch, Series
from hil.data.source import MAX_ROWS
from hil.durations import format_duration
from hil.errors import InputError

_LONGEST_EVENT_STEP = 900.0  # a quiet room sensor says nothing of how fast the heater switches


def grid_step(room: Series, wanted: float | None) -> float:
    """The step that is asked for, or else the room's own."""
    cadence = room.cadence
    if wanted is None:
        is_polled = cadence.regular and abs(room.polling / cadence.measured - 1) < 0.05
        if room.events and not is_polled:
            longest = math.inf if cadence.regular else _LONGEST_EVENT_STEP
            return round_step(min(room.polling, longest))
        return cadence.step
    if wanted < 0.75 * cadence.measured and cadence.regular and not room.events:
        raise InputError(
            f"{room.label} is read every {format_duration(cadence.step)}, so a sample time of "
            f"{format_duration(wanted)} would invent readings. Choose that step or a longer one."
        )
    return wanted


def even_grid(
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


def on_grid(
    series: Series, name: str, grid: np.ndarray, step: float, notes: list[str]
) -> np.ndarray:
    """One signal's values at the grid's times, resampled as suits its role."""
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
