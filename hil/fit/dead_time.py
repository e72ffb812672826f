"""The heater's dead time: the samples, beyond the first, that pass before the room answers."""

import math

import numpy as np
from scipy.signal import lfilter

from hil.fit.blackbox import MAX_DELAY, BlackBox, fit_black_boxes
from hil.fit.checks import has_room_for
from hil.fit.multistart import Explorer
from hil.fit.search import search
from hil.fit.stretches import Stretches, filled

_POLES = (0.0, 0.5, 0.85, 0.96, 0.99)  # memories from 1 to 100 samples, about 4 times apart
_ORDERS = (1, 2)  # a second lag passes for dead time in a first-order model, so both are asked
_TIE = 4  # of χ², which chance gives one time in twenty
_SHOWN = 25  # of χ², which chance does not give the best of all the delays
_ALIKE = 0.5  # a correlation between the heater's moves, from which they are said to repeat


def rough_delay(samples: Stretches) -> int | None:
    """The delay of the best linear predictor, or None if the record shows that there is none.

    A heater on a schedule fits about as well a period later, so the first delays that explain half
    as much as the best are taken. The lags can make up for a delay that is a little short, so of
    neighbours that tie the longest is taken.
    """
    if len(gains := _gains(samples)) < 2 or gains.max() < _SHOWN:
        return 1
    strong = np.append(gains > gains.max() / 2, False)
    first = int(np.argmax(strong))
    valley = gains[first : first + int(np.argmin(strong[first:]))]
    dead = first + int(np.flatnonzero(valley > valley.max() - _TIE)[-1])
    if (dead == 0 and gains[1] < gains[0] - _SHOWN) or _repeats(samples.inputs[0], dead):
        return None
    return dead + 1


def _repeats(heater: np.ndarray, dead: int) -> bool:
    """Whether the moves of `dead` samples ago are, by a schedule, those of this row or the next."""
    moves = np.diff(heater)
    alike = [
        abs(moves[lag:] @ moves[:-lag]) > _ALIKE * (moves @ moves) for lag in range(1, dead + 2)
    ]
    return any(alike[-2:]) and not all(alike[:-2])


def _gains(samples: Stretches) -> np.ndarray:
    """The χ² that u gains in  y(t) ≈ Σ_p L_p [y(t − 1), u(t − d), v(t − 1)],  for each d from 1.

    Each L_p is a first-order lag, and each signal has its own weight in each.
    """
    most = min(MAX_DELAY, len(samples) // 4)
    used = samples.observed & (samples.age >= most)
    if samples.rest is not None:  # the inputs before the first stretch are known
        used[: samples.lengths[0]] = samples.observed[: samples.lengths[0]]
    room = filled(np.where(samples.observed, samples.output, np.nan))
    origin = samples.inputs[:, 0] if samples.rest is None else samples.rest
    heater, *weather = samples.inputs - origin[:, None]

    def lagged(signal: np.ndarray) -> np.ndarray:
        return np.array([lfilter([0, 1 - pole], [1, -pole], signal) for pole in _POLES])

    others = [np.ones((1, len(room))), *map(lagged, (room - room[0], *weather))]
    if samples.rest is None:
        others.append(np.power.outer(_POLES[1:], samples.age.clip(max=900)))  # the initial state
    known = np.vstack(others)[:, used]
    if known.shape[1] < 3 * (len(known) + len(_POLES)):
        return np.empty(0)
    basis = np.linalg.qr(known.T)[0]
    target = room[used] - basis @ (room[used] @ basis)
    heaters, misfits = np.pad(lagged(heater), ((0, 0), (most, 0))), []
    floor = 1e-20 * float(room @ room) + 1e-300  # rounding, in a record without noise
    for dead in range(most):
        rows = heaters[:, most - dead :][:, : len(room)][:, used].T
        rows = rows - basis @ (basis.T @ rows)
        errors = target - rows @ np.linalg.lstsq(rows, target)[0]
        misfits.append(len(errors) * math.log(errors @ errors + floor))
    return len(target) * math.log(target @ target + floor) - np.array(misfits)


def likely_delays(explorer: Explorer, disturbances: tuple[str, ...], step: float) -> list[int]:
    """The delays over 1 at which ARMAX models of low order fit best, near `rough_delay`."""
    if not has_room_for(explorer.sketch, 4 * (1 + len(disturbances)) + 2, 2):
        return []
    if (start := rough_delay(explorer.sketch)) is None:
        return []
    if start == 1:  # which may hide one sample, but not more
        return [2] if _best_delay(explorer, 1, start, disturbances, step) == 2 else []
    found = {_best_delay(explorer, order, start, disturbances, step) for order in _ORDERS}
    return sorted(found - {1})


def _best_delay(
    explorer: Explorer, order: int, delay: int, disturbances: tuple[str, ...], step: float
) -> int:
    """Move the delay a sample at a time for as long as the prediction error falls."""

    def box(delay: int) -> BlackBox:
        delays = (delay, *[1] * len(disturbances))
        return BlackBox("armax", dict.fromkeys("abc", order), delays, disturbances, step)

    best = next(fit_black_boxes(explorer, [box(delay)]))[1][0].model
    for move in (1, -1):
        while 1 <= delay + move <= MAX_DELAY:
            start = box(delay + move).model(np.empty(0), np.empty(0)).with_values(best.parameters)
            found = search(start, explorer.sketch)
            if found is None or found.model.noise_variance >= best.noise_variance:
                break
            best, delay = found.model, delay + move
    return delay
