"""From the noise w = (C/D) e back to e, exactly, also where readings are missing."""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dtbtrs
from scipy.signal import lfilter

from hil.fit.stretches import Stretches


class Whitener:
    """Applies D/C to rows of signals, from rest at the start of each stretch.

    Where readings are missing it gives the smallest e that explains the others. With w = C z and
    e = D z, that is the least |D z|² for which C z matches the readings: one banded system, whose
    determinant is that of the readings' covariance.
    """

    def __init__(self, num: np.ndarray, den: np.ndarray, samples: Stretches) -> None:
        self._num, self._den, self._samples = num, den, samples
        self._white = len(num) == len(den) == 1
        self._complete = samples.count == len(samples)
        self.log_determinant = 0.0
        if not self._white and not self._complete:
            self._reach = 2 * max(len(num), len(den)) - 1
            self._factors, self._pivots, _ = dgbtrf(
                self._system(), self._reach, self._reach, overwrite_ab=True
            )
            self.log_determinant = float(np.log(np.abs(self._factors[2 * self._reach])).sum())

    def apply(self, signals: np.ndarray) -> np.ndarray:
        if self._white:
            return signals if self._complete else signals * self._samples.observed
        if not self._complete:
            return self._multiply(self._den, self._solve(signals))
        if len(self._samples.starts) == 1:
            return lfilter(self._den, self._num if len(self._num) > 1 else (1.0, 0.0), signals)
        driven = self._multiply(self._den, signals).T
        return dtbtrs(self._band(self._num), driven, uplo="L", diag="U", overwrite_b=True)[0].T

    def completed(self, noise: np.ndarray) -> np.ndarray:
        """The noise, with its expected value wherever the reading is missing."""
        if self._white or self._complete:
            return noise
        return self._multiply(self._num, self._solve(noise[None]))[0]

    def _band(self, polynomial: np.ndarray) -> np.ndarray:
        """Entry [lag, t] is the weight of sample t in sample t + lag."""
        band = np.zeros((len(polynomial), len(self._samples)))
        for lag, weight in enumerate(polynomial):
            within = self._samples.age[lag:] >= lag
            band[lag, : len(within)] = weight * within
        return band

    def _multiply(self, polynomial: np.ndarray, signals: np.ndarray) -> np.ndarray:
        if len(self._samples.starts) == 1:
            return lfilter(polynomial, (1.0, 0.0), signals)
        product = signals.copy()
        for lag, weights in enumerate(self._band(polynomial)[1:], 1):
            product[:, lag:] += weights[:-lag] * signals[:, :-lag]
        return product

    def _system(self) -> np.ndarray:
        """[DᵀD Cᵀ; C 0] in LAPACK's band storage, each z followed by its reading's multiplier."""
        observed, middle = self._samples.observed, 2 * self._reach
        system = np.zeros((3 * self._reach + 1, 2 * len(observed)), order="F")

        def place(distance: int, entries: np.ndarray) -> None:
            system[middle + distance, : 2 * len(entries) : 2] = entries
            system[middle - distance, distance::2] = entries

        den = self._band(self._den)
        for lag in range(min(len(den), len(observed))):
            stop = len(observed) - lag
            place(2 * lag, (den[lag:, :stop] * den[: len(den) - lag, lag:]).sum(axis=0))
        for lag, weights in enumerate(self._band(self._num)[: len(observed)]):
            place(2 * lag + 1, weights[: len(observed) - lag] * observed[lag:])
        system[middle, 1::2] = ~observed
        return system

    def _solve(self, signals: np.ndarray) -> np.ndarray:
        sides = np.zeros((len(signals), 2 * signals.shape[1]))
        sides[:, 1::2] = signals * self._samples.observed
        reach = self._reach
        solved = dgbtrs(self._factors, reach, reach, sides.T, self._pivots, overwrite_b=True)[0]
        return solved.T[:, ::2]
