"""Local time, with its skipped and repeated hours, as a clock that runs evenly."""

import re
from datetime import datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from hil.data.time.calendar import DAY, HOUR
from hil.errors import InputError
from hil.hours import OFFSET, fixed_zone

_EPOCH = datetime(1970, 1, 1)
_RULES = (  # between them, these change their clocks when most of the world does
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney",
    "Pacific/Auckland",
)  # fmt: skip


def zone_in(heading: str) -> tzinfo | None:
    """The zone that a heading such as "Time (UTC)" or "Date, GMT+01:00" states."""
    named = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z]).*", heading, re.IGNORECASE)
    match = named and OFFSET.match(named[0].replace("_", " "))
    return fixed_zone(match) if match else None


def format_time(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).replace("T", " ")


def to_utc(wall: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Unix time. Within a repeated hour, the order of the rows tells the two passes apart."""
    before, after = _offsets(wall, zone)
    if (skipped := after > before).any():
        raise InputError(
            f"{format_time(wall[skipped.argmax()])} does not exist in {zone}, where the clocks "
            "skip that hour. If the logger ignores daylight saving, give --time-zone its fixed "
            "offset, such as +01:00."
        )
    twice = np.flatnonzero(after < before)
    again = twice[1:][wall[twice[1:]] <= np.maximum.accumulate(wall[twice])[:-1]]
    before[again] = after[again]
    return wall - before


def _offsets(wall: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Each time's offset from UTC, by the rule before and after a change that it falls in."""

    def at(times: np.ndarray, fold: int) -> np.ndarray:
        distinct, index = np.unique(times.clip(-60e9, 250e9), return_inverse=True)  # datetime's
        local = ((_EPOCH + timedelta(seconds=t)).replace(fold=fold) for t in distinct.tolist())
        return np.array([(zone.utcoffset(t) or timedelta()).total_seconds() for t in local])[index]

    midnight = wall // DAY * DAY
    offsets = np.tile(at(midnight, 0), (2, 1))
    changing = offsets[0] != at(midnight + DAY, 1)
    for fold in (0, 1):
        offsets[fold, changing] = at(wall[changing] // 900 * 900, fold)
    return offsets


def without_clock_changes(wall: np.ndarray) -> np.ndarray | None:
    """The times on the first row's clock, if they skip or repeat an hour just when clocks do."""
    steps = np.diff(wall)
    if not (steps > 0).any() or (step := np.median(steps[steps > 0])) > HOUR:
        return None

    def breaks(times: np.ndarray) -> int:
        steps = np.diff(times)
        return int(((steps <= 0) | (np.abs(steps - step - HOUR) < step / 2)).sum())

    best, fewest = None, breaks(wall)
    for rule in _RULES:
        if not fewest:
            break
        try:
            even = to_utc(wall, ZoneInfo(rule))
        except InputError:  # a reading in the hour that this rule skips
            continue
        if breaks(even) < fewest and np.ptp(even - wall) > 1:
            best, fewest = even + (wall[0] - even[0]), breaks(even)
    return best
