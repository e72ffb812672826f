"""The running estimates. They are `hil fit`'s, on the samples so far."""

import math
from typing import TYPE_CHECKING, Any

from hil.analysis.holding import lately
from hil.errors import InputError
from hil.journal import RunInfo
from hil.notation import Z95

if TYPE_CHECKING:
    from hil.fit.result import Fit
    from hil.model.goals import Goal

_YOUNG = "The samples so far do not identify the model."


def try_fit(run: RunInfo) -> "Fit | str":
    """The fit, or why there is none. A run's other facts must not depend on it."""
    # The server leaves scipy to the process that refits.
    from hil.analysis.fitting import fit_model

    try:
        fit = fit_model(run)
        fit.summary()
    except InputError as error:
        return str(error).partition(". ")[0].rstrip(".") + "."  # its cure is for a file of data
    except (ArithmeticError, ValueError) as error:
        return f"The fit failed on these samples ({error})."
    return fit


def estimates(run: RunInfo) -> dict[str, Any]:
    """Plain data. `problem` says why there are no `parameters`, if there are none.

    A validation run has its `validation` instead, and a controller its `holding`.
    """
    if run.is_controller:
        return no_estimates(None) | {"holding": lately(run)}
    if run.design.method == "validation":
        from hil.analysis.onoff.result import validation_result

        return no_estimates(None) | {"validation": validation_result(run).summary()}
    if isinstance(fit := try_fit(run), str):
        return no_estimates(fit)
    summary = fit.summary()
    if not summary["identified"]:
        is_young = len(fit.record or ()) < run.planned_samples / 2  # too early for its advice
        return no_estimates(_YOUNG if is_young else summary["warnings"][0])
    return {
        "problem": None,
        "samples": summary["samples"],
        "parameters": {
            name: _with_interval(**summary["parameters"][name]) for name in fit.model.free
        },
        "balance": summary.get("balance"),
        "dynamics_known": summary.get("dynamics_known", True),
        "winter": winter_of(fit),
        "success_probability": float(summary["success_probability"]),
        "goals": {goal.name: _standing(fit, goal, run) for goal in run.config.goals},
        "warnings": summary["warnings"],
        "validation": None,
        "holding": None,
    }


def no_estimates(problem: str | None) -> dict[str, Any]:
    return {
        "problem": problem,
        "samples": 0,
        "parameters": {},
        "balance": None,
        "dynamics_known": False,
        "winter": None,
        "success_probability": None,
        "goals": {},
        "warnings": [],
        "validation": None,
        "holding": None,
    }


def winter_of(fit: "Fit") -> dict[str, float] | None:
    """The fit's `room_rms`, and `filter_at_bound`: the filter's if its excess is at its bound."""
    if not (swings := fit.summary().get("room_rms")):
        return None
    more = fit.excess_bound - fit.claims.bound(0.5)
    return swings | {"filter_at_bound": min(math.sqrt(swings["filter"] ** 2 + more), 1e30)}


def _standing(fit: "Fit", goal: "Goal", run: RunInfo) -> dict[str, float | None]:
    claims = fit.claims_for(goal)
    bound = claims.bound(run.config.goal.confidence)
    return {
        "limit": goal.limit,
        "probability": claims.probability(goal.limit),
        "bound": bound if math.isfinite(bound) else None,
    }


def _with_interval(value: float, std: float) -> dict[str, float | None]:
    numbers = {"value": value, "std": std, "low": value - Z95 * std, "high": value + Z95 * std}
    return {key: number if math.isfinite(number) else None for key, number in numbers.items()}
