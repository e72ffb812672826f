"""Keeping feedback from biasing a fit.

Under feedback the heater answers the room's unmeasured heat, so the input is correlated with the
noise. A prediction-error fit is still right if its noise model can describe that heat. One that
takes the noise for white sees the heater fall while the room stays put, and finds too small a G.
"""

import math
from dataclasses import replace

import numpy as np

from hil.errors import InputError
from hil.fit.fitting import fit_record
from hil.fit.result import Fit
from hil.model import Model
from hil.model.network import STATES, Network
from hil.model.polynomial import Polynomials, Template

# Where the search starts: slow heat about as large as the sensor's noise.
_PROCESS_NOISE = 1.0
_NUM, _DEN = {"noise_c1": -0.8, "noise_c2": 0.05}, {"noise_d1": -1.45, "noise_d2": 0.47}


def unbiased(fit: Fit, structure: str | Model) -> Fit:
    """The fit of a run with feedback, made again with a noise model if the record calls for one.

    It does if N log(λ₀/λ₁) > (k₁ − k₀) log N, for N readings, the two variances λ of the
    prediction error, and the two counts k of parameters: the Bayesian information criterion.
    """
    assert fit.record is not None
    if isinstance(structure, str):  # every named structure but this one has a noise model
        if fit.name.startswith("oe"):
            note = "This run had feedback, which biases an output-error fit. Use --model bj."
            return replace(fit, record=replace(fit.record, notes=(*fit.record.notes, note)))
        return fit
    if (freer := with_free_noise(structure)) is None:
        return fit
    try:
        other = fit_record(fit.record, freer, offset=fit.offset, config=fit.config)
    except InputError:  # too few samples for the further parameters
        return fit
    count, more = int(np.isfinite(fit.record.output).sum()), len(freer.free) - len(structure.free)
    gained = count * math.log(fit.model.noise_variance / other.model.noise_variance)
    return other if gained > more * math.log(count) else fit


def with_free_noise(model: Model) -> Model | None:
    """The same G and H with a noise model that is estimated, or None if the model has one.

    A network gets process noise on every state. Polynomials get a C/D of the second order, which
    is what slow heat that passes through a room makes together with a sensor's white noise.
    """
    structure = model.structure
    if isinstance(structure, Network):
        states = STATES[structure.kind]
        if all(f"{state}_noise" in model.free for state in states):
            return None
        added = {f"{state}_noise": _PROCESS_NOISE for state in states}
        fixed = tuple(name for name in model.fixed if name not in added)
        values = {**model.parameters, **added}
        noisy = replace(structure, noisy=states)
        return replace(model, structure=noisy, parameters=values, fixed=fixed)
    if not isinstance(structure, Polynomials):
        return None
    own = {
        entry for entry in (*structure.noise.num, *structure.noise.den) if isinstance(entry, str)
    }
    if own or model.parameters.keys() & {*_NUM, *_DEN}:
        return None
    coloured = replace(structure, noise=Template((1.0, *_NUM), (1.0, *_DEN)))
    return replace(model, structure=coloured, parameters={**model.parameters, **_NUM, **_DEN})
