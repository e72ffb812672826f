"""A structure with values for its parameters, and what is known of their accuracy."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hil.model.building import Building
from hil.model.network import Network
from hil.model.plant import Plant
from hil.model.polynomial import Polynomials

Structure = Polynomials | Network | Building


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
