"""Whether a fitted model is the room's, of any structure, and how sure it may then be."""

import math

import numpy as np

from hil.durations import format_duration
from hil.fit import scores
from hil.fit.building.estimation import EXACT, RISE_ERROR
from hil.fit.physics import HEAVIEST, PLAIN, UNKNOWN, Physics
from hil.fit.quantities import VAGUE, estimate, heat_loss, static_gain, static_gains, time_constants
from hil.fit.uncertainty import with_least_error
from hil.model import Model
from hil.model.goals import has_rise, rise
from hil.model.network import outdoor_of
from hil.record import Record

_RUNAWAY = 5  # a time constant of this many record lengths cannot be told from an integrator
_COOLS = "The input seems to cool. Change its sign, and use --model building."
_FAR = 2.0  # times the balance or a half of it; the sun and the people seldom give half the heat


def flaw(model: Model, physics: Physics, offset: bool) -> str | None:
    """Why the model's static gains mean nothing, if they do not."""
    if model.covariance is None:
        return "The readings are too few for this model."
    record, gain = physics.record, static_gains(model)["input"]
    slowest, duration = model.time_constants.max(initial=0), len(record) * record.sample_time
    is_balanced = bool(physics.lift) and model.structure.allows_misfit
    plain = physics.plain_loss
    if slowest > _RUNAWAY * duration and not is_balanced:
        if plain and plain < 0:
            return f"The plain balance is {plain:.3g}. {_COOLS}"
        return (
            f"A pole has run to 1: its time constant is {format_duration(slowest)}, and the record "
            f"lasts {format_duration(duration)}. The static gains mean nothing. Use a longer "
            "record, a simpler model or an RC network without an offset."
        )
    if not knows_gain(model):
        if (balance := physics.balance) and balance.vague:
            return (
                "The data cannot identify the heat loss: heat that is not measured moves this room "
                "as much as the input does. Check that the input holds all of the room's heating, "
                "or use colder days."
            )
        return (
            "The data cannot identify this model: the heater's static gain cannot be told from 0. "
            "The heater must move more, or for longer, and apart from the weather; or fit a "
            "simpler model."
        )
    if plain and is_far(model, plain):
        if not follows(model, physics, offset):
            return _far_from(model, plain)
    elif gain.value < 0 and physics.shows_thermostat(
        _errors(model, record, offset), model.plant.input.delay
    ):
        return (
            "This fit has found the thermostat, and not the room: the input falls as the room "
            "rises, and does not cool it. Use --model building with the outdoor "
            "temperature, or move the set point, as `hil design` plans it."
        )
    return None


def is_far(model: Model, plain_loss: float) -> bool:
    return not (static_gain(model) and 1 / _FAR < heat_loss(model) / plain_loss < _FAR)


def follows(model: Model, physics: Physics, offset: bool) -> bool:
    """Whether the room plainly follows the heater as the model says."""
    return _unexplained(model, physics, offset) < PLAIN


def _unexplained(model: Model, physics: Physics, offset: bool) -> float:
    outdoor = outdoor_of(model.structure.disturbances)
    gain = model.plant.paths[outdoor].static_gain if outdoor else 1.0
    return physics.unexplained(_errors(model, physics.record, offset), gain)


def knows_gain(model: Model) -> bool:
    """Whether the heater's static gain can be told from 0. A physical model's is positive."""
    gain = static_gains(model)["input"]
    return not (gain.std >= gain.value if model.structure.physical else gain.vague)


def knows_dynamics(model: Model) -> bool:
    if has_rise(model):
        return not estimate(model, rise).vague
    return not any(each.vague for each in time_constants(model)[:1])


def tempered(model: Model, physics: Physics, offset: bool, is_named: bool) -> Model:
    """A model that is taken for the truth, no surer than the balance if nothing else tells.

    One that the user has not named stands in for a building, and gets the least errors of one.
    """
    if not physics.balance or flaw(model, physics, offset):
        return model
    if (unexplained := _unexplained(model, physics, offset)) < PLAIN:
        if is_named:
            return model
        doubt = min(unexplained / EXACT, 1.0)
        model = with_least_error(model, static_gain, doubt * physics.balance.share)
        return with_least_error(model, rise, doubt * RISE_ERROR) if has_rise(model) else model
    apart = abs(math.log(heat_loss(model) / physics.balance.value))
    model = with_least_error(model, static_gain, max(physics.balance.share, apart))
    if has_rise(model) and (physics.is_held() or rise(model) < HEAVIEST * static_gain(model)):
        return with_least_error(model, rise, UNKNOWN)
    return model


def no_surer(both: Model, *fits: Model) -> Model:
    """Two fits added up, with gains no surer than the better's: they share people and misfit."""
    for quantity in (heat_loss, static_gain, *[rise] * has_rise(both)):
        least = min(estimate(each, quantity).share for each in fits)
        if quantity is rise and least < VAGUE:  # where neither knows it, nor do the two together
            least = min(least, RISE_ERROR)
        both = with_least_error(both, quantity, least)
    return both


def _errors(model: Model, record: Record, offset: bool) -> np.ndarray:
    return record.output - scores.simulate(model, record, offset)


def _far_from(model: Model, plain: float) -> str:
    said = (
        f"This fit's heat loss is {heat_loss(model):.3g}, and the plain balance gives {plain:.3g}. "
        "The room does not follow the heater well enough to bear that out"
    )
    if plain < 0:
        return f"{said}. {_COOLS}"
    if model.structure.allows_misfit:
        return f"{said}. Use colder days, on which the heater gives most of the room's heat."
    return (
        f"{said}, so the fit may have found the thermostat. Use --model building, and add "
        "--neighbours if the room borders heated ones."
    )
