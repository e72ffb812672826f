"""The spectrum of a record's own weather, by the estimator of `hil weather`."""

import numpy as np

from hil.data.weather.cycles import DAY, split_cycles
from hil.data.weather.process import fit_parts, sampled_spectrum
from hil.data.weather.variogram import measure_variogram
from hil.model import Filter, Spectrum

_CYCLES = 2 * DAY  # in a shorter record the mean day cannot be told from a drift
_FEWEST_LAGS = 4  # of the variogram, as in `hil weather`


def own_spectrum(weather: np.ndarray, sample_time: float) -> Spectrum:
    """v = M s for readings `sample_time` seconds apart, with NaN for a missing one.

    A signal that is constant, or too short to show its colour, is taken as white.
    """
    known = np.isfinite(weather)
    times, values = np.flatnonzero(known) * sample_time, weather[known]
    remainder, daily = values - values.mean(), np.empty(0)
    if np.ptp(times) >= _CYCLES:
        cycles = split_cycles(times, values, np.ones(len(times), dtype=bool))
        remainder, daily = cycles.remainder, cycles.daily_variances
    data = measure_variogram(times, remainder, sample_time, daily)
    if not np.ptp(values) or len(data.lags) < _FEWEST_LAGS:
        return Spectrum(Filter([1]), float(values.var()))
    return sampled_spectrum(fit_parts(data, sample_time), sample_time)
