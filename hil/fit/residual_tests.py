"""Whether the prediction errors are white, and independent of the heater and the weather."""

from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import chdtrc

from hil.fit.autoregression import autoregression, lagged_products
from hil.fit.stretches import filled
from hil.record import Record

LEVEL = 0.01  # and not 5%, since each fit takes several tests
_LAGS = 20  # Ljung and Box's usual number; more would dilute a fault at the first few


def residual_tests(errors: np.ndarray, record: Record) -> dict[str, Any]:
    """Ljung and Box's test of whiteness, and Haugh's of independence from each input.

    With N errors and the correlations r, the statistics are N (N + 2) Σ r(k)²/(N − k) and
    N Σ r(k)². Each is χ² with a degree for each lag k. `errors` is (sample,), NaN where missing.

    Each gives the correlations from lag 0, which chance keeps within ±`band` 95% of the time.
    Lag 0 is not tested, because a thermostat answers the reading that it has just seen.
    """
    used = np.isfinite(errors)
    errors, count = errors[used] - errors[used].mean(), int(used.sum())
    lags = max(min(_LAGS, count // 5), 1)
    own = _correlation(errors, errors, lags)
    statistic = count * (count + 2) * np.sum(own[1:] ** 2 / (count - np.arange(1, lags + 1)))
    independence, white = {}, _whitened(errors)
    for name, signal in {"input": record.input, **record.disturbances}.items():
        cross = _correlation(white, _whitened(filled(signal)[used]), lags)
        independence[name] = _verdict(cross, count * np.sum(cross[1:] ** 2), lags)
    return {
        "band": 1.96 / count**0.5,
        "lag_one": float(own[1]),
        "whiteness": _verdict(own, statistic, lags),
        "independence": independence,
    }


def _verdict(correlation: np.ndarray, statistic: float, degrees: int) -> dict[str, Any]:
    chance = float(chdtrc(degrees, statistic))
    return {"passed": chance >= LEVEL, "p_value": chance, "correlation": correlation.tolist()}


def _whitened(signal: np.ndarray) -> np.ndarray:
    signal = signal - signal.mean()
    polynomial = autoregression(signal, 10)[0]
    white = lfilter(polynomial, [1.0], signal)
    white[: len(polynomial) - 1] = 0
    return white


def _correlation(later: np.ndarray, earlier: np.ndarray, lags: int) -> np.ndarray:
    size = np.linalg.norm(later) * np.linalg.norm(earlier)
    return lagged_products(later, earlier, lags) / (size or 1)
