"""How often a signal was read, in spite of gaps, jitter and rounded time stamps."""

from dataclasses import dataclass

import numpy as np

_ROUND_STEPS = np.array(
    [
        1,
        2,
        5,
        10,
        15,
        30,
        60,
        120,
        300,
        600,
        900,
        1200,
        1800,
        3600,
        7200,
        10800,
        21600,
        43200,
        86400,
    ]
)


@dataclass(frozen=True)
class Cadence:
    measured: float  # the usual time between two readings
    step: float  # the roundest number that agrees with it
    regular: bool  # most readings are a whole number of steps apart
    reach: float  # two readings further apart than this have a gap between them


def cadence_of(times: np.ndarray) -> Cadence:
    """The cadence of increasing times."""
    intervals = np.diff(times)
    if not len(intervals):
        return Cadence(np.inf, np.inf, False, 0.0)
    usual = float(np.quantile(intervals, 0.5, method="lower"))
    single = np.abs(intervals / usual - 1) < 0.35
    measured = float(intervals[single].mean())
    multiples = intervals / measured
    if np.mean((np.abs(multiples - multiples.round()) < 0.2) & (multiples > 0.5)) < 0.8:
        reach = max(1.5 * usual, 2 * float(np.quantile(intervals, 0.9, method="lower")))
        return Cadence(usual, round_step(usual), False, reach)
    runs = 1 + np.count_nonzero(single[:-1] & ~single[1:])  # within a run, the jitter cancels
    doubt = 4 * intervals[single].std() * np.sqrt(runs) / single.sum() + 1e-6 * measured
    rounded = (unit * round(measured / unit) for unit in (60, 1, 0.1, 0.01, 0.001))
    step = next((s for s in rounded if s and abs(s - measured) <= doubt), measured)
    return Cadence(measured, float(f"{step:.12g}"), True, 1.5 * measured)


def round_step(seconds: float) -> float:
    """The nearest step that a person would choose."""
    if not 1 <= seconds <= _ROUND_STEPS[-1]:
        return float(f"{seconds:.1g}") if seconds < 1 else 86400.0 * round(seconds / 86400)
    return float(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / seconds)).argmin()])


def without_jitter(times: np.ndarray) -> np.ndarray:
    """Increasing times moved onto the even grid that they scatter around, if there is one."""
    cadence = cadence_of(times)
    if not cadence.regular:
        return times
    step = cadence.step
    turns = np.exp(2j * np.pi * (times - times[0]) / step).mean()
    origin = times[0] + np.angle(turns) / (2 * np.pi) * step
    slots = np.round((times - origin) / step)
    errors = times - origin - slots * step
    near = np.abs(errors) < step / 4
    if near.mean() < 0.95:
        return times
    origin += np.median(errors)
    if abs(origin - step * round(origin / step)) <= errors[near].std() + 1e-6 * step:
        origin = step * round(origin / step)
    moved = np.where(near, origin + slots * step, times)
    crowded = np.flatnonzero(np.diff(moved) <= 0)  # an extra reading keeps its own time
    moved[crowded], moved[crowded + 1] = times[crowded], times[crowded + 1]
    return moved if (np.diff(moved) > 0).all() else times
