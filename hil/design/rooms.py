"""The real rooms that a prior may stand for, where its structure allows for misfit."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from hil.config import Config
from hil.fit.uncertainty import plausible_buildings
from hil.model import Model
from hil.model.building import noise_model

# How rough a guess is, as the standard deviation of its logarithm.
_ROUGH = {"solar_aperture": 0.4, "time_constant": 0.5, "heat_loss": 0.15}
# The sun also warms the roof and the walls, which a guess from the windows leaves out. That adds up
# to so many kelvin for each W/m²: an absorptance of 0.6 over 20 W/m²K, on two thirds of the loss.
_OPAQUE = 0.02
# Unmeasured heat, as fitted on EnergyPlus rooms: so many kelvin from wind and sky, and this share
# of the sun's heat, since the sensor lies flat and the windows do not.
_WINDY, _SUNNY = 0.3, 0.2
_UNSEEN = 1.0  # kelvin in its place if the sun is not measured, for the daylight on any room


def likely_rooms(config: Config, count: int) -> list[Model]:
    """A Latin hypercube over the prior's `ranges`, or else over the roughness of a guess.

    A fit as the prior gives draws from its covariance instead.
    """
    prior = config.prior
    if prior.covariance is not None:
        return [as_a_real_room(config, each) for each in plausible_buildings(prior, count)]
    random, rooms = np.random.default_rng(0), [dict[str, float]() for _ in range(count)]
    for name in (each for each in prior.free if each in _ROUGH or each in prior.ranges):
        normal = ndtri((random.permutation(count) + 0.5) / count)
        if name in prior.ranges:
            values = np.interp(ndtr(normal), [0.5 / count, 1 - 0.5 / count], prior.ranges[name])
        else:
            values = prior.parameters[name] * np.exp(_ROUGH[name] * normal)
            if name == "solar_aperture":
                values += _OPAQUE * prior.parameters["heat_loss"] * ndtr(normal)
        for room, value in zip(rooms, values.tolist(), strict=True):
            room[name] = value
    return [as_a_real_room(config, prior.with_values(each)) for each in rooms]


def as_a_real_room(config: Config, model: Model) -> Model:
    """With the unmeasured heat of such a room in this weather, unless the file states it.

    A structure that allows for no misfit is taken at its word.
    """
    if not model.structure.allows_misfit:
        return model
    if "unmeasured_heat" not in {*config.model.parameters, *config.simulation.parameters}:
        values, sun = model.parameters, config.weather.get("solar")
        sunny = _UNSEEN * values["heat_loss"]
        if sun:
            sunny = _SUNNY * values["solar_aperture"] * sun.deviation
        model = model.with_values(
            {"unmeasured_heat": math.hypot(_WINDY * values["heat_loss"], sunny)}
        )
    return replace(model, noise_variance=noise_model(model.parameters, model.sample_time)[1])
