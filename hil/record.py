"""Measured signals on one even time grid: what the fitter takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Record:
    """Signals of equal length, in their own units. NaN marks a missing value.

    `output[k]` and `disturbances[name][k]` are read at the start of step k, and `input[k]` holds
    from then until the start of the next step.
    """

    sample_time: float  # seconds
    input: np.ndarray
    output: np.ndarray
    disturbances: Mapping[str, np.ndarray]
    start: float | None = None  # Unix time of the first sample, where the source has dates
    units: Mapping[str, str] = field(default_factory=dict)  # by "input", "room" or disturbance
    notes: tuple[str, ...] = ()  # what was inferred or resampled on the way here
    input_before: float | None = None  # its level until the first sample, with the room at rest
    warnings: tuple[str, ...] = ()  # what had to be assumed, and makes the fit wrong if it is false

    def __len__(self) -> int:
        return len(self.output)

    def part(self, first: int, stop: int) -> "Record":
        """Samples `first` to `stop` - 1."""
        return replace(
            self,
            input=self.input[first:stop],
            output=self.output[first:stop],
            disturbances={name: v[first:stop] for name, v in self.disturbances.items()},
            start=None if self.start is None else self.start + first * self.sample_time,
            input_before=None if first else self.input_before,
        )
