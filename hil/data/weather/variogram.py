"""How much the weather changes over each lag, from pairs of real readings only."""

from dataclasses import dataclass

import numpy as np

from hil.data.weather.cycles import DAY

LONGEST_LAG = 7 * DAY
_FEWEST_PAIRS = 20


@dataclass(frozen=True)
class Variogram:
    lags: np.ndarray  # seconds
    values: np.ndarray  # half the mean square of the change
    pairs: np.ndarray
    variance: float


def measure_variogram(
    times: np.ndarray, remainder: np.ndarray, step: float, daily_variances: np.ndarray
) -> Variogram:
    """The variogram of readings that lie a whole number of steps apart, plus the mean day's.

    The mean day is added exactly, so readings that are taken only by day do not distort it.
    """
    longest = int(min(LONGEST_LAG, np.ptp(times) / 3) / step)
    gaps = np.minimum(np.round(np.diff(times) / step), longest + 1)
    slots = np.append(0, np.cumsum(gaps)).astype(int)
    size = 1 << int(slots[-1] + longest + 1).bit_length()

    def transform(values: np.ndarray | float) -> np.ndarray:
        spread = np.zeros(size)
        spread[slots] = values
        return np.fft.rfft(spread)

    present, level, square = transform(1.0), transform(remainder), transform(remainder**2)
    pairs = np.fft.irfft(np.abs(present) ** 2)[: longest + 1].round()
    sums = np.fft.irfft((square * present.conj()).real - np.abs(level) ** 2)[: longest + 1]
    used = np.flatnonzero(pairs >= max(_FEWEST_PAIRS, 0.02 * len(times)))[1:]
    turns = np.outer(used * step / DAY, np.arange(1, len(daily_variances) + 1))
    daily = (1 - np.cos(2 * np.pi * turns)) @ daily_variances
    variance = float(remainder.var() + daily_variances.sum())
    return Variogram(used * step, sums[used] / pairs[used] + daily, pairs[used], variance)
