"""SciPy's SLSQP, for functions that give their value and their gradient together."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize

STEPS = 120  # a search that has not settled by then gains little more


def slsqp(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
    margins: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    tolerance: float,
    steps: int = STEPS,
) -> np.ndarray:
    """The y of least objective(y) with margins(y) ≥ 0. The margins' gradient is (margin, y).

    SLSQP asks for the constraints and their gradients apart, so the last pair is kept.
    """
    last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def part(index: int, y: np.ndarray) -> np.ndarray:
        if (key := y.tobytes()) not in last:
            last.clear()
            last[key] = margins(y)
        return last[key][index]

    constraint = {"type": "ineq", "fun": partial(part, 0), "jac": partial(part, 1)}
    options = {"maxiter": steps, "ftol": tolerance}
    return minimize(
        objective, start, jac=True, method="SLSQP", constraints=constraint, options=options
    ).x
