"""The noise model without the bias that fitting the room puts on it (restricted likelihood)."""

import numpy as np
from scipy.linalg import qr
from scipy.signal import lfilter

from hil.fit.coordinates import around, slopes
from hil.fit.prediction import Prediction

_TRUSTED = 4.0  # the χ² that the correction may cost; beyond it the linearisation has failed


@np.errstate(all="ignore")
def without_bias(found: Prediction) -> Prediction:
    """One Newton step in the coordinates that move only C and D.

    The room's slow regressors absorb slow noise, so the plain estimate makes the noise too fast,
    and every standard error too small. The restricted likelihood adds log det(J Jᵀ)/2 to the cost,
    where J is (unknown, sample) and holds the whitened slopes of all but the noise's parameters.
    """
    coordinates, samples = found.coordinates, found.samples
    if not len(found.point):
        return found
    *room, nums, dens = coordinates.polynomials(around(found.point))
    own = ~slopes(np.hstack(room)).any(axis=1)
    if not own.any():
        return found
    rows = found.sensitivities()
    fitted = np.concatenate([rows[~own], found.regressors, found.state.regressors(most=1)])
    basis = qr(fitted.T, mode="economic", check_finite=False)[0].T
    pull = [
        np.vdot(basis, lfilter(den, dens[0], basis) - lfilter(num, nums[0], basis))
        for num, den in zip(slopes(nums)[own], slopes(dens)[own], strict=True)
    ]
    point = found.point.copy()
    information = rows[own] @ rows[own].T / found.model.noise_variance
    point[own] -= np.nan_to_num(np.linalg.pinv(np.nan_to_num(information)) @ pull).clip(-1, 1)
    moved = Prediction(coordinates, samples, point.clip(coordinates.lower, coordinates.upper))
    return moved if moved.cost < found.cost * (1 + _TRUSTED / samples.count) else found
