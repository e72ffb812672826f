"""Keeping feedback from biasing a fit.

Under feedback the heater answers the room's unmeasured heat, so the input is correlated with the
noise. A prediction-error fit is still right if its noise model can describe that heat. One that
takes the noise for white sees the heater fall while the room stays put, and finds too small a G.
"""

import math
from dataclasses import replace

import numpy as np

from hil.errors import InputError
from hil.fit.earlier import NOTHING_NEW, UNLIKE
from hil.fit.fitting import fit_record
from hil.fit.result import Fit
from hil.model import Model


def unbiased(fit: Fit, structure: str | Model, earlier: Model | None = None) -> Fit:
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
        own = tuple(w for w in fit.record.warnings if w not in (UNLIKE, NOTHING_NEW))
        record = replace(fit.record, warnings=own)
        other = fit_record(record, freer, offset=fit.offset, config=fit.config, earlier=earlier)
    except InputError:  # too few samples for the further parameters
        return fit
    count, more = int(np.isfinite(fit.record.output).sum()), len(freer.free) - len(structure.free)
    gained = count * math.log(fit.model.noise_variance / other.model.noise_variance)
    return other if gained > more * math.log(count) else fit


def with_free_noise(model: Model) -> Model | None:
    """The same G and H with a noise model that is estimated, or None if the model has one."""
    structure, added = model.structure.with_free_noise()
    if added.keys() <= set(model.free):
        return None
    fixed = tuple(name for name in model.fixed if name not in added)
    return replace(
        model, structure=structure, parameters={**model.parameters, **added}, fixed=fixed
    )
