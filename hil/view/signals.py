"""A run's signals as the live page and the report draw them. This needs no matplotlib."""

from collections.abc import Iterable, Mapping

import numpy as np

from hil.journal import RunInfo, Status
from hil.journal.traces import band_of

_GAP = Status.GAP | Status.DAMAGED
_SAFETY = Status.OVER_TEMPERATURE | Status.ROOM_SILENT | Status.GUARDIAN | Status.UNDER_TEMPERATURE
_MARKS = {"fault": ~(_GAP | _SAFETY), "gap": _GAP, "safety": _SAFETY}
MARK_LABELS = {"fault": "fault or late sample", "gap": "gap", "safety": "safety rule or guardian"}
_LEAST_SHARE = 0.12  # of an axis that a far limit must leave to the signal


def setpoints(
    run: RunInfo, weather: Mapping[str, np.ndarray], stored: np.ndarray
) -> np.ndarray | None:
    """A controller's `stored` ones, or an experiment's from sample 0 on, if it has feedback."""
    count = len(weather[run.disturbances[0]])
    if run.is_controller:
        return stored
    levels, law = run.operating_point, run.design.law
    if not (count and law.feedback and {"room", *run.disturbances} <= levels.keys()):
        return None
    held = {}
    for name in run.disturbances:  # as the loop does, go on with the last reading
        known = np.maximum.accumulate(np.isfinite(weather[name]) * np.arange(1, count + 1))
        held[name] = np.append(0.0, weather[name] - levels[name])[known]
    return levels["room"] + law.setpoints(held, count, run.seed)


def moving_limits(run: RunInfo, setpoint: np.ndarray) -> dict[str, np.ndarray]:
    """Those of the room's limits that have moved with a controller's set point."""
    stated, band = band_of(run, np.nan), band_of(run, setpoint)
    return {
        name: np.where(np.isnan(setpoint), np.nan, limit)
        for name, limit in band.items()
        if (limit != stated[name]).any()
    }


def thinned(values: np.ndarray, buckets: int) -> tuple[np.ndarray, np.ndarray]:
    """The places and values of each bucket's least and greatest, so that no spike is lost.

    A bucket without a value gives NaN. Narrower holes are left to `marked_spans`.
    """
    if len(values) <= 2 * buckets:
        return np.arange(len(values)), values
    size = -(-len(values) // buckets)
    rows = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    missing = np.isnan(rows)
    least = np.where(missing, np.inf, rows).argmin(axis=1)
    greatest = np.where(missing, -np.inf, rows).argmax(axis=1)
    places = (np.sort([least, greatest], axis=0) + size * np.arange(len(rows))).T.ravel()
    return places, values[places]


def stretches(chosen: np.ndarray, buckets: int) -> list[tuple[int, int]]:
    """The (first, stop) of stretches that cover the chosen samples.

    Stretches less than a bucket apart are joined, which bounds their number.
    """
    if not len(places := np.flatnonzero(chosen)):
        return []
    breaks = np.flatnonzero(np.diff(places) > max(len(chosen) / buckets, 1))
    firsts, lasts = places[np.append(0, breaks + 1)], places[np.append(breaks, -1)]
    return list(zip(firsts.tolist(), (lasts + 1).tolist(), strict=True))


def marked_spans(flags: np.ndarray, buckets: int) -> dict[str, list[tuple[int, int]]]:
    """The stretches of each kind of mark that occurs."""
    spans = {kind: stretches(flags & int(mask), buckets) for kind, mask in _MARKS.items()}
    return {kind: found for kind, found in spans.items() if found}


def axis_range(values: np.ndarray, limits: Iterable[float]) -> tuple[float, float]:
    """Room for every value, and for each limit that does not flatten them."""
    known = values[np.isfinite(values)]
    ends = [float(known.min()), float(known.max())] if len(known) else []
    spread = ends[1] - ends[0] if ends else 0.0
    for limit in sorted(limits, key=lambda each: abs(each - sum(ends) / 2)):
        if not spread or spread >= _LEAST_SHARE * np.ptp([*ends, limit]):
            ends.append(limit)
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    margin = max(0.08 * (high - low), 1e-6 * abs(high)) if high > low else max(1, abs(high) / 100)
    return low - margin, high + margin
