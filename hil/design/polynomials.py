"""A filter of the law as num and den, for programs that take no state-space form."""

from typing import Any

import numpy as np

from hil.model import Filter
from hil.model.statespace import StateSpace

_EXACT = 1e-5  # an error that no heater could show, so the search ends there
_TRUNCATIONS = np.geomspace(1e-6, 1, 25)  # of the largest gain: from none that matters to all


def as_polynomials(system: StateSpace, samples: int) -> dict[str, Any]:
    """The nearest stable num and den, their error, and the exact form.

    Polynomials cannot hold many slow poles, and a lower order may then come nearer. The error is
    relative to the largest gain, over the frequencies that the experiment can show.
    """
    grid = np.geomspace(1 / samples, np.pi, 100)
    exact = system.response(grid)
    size = np.abs(exact).max() or 1.0
    error, nearest = 1.0, Filter([0])
    for candidate in (system, *map(system.reduced, size * _TRUNCATIONS)):
        polynomials = candidate.to_filter()
        with np.errstate(all="ignore"):
            miss = float(np.abs(polynomials.response(grid) - exact).max() / size)
        if miss <= error and polynomials.is_stable:
            error, nearest = miss, polynomials
        if error < _EXACT:
            break
    return nearest.to_dict() | {"error": error, "state_space": system.to_dict()}
