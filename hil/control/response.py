"""What a law and a room do together, in many simulated experiments at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hil.control.law import ControlLaw
from hil.control.limits import Bounds, Limits
from hil.model import Filter, Plant
from hil.model.statespace import StateSpace


@dataclass(frozen=True)
class Response:
    """Deviations from the operating point, each of shape (experiment, sample)."""

    weather: Mapping[str, np.ndarray]
    wanted: np.ndarray  # the command before the heater's limits
    applied: np.ndarray
    room: np.ndarray  # the true temperature
    measured: np.ndarray  # with the noise
    setpoint: np.ndarray  # 0 without feedback


def simulate_law(
    law: ControlLaw,
    plant: Plant,
    weather: Mapping[str, np.ndarray],
    random: np.random.Generator,
    *,
    limits: tuple[float, float] = (-math.inf, math.inf),
    noise: np.ndarray | float = 0.0,
    unheated: np.ndarray | None = None,
    bounds: Bounds | None = None,
) -> Response:
    """room = G clip(u) + unheated, where the law's feedback, if it has any, reads room + noise.

    Every array is (experiment, sample). `limits` is the heater's range, and `random` draws the
    law's own noise. `unheated` is the room with the heater at its operating point: Σ H v from
    rest unless it is given, as it must be to add unmeasured heat or another start. With `bounds`,
    as deviations, max_room and min_room take the heater as they do in a run.
    """
    count, samples = next(iter(weather.values())).shape
    if unheated is None:
        unheated = np.sum([path.apply(weather[name]) for name, path in plant.paths.items()], axis=0)
    wanted = law.signal(weather, law.excitation.draw(samples, count, random))
    setpoint = np.zeros((count, samples))
    if law.feedback:
        reference = law.moves.excitation.draw(samples, count, random)
        setpoint = law.moves.signal(weather, reference, wanted).clip(*law.setpoint_limits)
    readings, forward = np.broadcast_to(unheated + noise, wanted.shape), wanted
    applied = wanted.clip(*limits)
    if law.feedback:
        wanted, applied = _stepped(law, plant.input, forward, setpoint, readings, limits, None)
    room = unheated + plant.input.apply(applied)
    if bounds:  # few experiments reach a limit, and only those are stepped again
        read = room + noise
        if (rows := ((read > bounds.max_room) | (read < bounds.min_room)).any(axis=1)).any():
            wanted[rows], applied[rows] = _stepped(
                law, plant.input, forward[rows], setpoint[rows], readings[rows], limits, bounds
            )
            room = unheated + plant.input.apply(applied)
    return Response(weather, wanted, applied, room, room + noise, setpoint)


def _stepped(
    law: ControlLaw,
    gain: Filter,
    forward: np.ndarray,
    setpoint: np.ndarray,
    unheated_reading: np.ndarray,
    limits: tuple[float, float],
    bounds: Bounds | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The commands wanted and applied. The room is read first, so G's direct term is unseen."""
    system, pi = StateSpace.from_filter(gain), law.feedback and law.feedback.controller()
    rules = Limits(bounds) if bounds else None
    state, given = np.zeros((system.order, len(forward))), np.full(len(forward), np.nan)
    wanted, applied = np.empty((2, *forward.shape[::-1]))
    columns = (np.ascontiguousarray(each.T) for each in (setpoint, unheated_reading, forward))
    for sample, (target, unheated, rest) in enumerate(zip(*columns, strict=True)):
        room = unheated + system.c @ state
        wanted[sample] = pi.step(target, room, rest, given) if pi else rest
        given = np.minimum(np.maximum(wanted[sample], limits[0]), limits[1])
        if rules:
            rules.judge(room)
            given = rules.command(given)
        applied[sample] = given
        state = system.a @ state + system.b[:, None] * given
    return np.ascontiguousarray(wanted.T), np.ascontiguousarray(applied.T)
