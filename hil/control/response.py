"""What a law and a room do together, in many simulated experiments at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hil.control.feedback import Feedback, FeedbackState
from hil.control.law import ControlLaw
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
) -> Response:
    """room = G clip(u) + unheated, where the law's feedback, if it has any, reads room + noise.

    Every array is (experiment, sample). `limits` is the heater's range, and `random` draws the
    law's own noise. `unheated` is the room with the heater at its operating point: Σ H v from
    rest unless it is given, as it must be to add unmeasured heat or another start.
    """
    count, samples = next(iter(weather.values())).shape
    if unheated is None:
        unheated = np.sum([path.apply(weather[name]) for name, path in plant.paths.items()], axis=0)
    wanted = law.signal(weather, law.excitation.draw(samples, count, random))
    setpoint = np.zeros((count, samples))
    if law.feedback:
        reference = law.moves.excitation.draw(samples, count, random)
        setpoint = law.moves.signal(weather, reference, wanted).clip(*law.setpoint_limits)
        wanted = _close_loop(law.feedback, plant.input, wanted, setpoint, unheated + noise, limits)
    applied = wanted.clip(*limits)
    room = unheated + plant.input.apply(applied)
    return Response(weather, wanted, applied, room, room + noise, setpoint)


def _close_loop(
    feedback: Feedback,
    gain: Filter,
    forward: np.ndarray,
    setpoint: np.ndarray,
    unheated_reading: np.ndarray,
    limits: tuple[float, float],
) -> np.ndarray:
    """The command wanted. The room is read before it is applied, so G's direct term is unseen."""
    system, memory = StateSpace.from_filter(gain), FeedbackState()
    state, applied = np.zeros((system.order, len(forward))), np.full(len(forward), np.nan)
    wanted = np.empty(forward.shape[::-1])
    columns = (np.ascontiguousarray(each.T) for each in (setpoint, unheated_reading, forward))
    for sample, (target, reading, rest) in enumerate(zip(*columns, strict=True)):
        wanted[sample] = feedback.step(memory, target, reading + system.c @ state, rest, applied)
        applied = np.minimum(np.maximum(wanted[sample], limits[0]), limits[1])
        state = system.a @ state + system.b[:, None] * applied
    return np.ascontiguousarray(wanted.T)
