"""What feedback makes of a law in a room that is not the one that the law was made for."""

from collections.abc import Mapping

import numpy as np

from hil.control.feedback import Feedback
from hil.design.sensitivity import Sensitivity, Steering
from hil.model import Filter, Plant
from hil.model.statespace import StateSpace


def following(room: Sensitivity, feedback: Feedback, prior: Plant) -> Sensitivity:
    """The room, when the set point is the prior's predicted course. Channel 0 is w = K v + r.

    u = w + C (G₀ w + H₀ v − G u − H v) = S (1 + C G₀) w + S C (H₀ − H) v,  S = 1/(1 + C G)
    """
    plant = room.model.plant

    def responses(frequencies: np.ndarray) -> np.ndarray:
        control = feedback.filter.response(frequencies)
        believed, true = (_responses(each, frequencies) for each in (prior, plant))
        rows = np.vstack([1 + control * believed[0], control * (believed[1:] - true[1:])])
        return rows / (1 + control * true[0])

    poles = np.concatenate([_loop_poles(feedback, plant.input), prior.input.poles])
    return _steered(room, feedback, Steering(responses, poles))


def holding(
    room: Sensitivity, feedback: Feedback, gains: Mapping[str, Filter] | None = None
) -> Sensitivity:
    """The room, when r is 0. Channel 0 is the set point s:  u = S (C s + (K − C H) v).

    K is 0 unless `gains` are given.
    """
    plant = room.model.plant

    def responses(frequencies: np.ndarray) -> np.ndarray:
        control, true = feedback.filter.response(frequencies), _responses(plant, frequencies)
        rows = np.vstack([control, -control * true[1:]])
        if gains:
            rows[1:] += [gains[name].response(frequencies) for name in plant.paths]
        return rows / (1 + control * true[0])

    return _steered(room, feedback, Steering(responses, _loop_poles(feedback, plant.input)))


def expected(room: Sensitivity, feedback: Feedback) -> Sensitivity:
    """The prior itself, following its predicted course. The feedback answers only the noise."""
    gain = room.model.plant.input

    def answer(frequencies: np.ndarray) -> np.ndarray:
        control = feedback.filter.response(frequencies)
        return control / (1 + control * gain.response(frequencies))

    return room.in_loop(answer, _loop_poles(feedback, gain))


def _steered(room: Sensitivity, feedback: Feedback, steering: Steering) -> Sensitivity:
    room = expected(room, feedback)
    room.steering = steering
    return room


def _responses(plant: Plant, frequencies: np.ndarray) -> np.ndarray:
    return np.array([channel.response(frequencies) for channel in plant.channels])


def _loop_poles(feedback: Feedback, gain: Filter) -> np.ndarray:
    """The roots of 1 + C G."""
    loop = StateSpace.from_filter(gain).then(StateSpace.from_filter(feedback.filter))
    return np.linalg.eigvals(loop.a - np.outer(loop.b, loop.c) / (1 + loop.d))
