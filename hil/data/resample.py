"""A series' values on an even grid. What was not measured stays NaN."""

import numpy as np

from hil.data.series import Series

STALE = 6 * 3600.0  # a sensor that reports changes and is silent for longer has likely failed


def sampled(series: Series, grid: np.ndarray, reach: float | np.ndarray) -> np.ndarray:
    """The values at the grid's times, interpolated only between readings within `reach`."""
    if series.events:
        return _last_reported(series, grid)
    times, values = series.readings
    slack = 1e-4 * min(series.cadence.step, 3600.0)
    before = np.searchsorted(times, grid + slack) - 1
    bridged = np.append(np.diff(times) <= reach, False)[before]  # also False before the first
    between = np.where(bridged, np.interp(grid, times, values), np.nan)
    return np.where(np.abs(grid - times[before]) <= slack, values[before], between)


def _last_reported(series: Series, grid: np.ndarray) -> np.ndarray:
    """Each value lasts until the next, which a smooth signal reaches since it was last polled."""
    times, values = series.times, series.values
    before = np.searchsorted(times, grid + 1e-3) - 1
    held = np.where(before < 0, np.nan, values[before])
    if series.stepped:
        return held
    intervals = np.append(np.diff(times), np.inf)[before]
    ramp = np.minimum(intervals, series.polling)
    share = np.clip(1 - (times[before] + intervals - grid) / ramp, 0, 1)
    change = np.nan_to_num(np.append(np.diff(values), 0.0))[before]
    stale = (grid - times[before] > max(STALE, series.cadence.reach)) & (held != 0)
    return np.where(stale, np.nan, held + share * change)


def averaged(
    series: Series, starts: np.ndarray, step: float, reach: float | np.ndarray
) -> np.ndarray:
    """The mean over each step, with every value held; NaN if over half of the step is unknown."""
    if series.events:
        times, values = series.times, series.values
        ends = np.append(times[1:], max(times[-1], starts[-1]) + step)
    else:
        times, values = series.readings
        usual = min(series.cadence.step, np.ptp(series.times) + step)
        bridged = np.append(np.diff(times) <= reach, False)
        ends = np.where(bridged, np.roll(times, -1), times + usual)
    known = np.isfinite(values)
    times, ends, values = times[known] - starts[0], ends[known] - starts[0], values[known]
    edges = np.append(starts, starts[-1] + step) - starts[0]
    last = np.maximum(np.searchsorted(times, edges, side="right") - 1, 0)

    def integral(heights: np.ndarray) -> np.ndarray:
        whole = np.append(0.0, np.cumsum(heights * (ends - times)))
        part = heights[last] * np.clip(edges - times[last], 0, (ends - times)[last])
        return np.diff(whole[last] + part)

    covered = integral(np.ones(len(values)))
    means = integral(values) / np.where(covered >= 0.499 * step, covered, np.nan)
    slack = 1e-4 * step  # a step that one value fills keeps that value exactly
    own = np.maximum(np.searchsorted(times, edges[:-1] + slack) - 1, 0)
    filled = (times[own] <= edges[:-1] + slack) & (ends[own] >= edges[1:] - slack)
    return np.where(filled, values[own], means)


def steady_gaps(series: Series) -> np.ndarray:
    """Which intervals are a gap of three readings at most, with the same level on both sides."""
    times, values = series.readings
    intervals, reach = np.diff(times), series.cadence.reach
    steady = np.abs(np.diff(values)) <= 0.05 * np.ptp(values)
    return steady & (intervals > reach) & (intervals < 3 * reach)


def local_reach(series: Series) -> float | np.ndarray:
    """The reach at each interval: longer through a stretch that was logged at a slower pace."""
    intervals = np.diff(series.readings[0])
    reach = series.cadence.reach
    if len(intervals) < 12 or intervals.max() <= reach:
        return reach
    windows = np.lib.stride_tricks.sliding_window_view
    shortest = np.pad(windows(intervals, 12).min(axis=1), 11)  # of each run of twelve
    return np.maximum(reach, 1.5 * windows(shortest, 12).max(axis=1))
