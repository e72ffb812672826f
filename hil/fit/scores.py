"""How well a model follows a record: one step ahead, running free, and on data held out."""

from dataclasses import replace

import numpy as np

from hil.errors import InputError
from hil.fit.methods import method_of
from hil.fit.prediction import Prediction
from hil.fit.search import disturbances_of, search
from hil.fit.stretches import Stretches
from hil.model import Model
from hil.record import Record

FOLLOWS = 80  # percent of simulation fit, from which a model plainly follows the room
_HELD_OUT = 1 / 3  # the usual split: two thirds still fit nearly as well as the whole
_LEAST_FREEDOM = 20  # readings beyond the unknowns, below which the refit's score is chance


def simulate(model: Model, record: Record, offset: bool) -> np.ndarray:
    """The room without noise, from the best initial state. NaN where the inputs are unknown."""
    found = _evaluate(model, record, offset, free=True)
    return found.samples.on_grid(found.simulated(), len(record))


def level(model: Model, record: Record) -> float:
    """The constant that a free run adds to the room."""
    return _evaluate(model, record, True, free=True).offset


def residuals(model: Model, record: Record, offset: bool) -> np.ndarray:
    """The one-step prediction errors. NaN where there is no reading to predict."""
    found = _evaluate(model, record, offset)
    samples = found.samples
    # A step without a reading takes a part of the next one's error, which is given back here.
    squares = np.cumsum(found.errors**2)[samples.observed]
    errors = np.where(samples.observed, found.errors, np.nan)
    if samples.count < len(samples):
        errors[samples.observed] = np.copysign(
            np.sqrt(np.diff(squares, prepend=0)), errors[samples.observed]
        )
    return samples.on_grid(errors, len(record))


def percent_fit(output: np.ndarray, errors: np.ndarray) -> float | None:
    """100 (1 − |error| / |output − its mean|): 100 is perfect, and 0 no better than the mean."""
    used = np.isfinite(errors)
    if not used.any() or not (spread := output[used].std()):
        return None
    return float(100 * (1 - np.sqrt(np.mean(errors[used] ** 2)) / spread))


def simulation_fit(model: Model, record: Record, offset: bool) -> float | None:
    return percent_fit(record.output, record.output - simulate(model, record, offset))


def held_out(model: Model, record: Record, offset: bool) -> dict[str, float | None] | None:
    """Both scores on the last third, of the model refitted to the rest. None if that is too few."""
    samples = Stretches.of(record, disturbances_of(model), offset)
    cut = samples.index[samples.observed][int(samples.count * (1 - _HELD_OUT))]
    early, late = record.part(0, cut), record.part(cut, len(record))
    refitted, freedom = method_of(model).descend(model, early, offset) or (model, 0)
    if freedom < _LEAST_FREEDOM:
        return None
    ahead = _evaluate(refitted, early, offset).offset
    constant = level(refitted, early) if offset else 0.0
    errors = residuals(refitted, replace(late, output=late.output - ahead), False)
    return {
        "samples": int(np.isfinite(errors).sum()),
        "one_step_fit": percent_fit(late.output, errors),
        "simulation_fit": simulation_fit(
            refitted, replace(late, output=late.output - constant), False
        ),
    }


def _evaluate(model: Model, record: Record, offset: bool, free: bool = False) -> Prediction:
    """The predictor on the record, or with `free` the model without its noise."""
    for name in set(disturbances_of(model)) - set(record.disturbances):
        raise InputError(f"The model has the disturbance '{name}', and the record has not.")
    model, record = method_of(model).for_predictor(model, record, free)
    samples = Stretches.of(record, disturbances_of(model), offset)
    found = search(replace(model, fixed=tuple(model.parameters)), samples)
    if found is None:
        raise InputError("The record has no sample at which every signal is known.")
    return found
