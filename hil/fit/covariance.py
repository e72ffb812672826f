"""The covariance of the estimates, which allows for colour that is left in the residuals."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.linalg import qr, toeplitz
from scipy.signal import lfilter

from hil.fit.autoregression import autoregression, lagged_products, levinson
from hil.fit.coordinates import around, slopes
from hil.fit.prediction import Prediction
from hil.fit.restricted import without_bias
from hil.fit.search import disturbances_of, search
from hil.fit.stretches import Stretches
from hil.model import Model
from hil.record import Record

_LAGS = 30  # the highest order of the residuals' autoregression, with 40 readings for each lag
# (t / 1.96)² ≈ 1 + 2.4 / ν for ν degrees of freedom, and log s² has the variance 2 / ν. That gives
# 1.2 for a large ν, and 1.7 is within 8% of Student down to ν = 4, where the doubt is capped.
_STUDENT, _MOST_DOUBT = 1.7, 0.5
_BLIND = 1e-8  # a direction that the data do not see gets a vast variance, but a finite one


def estimate(model: Model, record: Record, *, offset: bool = True) -> Model:
    """`refine`'s result with its covariance, which is None when the readings are too few."""
    found = search(model, Stretches.of(record, disturbances_of(model), offset))
    return replace(model, covariance=None) if found is None else with_covariance(found)


def with_covariance(found: Prediction) -> Model:
    """The sandwich (J Jᵀ)⁻¹ J Σ Jᵀ (J Jᵀ)⁻¹, where Σ is the residuals' own covariance.

    J is (unknown, sample): the slopes of the whitened prediction. The result is (free, free), in
    the parameters' own units, and is widened by Student's ν/(ν − 2) for ν degrees of freedom.
    """
    if found.freedom < 3:
        return found.model
    found = without_bias(found)
    model, coordinates = found.model, found.coordinates
    rows = np.concatenate([found.sensitivities(), found.regressors])
    scale = np.linalg.norm(rows, axis=1) + 1e-30
    basis, triangle = qr((rows / scale[:, None]).T, mode="economic", check_finite=False)
    left, sizes, right = np.linalg.svd(triangle)
    inverse = (right.T / np.maximum(sizes, _BLIND) / scale[:, None]) @ left.T
    searched, free = len(coordinates.searched), len(model.free)
    inverse[:searched] = slopes(coordinates.values(around(found.point))).T @ inverse[:searched]
    names = coordinates.searched + coordinates.solved
    inverse = inverse[:free][[names.index(name) for name in model.free]]
    student = found.freedom / (found.freedom - 2)
    covariance = inverse @ _noise_along(basis, found) @ inverse.T * student
    return replace(model, covariance=(covariance + covariance.T) / 2)


def _noise_along(basis: np.ndarray, found: Prediction) -> np.ndarray:
    """basisᵀ Σ basis, for a `basis` of (sample, unknown) with orthonormal columns, in K²."""
    observed, variance = found.samples.observed, found.model.noise_variance
    errors = found.errors[observed]
    most = min(_LAGS, 2 + len(errors) // 40)
    order = len(autoregression(errors, most)[0]) - 1
    if order == 0:
        return variance * np.eye(basis.shape[1])
    order = min(2 * order - 1, most)  # the order that predicts best is too low for slow drift
    seen, unseen = basis[observed], basis[~observed]
    states = found.state.regressors(most=min(10, 1 + 100_000 // len(errors)))[:, observed]
    fitted = np.ascontiguousarray(qr(np.hstack([seen, states.T]), mode="economic")[0])
    covariances = _restored(errors, fitted, order)
    # The states of further stretches, and the steps without a reading, took their share too.
    covariances *= variance * max(len(errors) - fitted.shape[1], 1) / (errors @ errors)
    sizes, axes = np.linalg.eigh(seen.T @ _toeplitz(covariances, seen))
    sizes = np.abs(sizes) * _allowance(covariances, seen @ axes)
    return (axes * sizes) @ axes.T + variance * unseen.T @ unseen


def _allowance(covariances: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(Student's t / 1.96)² for each column, since the noise's colour is an estimate too."""
    polynomial, variances = levinson(covariances)
    order, size = len(polynomial) - 1, fft.next_fast_len(2 * len(columns), real=True)
    shape = 1 / fft.rfft(polynomial, size)
    error = variances[-1] * np.linalg.pinv(toeplitz(covariances[:order])) / len(columns)
    doubts = []  # the variance of the logarithm of the noise's variance along the column
    for column in columns.T:
        power = np.abs(fft.rfft(column, size) * shape) ** 2
        moved = fft.irfft(power * shape.conj(), size)[1 : order + 1]
        slope = 2 * moved / (fft.irfft(power, size)[0] + 1e-300)
        doubts.append(slope @ error @ slope)
    return 1 + _STUDENT * np.clip(doubts, 0, _MOST_DOUBT)


def _restored(errors: np.ndarray, fitted: np.ndarray, order: int) -> np.ndarray:
    """The noise's autocovariances, with what the fit took out of the residuals put back.

    A room's regressors are slow, so the fit takes just the slow noise that decides its accuracy.
    """
    measured = lagged_products(errors, errors, order)
    covariances = measured / len(errors)
    for _ in range(8):  # a fixed point, found when the variance moves by under 0.3%
        spread = _toeplitz(covariances, fitted)
        taken = spread - fitted @ (fitted.T @ spread) / 2
        lost = lagged_products(fitted, taken, order) + lagged_products(taken, fitted, order)
        before, covariances = covariances[0], (measured + lost) / len(errors)
        if abs(covariances[0] / before - 1) < 0.003:
            break
    return covariances


def _toeplitz(covariances: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Σ · columns, for the autoregression that begins with these autocovariances."""
    polynomial, length = levinson(covariances)[0], len(columns)
    impulse = np.full(length, 1e-60)  # not 0, as subnormal numbers are very slow
    impulse[0] = 1
    whole = lfilter(np.convolve(polynomial, covariances)[: len(polynomial)], polynomial, impulse)
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = 2 * fft.rfft(whole, size).real - whole[0]
    product = np.empty(columns.shape)
    for number, column in enumerate(columns.T):
        product[:, number] = fft.irfft(fft.rfft(column, size) * spectrum, size)[:length]
    return product
