"""How old each reading was. A wireless sensor's last report is held until the next one comes."""

from collections.abc import Sequence

import numpy as np

FIRST_BIT = 16  # of a row's status. From there on each signal has two bits, the room first
OLDEST = 3  # samples, and any greater age


def age_bits(ages: Sequence[float], sample_time: float) -> int:
    """From the signals' ages in seconds, each of which is rounded to whole samples."""
    return sum(
        min(OLDEST, round(age / sample_time)) << FIRST_BIT + 2 * place
        for place, age in enumerate(ages)
    )


def ages_in(statuses: np.ndarray, names: Sequence[str]) -> dict[str, np.ndarray]:
    bits = statuses.astype(np.int64) >> FIRST_BIT
    return {name: bits >> min(2 * place, FIRST_BIT) & OLDEST for place, name in enumerate(names)}


def reports(values: np.ndarray, age: np.ndarray) -> np.ndarray:
    """Each report once, at the sample nearest to its time, and NaN at the others."""
    placed = np.where(age == 0, values, np.nan)
    late = np.flatnonzero(age[1:] == 1)
    late = late[np.isnan(placed[late])]
    placed[late] = values[late + 1]
    return placed


def between_reports(values: np.ndarray, age: np.ndarray) -> np.ndarray:
    """The reports, joined by lines where the sensor was never overdue. A model needs its inputs."""
    placed = reports(values, age)
    known = np.flatnonzero(np.isfinite(placed))
    if not (age.any() and len(known)):
        return placed
    outages = np.cumsum(np.isnan(values) & np.isnan(placed))
    inside = np.arange(known[0], known[-1])
    joined = inside[np.repeat(np.diff(outages[known]) == 0, np.diff(known))]
    placed[joined] = np.interp(joined, known, placed[known])
    return placed
