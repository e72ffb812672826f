"""The real rooms that a prior may stand for, and what they add to the filter's cost.

`benchmarks/claim_constants.py` tries the unmeasured heat's constants.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from hil.config import Config
from hil.design.sensitivity import Allowance, Sensitivity
from hil.fit.claims import WIDER, floor_draws
from hil.fit.uncertainty import plausible_buildings
from hil.model import Model
from hil.model.building import USUAL_NEIGHBOURS, noise_model, total_loss
from hil.model.feedforward import heating_curve, weather_variance
from hil.model.quadrature import frequency_grid

# How rough a guess is, as the standard deviation of its logarithm.
_ROUGH = {"solar_aperture": 0.4, "time_constant": 0.5, "heat_loss": 0.15}
_ROUGH["neighbour_loss"] = USUAL_NEIGHBOURS[1]
# The sun also warms the roof and the walls, which a guess from the windows leaves out. That adds up
# to so many kelvin for each W/m²: an absorptance of 0.6 over 20 W/m²K, on two thirds of the loss.
_OPAQUE = 0.02
# Unmeasured heat, as fitted on EnergyPlus rooms: so many kelvin from wind and sky, and this share
# of the sun's heat, since the sensor lies flat and the windows do not.
_WINDY, _SUNNY = 0.3, 0.2
_UNSEEN = 1.0  # kelvin in its place if the sun is not measured, for the daylight on any room
_NEXT_DOOR = 0.5  # kelvin rms that reach the room: half of the neighbours' setback of 2 K
_USUAL_LIFT = 20.0  # kelvin between room and outdoors, where the file gives neither
_ROOMS = 8  # that stand for a rough guess
_SHOWN = 7 * 86400.0  # seconds; heat that lasts longer passes for the room's level in a fit


def sensitivity_of(config: Config, model: Model) -> Sensitivity:
    """At the prior or one of its scenarios, with the structure's beliefs and its allowance."""
    room = as_a_real_room(config, model)
    allowance = allowance_of(config, room) if room.structure.allows_misfit else None
    return Sensitivity(room, config.weather, _levels(config), allowance)


def allowance_of(config: Config, room: Model) -> Allowance:
    """A wider covariance and a floor, as the claims have.

    The covariance grows only as the unmeasured heat's rms, because the beliefs hold much of it.
    """
    factors, floors = [], []
    for each in likely_rooms(config):
        floors.append(floor_draws(each, config.weather, _unexplained(each), planned=True))
        factors.append(np.full_like(floors[-1], WIDER * _heat(each) / _heat(room)))
    return Allowance(np.concatenate(factors), np.concatenate(floors))


def curve_excess(config: Config) -> float:
    """The weather's variance under the best heating curve, all of which the best filter removes."""
    plant, weather = config.prior.plant, config.weather
    return weather_variance(plant, weather, heating_curve(plant, weather))


def likely_rooms(config: Config) -> list[Model]:
    """A Latin hypercube over the prior's `ranges`, or else over the roughness of a guess.

    A fit as the prior gives draws from its covariance instead. A structure that allows for no
    misfit stands for itself alone.
    """
    prior, count = config.prior, _ROOMS
    if not prior.structure.allows_misfit:
        return [prior]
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


def guess_at(room: Model, random: np.random.Generator) -> Model:
    """What its owner might have written of this room, and where a fit of it would then start.

    Each size and time is off by about a factor of two, and the odds of a share as much.
    """
    values = {}
    for name in room.free:
        value, (low, high) = room.parameters[name], room.structure.bounds(name)
        if low == 0:
            factor = 2.0 ** random.standard_normal()
            values[name] = value * factor / (1 + value / high * (factor - 1))
    return room.with_values(values)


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
        next_door = _NEXT_DOOR * values.get("neighbour_loss", 0.0)
        heat = math.hypot(_WINDY * values["heat_loss"], sunny, next_door)
        model = model.with_values({"unmeasured_heat": heat})
    if config.prior.covariance is not None and config.goal.accuracy:
        # A quiet log must not shrink the moves until the next fit takes the room for a held one.
        usual, own = model.structure.typical(model.parameters), model.parameters
        noises = ("unmeasured_heat", "erratic_heat", "sensor_noise")
        model = model.with_values({name: max(own[name], usual[name]) for name in noises})
    return replace(model, noise_variance=noise_model(model.parameters, model.sample_time)[1])


def _unexplained(room: Model) -> float:
    """The variance that a week's free run leaves, without the sensor's white noise."""
    grid, weights = frequency_grid([room.plant.noise])
    density = room.noise_variance * np.abs(room.plant.noise.response(grid)) ** 2
    shown = grid**2 / (grid**2 + (math.pi * room.sample_time / _SHOWN) ** 2)
    return max(float(weights @ (density * shown * np.cos(grid))), 0.0)


def _heat(room: Model) -> float:
    """The rms of the unmeasured heat, in kelvin of steady warming."""
    values = room.parameters
    return math.hypot(values["unmeasured_heat"], values["erratic_heat"]) / total_loss(values)


def lift_over(config: Config, outdoor: str) -> float:
    """How much warmer than that disturbance the room is, at the operating point."""
    inside, outside = (config.operating_point.get(each) for each in ("room", outdoor))
    if isinstance(inside, int | float) and isinstance(outside, int | float):
        return inside - outside
    return _USUAL_LIFT


def _levels(config: Config) -> dict[str, float]:
    """Each disturbance's mean, with the outdoors counted from the room."""
    given = {k: v for k, v in config.operating_point.items() if isinstance(v, int | float)}
    levels = {name: float(given.get(name, 0)) for name in config.disturbances}
    if outdoor := config.prior.structure.outdoor:
        levels[outdoor] = -lift_over(config, outdoor)
    return levels
