"""Filters whose coefficients are numbers or named parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.model.filters import Filter
from hil.model.plant import Plant

# Where a search starts: slow heat about as large as the sensor's noise.
_NUM, _DEN = {"noise_c1": -0.8, "noise_c2": 0.05}, {"noise_d1": -1.45, "noise_d2": 0.47}


@dataclass(frozen=True)
class Template:
    num: Sequence[float | str]
    den: Sequence[float | str] = (1.0,)

    def filter(self, values: Mapping[str, float]) -> Filter:
        num, den = (
            [values[entry] if isinstance(entry, str) else entry for entry in polynomial]
            for polynomial in (self.num, self.den)
        )
        return Filter(num, den)

    def to_dict(self) -> dict[str, list[float | str]]:
        return {"num": list(self.num), "den": list(self.den)}


@dataclass(frozen=True)
class Polynomials:
    """Any rational G, H and C/D. A name that stands in several places is one parameter."""

    input: Template
    paths: Mapping[str, Template]
    noise: Template = Template((1.0,))
    kind = "custom"
    physical = False
    allows_misfit = False
    outdoor = None

    @property
    def disturbances(self) -> tuple[str, ...]:
        return tuple(self.paths)

    @property
    def names(self) -> list[str]:
        templates = (self.input, *self.paths.values(), self.noise)
        entries = (entry for template in templates for entry in (*template.num, *template.den))
        return list(dict.fromkeys(entry for entry in entries if isinstance(entry, str)))

    @property
    def dynamics(self) -> list[str]:
        return []

    def bounds(self, name: str) -> tuple[float, float]:
        return -math.inf, math.inf

    def typical(self, given: Mapping[str, float]) -> dict[str, float]:
        return {}

    def plant(self, values: Mapping[str, float], sample_time: float) -> Plant:
        paths = {name: path.filter(values) for name, path in self.paths.items()}
        return Plant(self.input.filter(values), paths, self.noise.filter(values))

    def time_constants(self, values: Mapping[str, float], sample_time: float) -> np.ndarray:
        """A pair of complex poles gives its envelope's twice."""
        sizes = np.sort(np.abs(self.plant(values, sample_time).poles))[::-1]
        return -sample_time / np.log(sizes.clip(1e-300, 1 - 1e-15))

    def beliefs(
        self,
        values: Mapping[str, float],
        guess: Mapping[str, float],
        levels: Mapping[str, float] | None,
    ) -> np.ndarray:
        return np.empty(0)

    def physical_elements(
        self, values: Mapping[str, float], noise_variance: float, sample_time: float
    ) -> dict[str, float]:
        return {}

    def without_noise(self) -> "Polynomials":
        return replace(self, noise=Template((1.0,)))

    def with_free_noise(self) -> "tuple[Polynomials, dict[str, float]]":
        """A C/D of the second order: slow heat that passes through a room, and a sensor's noise."""
        has_own = any(isinstance(entry, str) for entry in (*self.noise.num, *self.noise.den))
        if has_own or {*self.names} & {*_NUM, *_DEN}:
            return self, {}
        return replace(self, noise=Template((1.0, *_NUM), (1.0, *_DEN))), _NUM | _DEN

    def to_tables(self) -> dict[str, Any]:
        return {
            "model": {"input": self.input.to_dict(), "noise": self.noise.to_dict()},
            "disturbances": {name: {"path": path.to_dict()} for name, path in self.paths.items()},
        }
