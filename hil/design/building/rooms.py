"""The rooms that a `building` prior may stand for, and what a simulated experiment on one shows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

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
from hil.model import Model
from hil.model.building import Building
from hil.model.feedforward import excess_variance, feedforward
from hil.record import Record

_USUAL_LIFT = 20.0  # kelvin between room and outdoors, where the file gives neither
_FINEST = 600.0  # seconds; a finer record shows no more of a building, and is slower to fit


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
