"""A `building` as a model of one input, which the general predictor can take."""

from dataclasses import replace
from typing import cast

import numpy as np

from hil.fit.building.balance import settled
from hil.fit.stretches import Stretches, filled
from hil.model import Filter, Model
from hil.model.building import BuildingPlant
from hil.model.polynomial import Polynomials, Template
from hil.record import Record


def with_total_heat(model: Model, record: Record, free: bool) -> tuple[Model, Record]:
    """y = G (u + Σ Wᵢ vᵢ/R) + noise: a model with no disturbances, and the record that it takes."""
    plant = cast(BuildingPlant, model.plant)
    step, noise = record.sample_time, Filter([1]) if free else plant.noise
    heat = np.array(record.input, dtype=float)
    for name, path in plant.heat.items():
        through = settled(path, filled(np.asarray(record.disturbances[name], dtype=float)), step)
        heat += settled(plant.radiator.inverse(), through, step)
    samples = Stretches.of(record, plant.paths)
    heat = samples.on_grid(heat[samples.index], len(record))
    structure = Polynomials(_template(plant.input), {}, _template(noise))
    return (
        Model(structure, {}, model.noise_variance, model.sample_time),
        replace(record, input=heat, disturbances={}, input_before=None),
    )


def _template(source: Filter) -> Template:
    return Template(tuple(source.num.tolist()), tuple(source.den.tolist()))
