"""u = K v + r + C (set point + moves − room): the one law of the loop and the Monte Carlo."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hil.control.excitation import Excitation
from hil.control.feedback import Feedback
from hil.model.statespace import StateSpace


@dataclass(frozen=True, eq=False)
class Moves:
    """The set point's deviation, in kelvin: Σ gainᵢ vᵢ + excitation + heating (K v + r).

    With the model's H as the gains and its G as `heating`, that is the room's predicted course.
    """

    gains: Mapping[str, StateSpace] = field(default_factory=dict)  # for some of the disturbances
    excitation: Excitation = field(default_factory=Excitation)
    heating: StateSpace | None = None

    def signal(
        self, weather: Mapping[str, np.ndarray], reference: np.ndarray, forward: np.ndarray
    ) -> np.ndarray:
        """Along the last axis, where `reference` is the excitation's and `forward` is K v + r."""
        moves = sum(gain.apply(weather[name]) for name, gain in self.gains.items()) + reference
        return moves if self.heating is None else moves + self.heating.apply(forward)

    def scaled(self, factor: float) -> "Moves":
        return Moves(_scaled(self.gains, factor), self.excitation.scaled(factor), self.heating)

    def to_dict(self) -> dict[str, Any]:
        return {
            "gains": _stored(self.gains),
            "excitation": self.excitation.to_dict(),
            "heating": None if self.heating is None else self.heating.to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Moves":
        heating = None if stored["heating"] is None else StateSpace.from_dict(stored["heating"])
        return cls(_loaded(stored["gains"]), Excitation.from_dict(stored["excitation"]), heating)


@dataclass(frozen=True, eq=False)
class ControlLaw:
    """Every signal is a deviation from the operating point, and every filter starts from rest."""

    gains: Mapping[str, StateSpace]  # K, for each disturbance
    excitation: Excitation = field(default_factory=Excitation)  # r
    schedule: tuple[bool, ...] = ()  # if given, K v reaches the heater only in the blocks marked
    block: int = 1  # the samples in each block of the schedule, which repeats
    feedback: Feedback | None = None  # C
    moves: Moves = field(default_factory=Moves)  # these count only with feedback

    def is_on(self, samples: np.ndarray) -> np.ndarray:
        """Whether K v reaches the heater at each of these sample numbers."""
        schedule = np.array(self.schedule or (True,))
        return schedule[samples // self.block % len(schedule)]

    def signal(self, weather: Mapping[str, np.ndarray], reference: np.ndarray) -> np.ndarray:
        """K v + r for whole records, along the last axis, where `reference` is r."""
        filtered = sum(gain.apply(weather[name]) for name, gain in self.gains.items())
        return self.is_on(np.arange(reference.shape[-1])) * filtered + reference

    @property
    def setpoint_limits(self) -> tuple[float, float]:
        """The moves are clipped to these. They reach at least halfway to each edge of the band."""
        if self.feedback is None:
            return 0.0, 0.0
        (low, high), (bottom, top) = self.feedback.setpoint_limits, self.feedback.band
        return min(low, bottom / 2), max(high, top / 2)

    def setpoints(self, weather: Mapping[str, np.ndarray], samples: int, seed: int) -> np.ndarray:
        """The set point at each sample of a run with this seed, whose weather has no gaps."""
        reference = self.moves.excitation.signal(samples, _moves_seed(seed))
        forward = self.signal(weather, self.excitation.signal(samples, seed))
        return self.moves.signal(weather, reference, forward).clip(*self.setpoint_limits)

    def scaled(self, factor: float) -> "ControlLaw":
        """K, r and the moves times `factor`, under the same feedback."""
        return replace(
            self,
            gains=_scaled(self.gains, factor),
            excitation=self.excitation.scaled(factor),
            moves=self.moves.scaled(factor),
        )

    def to_dict(self) -> dict[str, Any]:
        stored = {
            "gains": _stored(self.gains),
            "excitation": self.excitation.to_dict(),
            "schedule": list(self.schedule),
            "block": self.block,
        }
        if self.feedback:
            stored |= {"feedback": self.feedback.to_dict(), "moves": self.moves.to_dict()}
        return stored

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "ControlLaw":
        law = cls(
            _loaded(stored["gains"]),
            Excitation.from_dict(stored["excitation"]),
            tuple(map(bool, stored["schedule"])),
            int(stored["block"]),
        )
        if "feedback" not in stored:
            return law
        feedback, moves = Feedback.from_dict(stored["feedback"]), Moves.from_dict(stored["moves"])
        return replace(law, feedback=feedback, moves=moves)


class LawController:
    """The law as a `Controller`. `levels` is the operating point, which is read at each step."""

    def __init__(
        self, law: ControlLaw, levels: Mapping[str, float], samples: int, seed: int
    ) -> None:
        self._law, self._levels = law, levels
        self._reference = law.excitation.signal(samples, seed)
        self._moves = law.moves.excitation.signal(samples, _moves_seed(seed))
        self._on = law.is_on(np.arange(samples))
        self._forward, self._moving = _FilterSum(law.gains), _FilterSum(law.moves.gains)
        self._heating = _FilterSum({"input": law.moves.heating} if law.moves.heating else {})
        self._held = dict.fromkeys(law.gains, 0.0)
        self._pi = law.feedback.controller() if law.feedback else None
        self.setpoint = 0.0  # the latest, as a deviation
        self._sample = 0

    def step(self, readings: Mapping[str, float], applied: float) -> float:
        """A disturbance that is not known keeps its last value."""
        law, levels = self._law, self._levels
        for name in self._held:
            if not math.isnan(readings[name]):
                self._held[name] = readings[name] - levels[name]
        sample, self._sample = self._sample, self._sample + 1
        command = self._forward.step(self._held) * self._on[sample] + self._reference[sample]
        if self._pi:
            low, high = law.setpoint_limits
            moves = self._moving.step(self._held) + self._heating.step({"input": command})
            self.setpoint = min(max(moves + self._moves[sample], low), high)
            room, before = readings["room"] - levels["room"], applied - levels["input"]
            command = self._pi.step(self.setpoint, room, command, before)
        return levels["input"] + float(command)


class _FilterSum:
    """Σ gainᵢ vᵢ, a sample at a time."""

    def __init__(self, gains: Mapping[str, StateSpace]) -> None:
        self._gains = gains
        self._states = {name: np.zeros(gain.order) for name, gain in gains.items()}

    def step(self, signals: Mapping[str, float]) -> float:
        total = 0.0
        for name, gain in self._gains.items():
            value, state = signals[name], self._states[name]
            total += gain.c @ state + gain.d * value
            self._states[name] = gain.a @ state + gain.b * value
        return total


def _moves_seed(seed: int) -> int:
    """Another seed than r's, so that the two noises are independent."""
    return seed + 2**31


def _scaled(gains: Mapping[str, StateSpace], factor: float) -> dict[str, StateSpace]:
    return {name: gain.scaled(factor) for name, gain in gains.items()}


def _stored(gains: Mapping[str, StateSpace]) -> dict[str, Any]:
    return {name: gain.to_dict() for name, gain in gains.items()}


def _loaded(stored: Mapping[str, Any]) -> dict[str, StateSpace]:
    return {name: StateSpace.from_dict(gain) for name, gain in stored.items()}
