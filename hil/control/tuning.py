"""Settings for the feedback that suit every room that a rough prior could stand for."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hil.control.feedback import LEAST_SLACK, Feedback
from hil.errors import InputError
from hil.model import Filter, Model
from hil.model.building import USUAL_NEIGHBOURS, total_loss

_UNLIMITED = (-math.inf, math.inf)
# How far off a model may be: the true heat loss over its own, and the same for every time constant.
Doubt = tuple[Sequence[float], Sequence[float]]
_ROUGH_PRIOR: Doubt = (0.7, 1.3), (1 / 3, 1.0, 3.0)
FITTED: Doubt = (0.8, 1.25), (1 / 2, 1.0, 2.0)  # a week fixes the heat loss better than the lags
_RADIATOR_LAG = 1800.0  # seconds that the prior may have left out
_LAG_SHARE = 0.25  # of the slowest time constant, which caps that lag on a bench rig
_PEAK = 2.0  # of |1/(1 + G C)|: a gain margin of 2 and a phase margin of 29° in the worst room
# A room's air answers the heater within minutes, by about a tenth of its steady rise, whatever
# mass the prior has. A larger gain · G(1) would make that quick path ring.
_LOOP_GAIN = 10.0
_INTEGRAL_LAGS = 2.0  # the least integral time, in those lags, for the same reason
_JITTER = 0.03  # of the heater's range: the most that the sensor's noise may move it, rms
# On light, sunny EnergyPlus rooms this much more gain took the time under the band from 10% to 1%.
# It is left out unless the sensor's noise stays so many standard deviations clear of it.
_PUSH, _CLEAR = 3.0, 3.0


def tune_feedback(
    model: Model,
    input_limits: tuple[float, float] = _UNLIMITED,
    room_limits: tuple[float, float] = _UNLIMITED,
    others: Sequence[Model] = (),
    doubt: Doubt | None = None,
) -> Feedback:
    """The PI with the most integral action that is stable and calm in each of the rooms.

    The limits are the heater's range and the comfort band, measured as the signals will be.
    `others` are further rooms to be calm in, such as the edges of an uncertain prior. `doubt`
    is that of a rough guess, unless it is given.
    gain · reset is maximised, because a step in the heat lost leaves an error whose sum is
    the step over that product.
    """
    gain = model.plant.input
    if not gain.static_gain:
        raise InputError("Feedback needs a heater that warms the room, and the model's does not.")
    slowest = -1 / math.log(np.abs(gain.poles).max(initial=math.exp(-1)))  # in samples
    lag = min(_RADIATOR_LAG / model.sample_time, _LAG_SHARE * slowest)
    smoothing = -math.expm1(-3 / lag)  # a third of that lag costs little phase beside it
    jitter = math.sqrt(model.noise_variance * smoothing / (2 - smoothing))
    most = min(_LOOP_GAIN / abs(gain.static_gain), _JITTER * np.ptp(input_limits) / jitter)

    grid = np.geomspace(1e-3 / (slowest + len(gain.num)), math.pi, 250)
    listed = [other.plant.input.response(grid) for other in others]
    rooms = np.vstack([_rooms(gain, lag, grid, doubt or _rough(model)), *listed])
    resets = np.geomspace(min(1 / (_INTEGRAL_LAGS * lag), 1), 1 / (30 * slowest), 30)
    best = Feedback(0.0, 0.0, smoothing)
    for size in math.copysign(most, gain.static_gain) * 0.85 ** np.arange(60):
        for reset in resets:
            if abs(size * reset) <= abs(best.gain * best.reset):
                break
            trial = Feedback(float(size), float(reset), smoothing)
            if _is_calm(1 + rooms * trial.response(grid)):
                best = trial
    if not best.gain:
        raise InputError(
            "No feedback is stable on this model. Check model.input, or drop design.feedback."
        )
    if _CLEAR * jitter < LEAST_SLACK * np.ptp(room_limits) < math.inf:
        best = replace(best, push=_PUSH)
    return best.within(input_limits, room_limits)


def _rough(model: Model) -> Doubt:
    """A guess at the loss to heated neighbours is rougher than one at the loss to outdoors."""
    (low, high), slower = _ROUGH_PRIOR
    values, factor = model.parameters, math.exp(USUAL_NEIGHBOURS[1])
    if model.structure.physical and "neighbour_loss" in model.free and model.covariance is None:
        share = values["neighbour_loss"] / total_loss(values)
        low, high = low + share * (1 / factor - low), high + share * (factor - high)
    return (low, high), slower


def _rooms(gain: Filter, lag: float, grid: np.ndarray, doubt: Doubt) -> np.ndarray:
    """G on the grid, a row for each corner. The loop reads before it acts, so G has a delay."""
    shift = np.exp(-1j * grid)

    def factors(roots: np.ndarray, slower: float) -> np.ndarray:
        """Π (1 − root q⁻¹)/(1 − root), with each root that is a time constant made slower."""
        roots = roots.astype(complex)
        moved = np.where((roots.real > 0) & (np.abs(roots) < 1), roots ** (1 / slower), roots)
        return np.prod((1 - moved[:, None] * shift) / (1 - moved[:, None]), axis=0)

    steady = gain.static_gain * shift ** max(gain.delay, 1)
    radiators = (1.0, 1 / factors(np.exp([-1 / lag]), 1.0))
    return np.array(
        [
            steady / loss * factors(gain.zeros, slower) / factors(gain.poles, slower) * radiator
            for loss, slower, radiator in itertools.product(*doubt, radiators)
        ]
    )


def _is_calm(distances: np.ndarray) -> bool:
    """Nyquist's test on rows of 1 + G C: each keeps away from 0, and does not wind around it."""
    if np.abs(distances).min() < 1 / _PEAK:
        return False
    return bool(np.abs(np.unwrap(np.angle(distances))[:, -1]).max() < math.pi / 2)
