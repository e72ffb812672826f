"""What feedback makes of a law in a room that is not the one that the law was made for."""

import copy

import numpy as np

from hil.control.feedback import Feedback
from hil.design.basis import span
from hil.design.sensitivity import Sensitivity, Steering
from hil.model import Filter, Plant
from hil.model.filters import padded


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
    return _steered(room, Steering(responses, poles))


def holding(room: Sensitivity, feedback: Feedback) -> Sensitivity:
    """The room, when K and r are 0. Channel 0 is the set point s:  u = S C (s − H v)."""
    plant = room.model.plant

    def responses(frequencies: np.ndarray) -> np.ndarray:
        control, true = feedback.filter.response(frequencies), _responses(plant, frequencies)
        return np.vstack([control, -control * true[1:]]) / (1 + control * true[0])

    return _steered(room, Steering(responses, _loop_poles(feedback, plant.input)))


def _steered(room: Sensitivity, steering: Steering) -> Sensitivity:
    room = copy.copy(room)
    room.steering = steering
    return room


def _responses(plant: Plant, frequencies: np.ndarray) -> np.ndarray:
    return np.array([channel.response(frequencies) for channel in plant.channels])


def _loop_poles(feedback: Feedback, gain: Filter) -> np.ndarray:
    """The roots of 1 + C G."""
    loop = feedback.filter * gain
    length = max(len(loop.num), len(loop.den))
    return span(Filter([1], padded(loop.num, length) + padded(loop.den, length)))
