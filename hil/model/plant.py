"""A room as numbers: the filters that a model gives for one set of parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hil.model.filters import Filter, distinct


@dataclass(frozen=True)
class Plant:
    """y = `input` u + Σ `paths`[i] v_i + `noise` e, where `noise` is monic and e is white."""

    input: Filter
    paths: Mapping[str, Filter]
    noise: Filter

    def own_filters(self, exact: bool) -> dict[str, Filter] | None:
        """The feed-forward filters, if the structure has its own: the best, or those to use."""
        return None

    @property
    def channels(self) -> list[Filter]:
        """G, then each H."""
        return [self.input, *self.paths.values()]

    @property
    def poles(self) -> np.ndarray:
        """The poles of G and every H, a shared denominator counted once."""
        denominators = distinct(channel.den for channel in self.channels)
        return np.concatenate([Filter([1], den).poles for den in denominators])
