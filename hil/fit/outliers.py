"""Stray readings of the room. They are found first, so that every structure sees the same data."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from hil.fit.stretches import filled
from hil.record import Record

_ORDER = 4  # of the ARX model: room, wall and radiator, and one more for the sensor's noise
_LIMIT = 7.0  # standard deviations, which normal noise does not reach in the longest record
_ALONE = 0.75  # the share of the errors around it that one wrong reading must explain
_MOST = 0.01  # any more than this share are not stray: they are the noise


def without_strays(record: Record) -> Record:
    """The record with its stray readings of the room missing, and a note that lists them."""
    if not len(strays := stray_readings(record)):
        return record
    listed = ", ".join(f"{record.output[at]:.4g} at sample {at}" for at in strays[:5])
    count = "an outlier" if len(strays) == 1 else f"{len(strays)} outliers"
    more = ", …" if len(strays) > 5 else ""
    note = f"Set aside {count} among the room's readings: {listed}{more}."
    output = record.output.copy()
    output[strays] = np.nan
    return replace(record, output=output, notes=(*record.notes, note))


def stray_readings(record: Record) -> np.ndarray:
    """The samples whose reading alone, and no change in the room, explains a large error.

    A wrong reading leaves the pattern A(q) in the errors of an ARX model, and a real jump does not.
    """
    signals = [record.output, record.input, *record.disturbances.values()]
    known = np.asarray(np.isfinite(signals).all(axis=0))
    if np.count_nonzero(known) < 10 * _ORDER * len(signals):
        return np.empty(0, dtype=int)
    output, found = record.output.copy(), np.empty(0, dtype=int)
    most = max(1, int(_MOST * np.count_nonzero(known)))
    for _ in range(4):  # a gross one hides the lesser ones
        whole = np.array([filled(each) for each in (output, *signals[1:])])
        if not len(new := _strays(whole, known)):  # only running backwards predicts the first few
            new = len(known) - 1 - _strays(whole[:, ::-1], known[::-1])
            new = new[new < _ORDER]
        new = new[: most - len(found)]
        if not len(new):
            break
        output[new], known[new], found = np.nan, False, np.concatenate([found, new])
    return np.sort(found)


def _strays(signals: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The stray samples, the worst first. `signals` is (signal, sample), with the room first.

    A reading that is off by δ adds δ A(q) to the errors e. The best δ explains (A·e)²/|A|² of them.
    """
    length, used = signals.shape[1], known[_ORDER:]
    signals = signals - signals[:, :1]  # a stuck sensor is then 0 exactly, and not rounding
    signals -= signals.mean(axis=1, keepdims=True)
    signals /= signals.std(axis=1, keepdims=True) + 1e-150
    past = [signal[_ORDER - lag : -lag] for signal in signals for lag in range(1, _ORDER + 1)]
    rows = np.array([*past, *signals[1:, _ORDER:], np.ones(length - _ORDER)])
    rows *= used  # in place, for this is the largest array of a long fit
    target = signals[0, _ORDER:] * used
    weights = np.linalg.solve(rows @ rows.T + 1e-9 * np.eye(len(rows)), rows @ target)
    errors = target - weights @ rows
    squares, steps = np.sort(errors[used] ** 2), np.abs(np.diff(signals[0]))
    resolution = steps[steps > 0].min(initial=1)  # one count of a coarse sensor is never stray
    # The least 98% of the squares of normal errors have 0.87 of their mean, and hold no stray.
    variance = max(squares[: int(0.98 * len(squares))].mean() / 0.87, resolution**2 / 12, 1e-10)
    if squares[-1] < _LIMIT**2 * variance / 2:
        return np.empty(0, dtype=int)
    surprising = np.convolve(errors**2 > _LIMIT**2 * variance, np.ones(_ORDER + 1)) > 0
    if len(found := np.flatnonzero(_far_off(signals[0]) & surprising & known)):
        return found
    pattern = np.concatenate([[1], -weights[:_ORDER]])[::-1]
    explained = np.convolve(errors, pattern) ** 2 / (np.convolve(used, pattern**2) + 1e-12)
    nearby = np.convolve(errors**2, np.ones(_ORDER + 1)) - _ORDER * variance
    stray = known & (explained > _LIMIT**2 * variance) & (explained > _ALONE * nearby)
    found = np.flatnonzero(stray & (explained == maximum_filter1d(explained, 2 * _ORDER + 1)))
    return found[np.argsort(-explained[found])]


def _far_off(room: np.ndarray) -> np.ndarray:
    """Up to three readings in a row that leave their neighbours by more than the room's range."""
    low, high = np.quantile(room, [0.02, 0.98])
    return np.abs(room - median_filter(room, 7, mode="mirror")) > high - low
