"""r: the part of the input that does not depend on the weather."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.model.statespace import StateSpace, covariance_root


@dataclass(frozen=True)
class Sinusoid:
    """amplitude · cos(frequency · k + phase), in radians a sample."""

    frequency: float
    amplitude: float
    phase: float = 0.0


@dataclass(frozen=True, eq=False)
class Excitation:
    """The sum of sinusoids, shaped white noise, and a pattern that repeats."""

    sinusoids: tuple[Sinusoid, ...] = ()
    noise: StateSpace | None = None  # driven by white noise of unit variance
    pattern: tuple[float, ...] = ()
    hold: int = 1  # the samples that each value of the pattern lasts

    def signal(self, samples: int, seed: int) -> np.ndarray:
        """r for a run with this seed. A longer record starts with the shorter one."""
        # numpy never changes RandomState's stream, so r survives an upgrade in mid-run.
        return self.draw(samples, 1, np.random.RandomState(seed % 2**32))[0]

    def draw(
        self, samples: int, count: int, random: np.random.Generator | np.random.RandomState
    ) -> np.ndarray:
        """r for `count` experiments, a row each. The noise is stationary from the first sample."""
        total = self.fixed_part(samples)
        if self.noise is None:
            return np.tile(total, (count, 1))
        spread = covariance_root(self.noise.a, self.noise.b)
        start = random.standard_normal((count, self.noise.order)) @ spread.T
        return total + self.noise.apply(random.standard_normal((count, samples)), start)

    def fixed_part(self, samples: int) -> np.ndarray:
        """r without its noise."""
        steps = np.arange(samples)
        total = np.zeros(samples)
        for wave in self.sinusoids:
            total += wave.amplitude * np.cos(wave.frequency * steps + wave.phase)
        if self.pattern:
            total += np.array(self.pattern)[steps // self.hold % len(self.pattern)]
        return total

    def scaled(self, factor: float) -> "Excitation":
        return Excitation(
            tuple(Sinusoid(s.frequency, factor * s.amplitude, s.phase) for s in self.sinusoids),
            None if self.noise is None else self.noise.scaled(factor),
            tuple(factor * value for value in self.pattern),
            self.hold,
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "sinusoids": [vars(wave) for wave in self.sinusoids],
            "noise": None if self.noise is None else self.noise.to_dict(),
            "pattern": list(self.pattern),
            "hold": self.hold,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Excitation":
        return cls(
            tuple(
                Sinusoid(**{key: float(value) for key, value in wave.items()})
                for wave in stored["sinusoids"]
            ),
            None if stored["noise"] is None else StateSpace.from_dict(stored["noise"]),
            tuple(map(float, stored["pattern"])),
            int(stored["hold"]),
        )
