"""A structure with values for its parameters, and what is known of their accuracy."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.model.plant import Plant
from hil.model.structure import Structure


@dataclass(frozen=True, eq=False)
class Model:
    """A prior or a fit. `covariance` is that of the `free` parameters, in their order."""

    structure: Structure
    parameters: Mapping[str, float]
    noise_variance: float  # of e, the one-step prediction error
    sample_time: float  # seconds
    fixed: tuple[str, ...] = ()
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    covariance: np.ndarray | None = None

    @cached_property
    def plant(self) -> Plant:
        return self.structure.plant(self.parameters, self.sample_time)

    @property
    def free(self) -> list[str]:
        """The parameters that a fit estimates."""
        return [name for name in self.parameters if name not in self.fixed]

    def with_values(self, values: Mapping[str, float]) -> "Model":
        return replace(self, parameters={**self.parameters, **values})

    @property
    def time_constants(self) -> np.ndarray:
        """In seconds, slowest first."""
        return self.structure.time_constants(self.parameters, self.sample_time)

    @property
    def steps(self) -> np.ndarray:
        """For each free parameter, a change that is linear in its effect and yet not rounded."""
        margin = 1.0  # the unbounded parameters of a physical structure move no pole
        if not self.structure.physical:
            margin = min(abs(channel.den.sum()) for channel in self.plant.channels)
        steps = []
        for name in self.free:
            value, (low, high) = self.parameters[name], self.structure.bounds(name)
            step = 1e-3 * min(value - low, high - value)
            if math.isinf(low):  # a coefficient must not carry a pole across the unit circle
                step = max(1e-4 * margin, 1e-13) * max(abs(value), 1)
            steps.append(2.0 ** round(math.log2(step)))
        return np.array(steps)

    def slopes(self, quantity: Callable[["Model"], ArrayLike], steps: np.ndarray) -> np.ndarray:
        """The derivative of a vector, with a row for each free parameter."""
        rows = []
        for name, step in zip(self.free, steps.tolist(), strict=True):
            value = self.parameters[name]
            up, down = (quantity(self.with_values({name: value + s})) for s in (step, -step))
            rows.append(np.subtract(up, down) / (2 * step))
        return np.array(rows)

    def to_tables(self) -> dict[str, Any]:
        """The model as an experiment file writes it. `hil.config.parse_model` reads it back."""
        tables = self.structure.to_tables()
        tables["model"] |= {
            "parameters": {name: float(value) for name, value in self.parameters.items()},
            "noise_variance": float(self.noise_variance),
            "fixed": list(self.fixed),
            "ranges": {name: list(limits) for name, limits in self.ranges.items()},
        }
        if self.covariance is not None:
            tables["model"]["covariance"] = self.covariance.tolist()
        return {"sample_time": self.sample_time, **tables}
