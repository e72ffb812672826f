"""The rooms that a `building` prior may stand for, and what a simulated experiment on one shows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from hil.config import Config
from hil.control.response import Response
from hil.fit import scores
from hil.fit.building.balance import STATES
from hil.fit.building.estimation import fit_building
from hil.fit.checks import has_room_for
from hil.fit.claims import (
    NO_CLAIM,
    WIDER,
    Claims,
    building_claims,
    floor_draws,
    unexplained_variance,
)
from hil.fit.stretches import Stretches
from hil.fit.uncertainty import plausible_buildings
from hil.model import Model
from hil.model.building import Building, noise_model
from hil.model.feedforward import excess_variance, feedforward
from hil.record import Record

# How rough a guess is, as the standard deviation of its logarithm.
_ROUGH = {"solar_aperture": 0.4, "time_constant": 0.5, "heat_loss": 0.15}
# The sun also warms the roof and the walls, which a guess from the windows leaves out. That adds up
# to so many kelvin for each W/m²: an absorptance of 0.6 over 20 W/m²K, on two thirds of the loss.
_OPAQUE = 0.02
# Unmeasured heat, as fitted on EnergyPlus rooms: so many kelvin from wind and sky, and this share
# of the sun's heat, since the sensor lies flat and the windows do not.
_WINDY, _SUNNY = 0.3, 0.2
_UNSEEN = 1.0  # kelvin in its place if the sun is not measured, for the daylight on any room
_USUAL_LIFT = 20.0  # kelvin between room and outdoors, where the file gives neither
_FINEST = 600.0  # seconds; a finer record shows no more of a building, and is slower to fit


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
    """With the unmeasured heat of such a room in this weather, unless the file states it."""
    if "unmeasured_heat" not in {*config.model.parameters, *config.simulation.parameters}:
        values, sun = model.parameters, config.weather.get("solar")
        sunny = _UNSEEN * values["heat_loss"]
        if sun:
            sunny = _SUNNY * values["solar_aperture"] * sun.deviation
        model = model.with_values(
            {"unmeasured_heat": math.hypot(_WINDY * values["heat_loss"], sunny)}
        )
    return replace(model, noise_variance=noise_model(model.parameters, model.sample_time)[1])


def fitted(
    config: Config, room: Model, runs: Response, random: np.random.Generator
) -> Iterator[tuple[Model | None, Claims]]:
    """The fit of each experiment in `runs`, and what `hil fit` would claim for it."""
    structure = Building(tuple(config.disturbances))
    lift = _lift(config, structure)
    for row in range(len(runs.room)):
        # The records are deviations. The heat balance needs the levels, give or take a kelvin.
        steady = room.parameters["heat_loss"] * (lift + random.standard_normal())
        weather = {n: v[row] - lift * (n == structure.outdoor) for n, v in runs.weather.items()}
        record = _coarse(
            Record(config.sample_time, runs.applied[row] + steady, runs.measured[row], weather)
        )
        found = None
        if has_room_for(Stretches.of(record, weather), len(structure.names), STATES):
            found = fit_building(record, structure, room, bool(structure.outdoor), starts=())
        if found is None:
            yield None, NO_CLAIM
            continue
        unexplained = unexplained_variance(
            record.output - scores.simulate(found.model, record, True)
        )
        model = replace(found.model, sample_time=config.sample_time)
        filters = feedforward(model.plant, config.weather)
        yield model, building_claims(model, config.weather, filters, unexplained)


def true_costs(
    config: Config, room: Model, runs: Response, random: np.random.Generator
) -> list[float]:
    """The excess that each experiment's filter leaves on the room, as if it were a real one.

    The simulated room has the fitted structure, so its excess is widened and given a floor, as the
    claims of a fit are.
    """
    weather, costs = config.weather, []
    score = excess_variance(room.plant, weather)
    for model, claims in fitted(config, room, runs, random):
        excess = score(feedforward(model.plant, weather)) if model else math.inf
        costs.append(WIDER * excess + random.choice(floor_draws(room, weather, claims.unexplained)))
    return costs


def _lift(config: Config, structure: Building) -> float:
    levels = [config.operating_point.get(name) for name in ("room", structure.outdoor or "")]
    room, outdoor = levels
    if isinstance(room, int | float) and isinstance(outdoor, int | float):
        return room - outdoor
    return _USUAL_LIFT


def _coarse(record: Record) -> Record:
    factor = max(int(_FINEST / record.sample_time), 1)
    kept = slice(0, len(record) - len(record) % factor, factor)
    return Record(
        record.sample_time * factor,
        record.input[: kept.stop].reshape(-1, factor).mean(axis=1),
        record.output[kept],
        {name: values[kept] for name, values in record.disturbances.items()},
    )
