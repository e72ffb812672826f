"""Filters whose coefficients are numbers or named parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hil.model.filters import Filter
from hil.model.plant import Plant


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

    @property
    def disturbances(self) -> tuple[str, ...]:
        return tuple(self.paths)

    @property
    def names(self) -> list[str]:
        templates = (self.input, *self.paths.values(), self.noise)
        entries = (entry for template in templates for entry in (*template.num, *template.den))
        return list(dict.fromkeys(entry for entry in entries if isinstance(entry, str)))

    def bounds(self, name: str) -> tuple[float, float]:
        return -math.inf, math.inf

    def typical(self, given: Mapping[str, float]) -> dict[str, float]:
        return {}

    def plant(self, values: Mapping[str, float], sample_time: float) -> Plant:
        paths = {name: path.filter(values) for name, path in self.paths.items()}
        return Plant(self.input.filter(values), paths, self.noise.filter(values))

    def to_tables(self) -> dict[str, Any]:
        return {
            "model": {"input": self.input.to_dict(), "noise": self.noise.to_dict()},
            "disturbances": {name: {"path": path.to_dict()} for name, path in self.paths.items()},
        }
