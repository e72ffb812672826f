"""What the calendar and the clock explain of a weather record: the season and the mean day."""

from dataclasses import dataclass

import numpy as np

DAY = 86400.0
YEAR = 365.2422 * DAY
_SEASON = 60 * DAY  # slower changes than this are season, and faster ones weather
_MOST_HARMONICS = 3
_MOST_ROWS = 100_000  # more readings than this do not improve a dozen coefficients


@dataclass(frozen=True)
class Cycles:
    mean: float
    daily_variances: np.ndarray  # of the mean day's harmonics: 24 h, 12 h, ...
    daily_resolved: bool  # whether the readings' times of day can show a daily cycle
    seasonal_std: float
    remainder: np.ndarray  # at the chosen times


def split_cycles(times: np.ndarray, values: np.ndarray, chosen: np.ndarray) -> Cycles:
    """Take the season out of the whole record, then the mean day out of the `chosen` readings."""
    few = slice(None, None, len(times) // _MOST_ROWS + 1)
    seasons = _seasons(times[few], times[0], np.ptp(times))
    basis = np.hstack([seasons, _harmonics(times[few], DAY, _resolved(times[few]))])
    season = np.interp(times, times[few], seasons @ _solve(basis, values[few])[: seasons.shape[1]])
    times, rest, season = times[chosen], (values - season)[chosen], season[chosen]
    count = _resolved(times)
    daily = _harmonics(times, DAY, max(count, 1))
    if not count:  # keep only what two readings a day can show, and leave the mean alone
        daily -= daily.mean(axis=0)
    basis = np.hstack([np.ones((len(times), 1)), daily])
    weights = _solve(basis, rest, cutoff=None if count else 0.15)
    return Cycles(
        mean=float(season.mean() + weights[0]),
        daily_variances=(weights[1:].reshape(2, -1) ** 2).sum(axis=0) / 2,
        daily_resolved=count > 0,
        seasonal_std=float(season.std()),
        remainder=rest - basis @ weights,
    )


def _seasons(times: np.ndarray, first: float, span: float) -> np.ndarray:
    if span < 300 * DAY:
        return np.polynomial.legendre.legvander(2 * (times - first) / span - 1, int(span / _SEASON))
    return np.hstack([np.ones((len(times), 1)), _harmonics(times, YEAR, 2)])


def _harmonics(times: np.ndarray, period: float, count: int) -> np.ndarray:
    angles = 2 * np.pi / period * np.outer(times, np.arange(1, count + 1))
    return np.hstack([np.cos(angles), np.sin(angles)])


def _resolved(times: np.ndarray) -> int:
    """How many harmonics of the day these times tell apart, from each other and from the mean."""
    for count in range(_MOST_HARMONICS, 0, -1):
        basis = np.hstack([np.ones((len(times), 1)), _harmonics(times, DAY, count)])
        strengths = np.linalg.eigvalsh(basis.T @ basis)
        if strengths[0] > 0.02 * strengths[-1]:
            return count
    return 0


def _solve(basis: np.ndarray, values: np.ndarray, cutoff: float | None = None) -> np.ndarray:
    return np.linalg.lstsq(basis, values, rcond=cutoff)[0]
