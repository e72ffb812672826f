"""The colour of a signal, as an autoregression."""

import numpy as np


def lagged_products(first: np.ndarray, second: np.ndarray, lags: int) -> np.ndarray:
    """Σ first[t + lag] · second[t] along the first axis, for each lag from 0 to `lags`."""
    length = len(first)
    return np.array([np.vdot(first[lag:], second[: length - lag]) for lag in range(lags + 1)])


def levinson(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whitening polynomial, and the variance that each order up to its own leaves.

    For `covariances` r(0), …, r(n) it gives the monic A of order n for which A(q) x has the least
    variance, and n + 1 variances. It stops at the last order that is stable.
    """
    polynomial, variances = np.eye(1, len(covariances))[0], [covariances[0]]
    for order in range(1, len(covariances)):
        pull = polynomial[:order] @ covariances[order:0:-1]
        if not abs(pull) < variances[-1] * (1 - 1e-9):
            break
        reflection = -pull / variances[-1]
        polynomial[: order + 1] += reflection * polynomial[order::-1]
        variances.append(variances[-1] * (1 - reflection**2))
    return polynomial[: len(variances)], np.array(variances)


def autoregression(signal: np.ndarray, most: int) -> tuple[np.ndarray, float]:
    """The whitening polynomial of a signal without a mean, and the variance that it leaves.

    Akaike's criterion picks the order, once the stricter Hannan-Quinn has found any colour at all.
    """
    length = len(signal)
    covariances = lagged_products(signal, signal, min(most, length // 8)) / length
    variances = levinson(covariances)[1]
    misfit, orders = length * np.log(variances + 1e-300), np.arange(len(variances))
    coloured = np.argmin(misfit + 2 * np.log(np.log(length + 2)) * orders) > 0
    order = np.argmin(misfit + 2 * orders) if coloured else 0
    return levinson(covariances[: order + 1])[0], float(variances[order])
