"""u = K v + r: the one control law of the loop and the Monte Carlo. It needs only numpy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.control.excitation import Excitation
from hil.model.statespace import StateSpace


@dataclass(frozen=True, eq=False)
class ControlLaw:
    """Every signal is a deviation from the operating point, and K starts from rest."""

    gains: Mapping[str, StateSpace]  # K, for each disturbance
    excitation: Excitation = field(default_factory=Excitation)
    schedule: tuple[
        bool, ...
    ] = ()  # if given, K v reaches the heater only in the blocks that are on
    block: int = 1  # the samples in each block of the schedule, which repeats

    def is_on(self, samples: np.ndarray) -> np.ndarray:
        """Whether K v reaches the heater at each of these sample numbers."""
        schedule = np.array(self.schedule or (True,))
        return schedule[samples // self.block % len(schedule)]

    def signal(self, weather: Mapping[str, np.ndarray], reference: np.ndarray) -> np.ndarray:
        """u for whole records, along the last axis, where `reference` is r."""
        filtered = sum(gain.apply(weather[name]) for name, gain in self.gains.items())
        return self.is_on(np.arange(reference.shape[-1])) * filtered + reference

    def scaled(self, factor: float) -> "ControlLaw":
        gains = {name: gain.scaled(factor) for name, gain in self.gains.items()}
        return ControlLaw(gains, self.excitation.scaled(factor), self.schedule, self.block)

    def to_dict(self) -> dict[str, Any]:
        return {
            "gains": {name: gain.to_dict() for name, gain in self.gains.items()},
            "excitation": self.excitation.to_dict(),
            "schedule": list(self.schedule),
            "block": self.block,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "ControlLaw":
        return cls(
            {name: StateSpace.from_dict(gain) for name, gain in stored["gains"].items()},
            Excitation.from_dict(stored["excitation"]),
            tuple(map(bool, stored["schedule"])),
            int(stored["block"]),
        )


class LawController:
    """The law as a `Controller`. `levels` is the operating point, which is read at each step."""

    def __init__(
        self, law: ControlLaw, levels: Mapping[str, float], samples: int, seed: int
    ) -> None:
        self._gains, self._levels = law.gains, levels
        self._reference = law.excitation.signal(samples, seed)
        self._on = law.is_on(np.arange(samples))
        self._states = {name: np.zeros(gain.order) for name, gain in law.gains.items()}
        self._held = dict.fromkeys(law.gains, 0.0)
        self._sample = 0

    def step(self, readings: Mapping[str, float], applied: float) -> float:
        """A disturbance that is not known keeps its last value."""
        filtered = 0.0
        for name, gain in self._gains.items():
            if not math.isnan(readings[name]):
                self._held[name] = readings[name] - self._levels[name]
            value, state = self._held[name], self._states[name]
            filtered += gain.c @ state + gain.d * value
            self._states[name] = gain.a @ state + gain.b * value
        sample, self._sample = self._sample, self._sample + 1
        return self._levels["input"] + float(filtered * self._on[sample] + self._reference[sample])
