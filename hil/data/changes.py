"""Signals that are logged only when they change, and their silences that are outages."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, label

from hil.data.resample import STALE
from hil.data.series import Series

_FEWEST = 10  # silences. Of fewer, the sizes of the changes say little
_REPEATS = 0.02  # the share of prompt readings that may repeat a value, as after a restart
_RESTING = 0.03  # of the readings: a level that is taken this often would repeat, if it could
_UNUSUAL = 3  # times the silence that one in ten exceeds
_SHARED = 3600.0  # a heater and a room that are both silent for longer have lost their logger


def on_change(series: Series, *, commanded: bool) -> Series:
    """The series as events if its readings show that it is logged on change, or else as it is.

    Such a log hardly ever repeats a value, and its silences end with the least change that it
    reports, or are spent at a level such as "off". A log that has lost readings does neither.
    """
    times, values = series.readings
    if series.events or len(times) < (2 if commanded else _FEWEST):
        return series
    events = replace(series, times=times, values=values, events=True)
    intervals, changes = np.diff(times), np.abs(np.diff(values))
    if series.stepped:
        is_sparse = len(times) < len(series.times) / 2 or np.ptp(intervals) > series.cadence.step
        return events if is_sparse and np.mean(changes > 0) >= 0.9 else series
    silent = intervals > 1.5 * events.polling
    if silent.sum() < _FEWEST or np.mean(changes[~silent] == 0) > _REPEATS:
        return series
    least = np.quantile(changes[changes > 0], 0.05)
    _, level, visits = np.unique(values, return_inverse=True, return_counts=True)
    is_resting = visits > _RESTING * len(values)
    is_resting[[0, -1]] = True  # off, or at its limit
    explained = (changes < 1.5 * least) | (is_resting & (visits >= _FEWEST / 2))[level[:-1]]
    usual = np.quantile(intervals[silent], 0.9)
    if np.average(explained[silent], weights=intervals[silent].clip(max=usual)) < 0.5:
        return series

    is_long = (intervals > _UNUSUAL * usual) & (values[:-1] != 0)
    has_leapt = silent & (changes > 2 * np.quantile(changes, 0.99))
    lost = has_leapt | is_long & ((changes > 2.5 * least) | (intervals > STALE))
    outages = times[:-1][lost] + events.polling
    blanks = series.times[np.isnan(series.values)]
    if len(blanks) < silent.sum() / 2:  # more are the rows in which another column changed
        outages = np.union1d(outages, blanks)
    at = np.searchsorted(times, outages)
    return replace(
        events, times=np.insert(times, at, outages), values=np.insert(values, at, np.nan)
    )


def shared_outages(heater: Series, room: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The samples of each long gap in the room through which a heater's log of changes is silent.

    That log cannot show an outage by itself, since a heater may keep its level for days.
    """
    lost = np.zeros(len(grid), dtype=bool)
    for (gap,) in find_objects(label(np.isnan(room))[0]) if heater.events else ():
        first, last = grid[gap.start], grid[gap.stop - 1]
        before, after = np.searchsorted(heater.times, [first, last])
        lost[gap] = last - first > _SHARED and before == after
    return lost
