"""Everything that a fit says, as plain data."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.config.experiment import CONFIDENCE
from hil.fit import causes, quantities, scores
from hil.fit.quantities import Estimate
from hil.fit.residual_tests import residual_tests
from hil.fit.soundness import knows_dynamics
from hil.fit.stretches import Stretches
from hil.model import Model
from hil.model.effort import noise_gain
from hil.model.feedforward import effort_floor
from hil.model.goals import FILTER, has_rise, rise
from hil.record import Record

if TYPE_CHECKING:
    from hil.fit.result import Fit

_POOR = 50  # percent: a free run that misses by half the room's own swing
_FAR_WORSE = 30  # points below the one-step fit, so that a noisy sensor alone is not blamed
_MUCH = 0.25  # of the goal's variance, which is half of it in kelvin
_TOO_FINE = 1e-11  # a denominator that sums to less has lost its static gain to rounding
_HELD = (
    "These data tell the heat loss, but not how quickly the room answers its heater: the time "
    "constants are unknown. To find them, move the set point for a week. `hil design` plans that, "
    'with accuracy = { rise = "30%" } under [goal].'
)
_AS_WARM = (
    "The rooms around it are taken to be as warm as this one on average. If they are cooler, the "
    "loss to outdoors comes out too large."
)
_DETACHED = (
    "The room is taken to border no heated rooms. If it does, the heater moves it less than this "
    "fit says. Then add --neighbours, or neighbours = true under [site]."
)


def summarise(fit: "Fit", record: Record) -> dict[str, Any]:
    model, samples = fit.model, Stretches.of(record, fit.model.plant.paths, fit.offset)
    physics, flaw, balance = fit.physics, fit.flaw, fit.physics.balance
    is_known = not flaw and knows_dynamics(model)
    gains, times = quantities.static_gains(model), quantities.time_constants(model)
    errors, claims, goal = fit.residuals(), fit.claims, fit.config.goal if fit.config else None
    confidence = goal.confidence if goal else CONFIDENCE
    goals = fit.config.goals if fit.config else []
    scored = {each.name: fit.claims_for(each) for each in goals}
    chances = {each.name: scored[each.name].probability(each.limit) for each in goals}
    summary: dict[str, Any] = {
        "model": fit.name,
        "identified": flaw is None,
        "sample_time": record.sample_time,
        "samples": samples.count,
        "units": dict(record.units),
        "parameters": _plain(quantities.parameters(model)),
        "physical": _plain(quantities.physical(model, samples.count)),
        "static_gain": {name: gain.value for name, gain in gains.items()},
        "static_gain_std": {name: gain.std for name, gain in gains.items()},
        "time_constants": [time.value for time in times],
        "time_constants_std": [time.std for time in times],
        "dead_time": max(model.plant.input.delay - 1, 0) * record.sample_time,
        "heat_loss": None if flaw else asdict(quantities.estimate(model, quantities.heat_loss)),
        "balance": balance and asdict(balance),
        "dynamics_known": is_known,
        "rise": rise_of(model) if is_known else None,
        "offset": scores.level(model, record) if fit.offset else None,
        "noise_variance": model.noise_variance,
        "one_step_fit": scores.percent_fit(record.output, errors),
        "simulation_fit": scores.simulation_fit(model, record, fit.offset),
        "held_out": scores.held_out(model, record, fit.offset),
        "residual_tests": residual_tests(errors, record),
        "feedforward": {name: each.to_dict() for name, each in fit.filters.items()},
        "noise_gain": {name: noise_gain(each) for name, each in fit.filters.items()},
        "max_variance": goal.max_variance if goal else None,
        "confidence": confidence,
        "success_probability": min(chances.values(), default=None),
        "filter_probability": chances.get(FILTER),
        "excess_bound": _finite(claims.bound(confidence)),
        "accuracy": {
            name: {
                "share": share,
                "probability": chances[name],
                "bound": _finite(scored[name].bound(confidence)),
            }
            for name, share in (goal.accuracy if goal else {}).items()
        },
        "room_rms": claims.swings(model.plant, fit.weather, fit.filters),
        "comparison": fit.comparison,
        "notes": [*record.notes, *_gap_notes(samples, record)],
    }
    has_loss = bool(balance or (model.structure.allows_misfit and model.structure.outdoor))
    held = [_HELD] if has_loss and not (flaw or is_known) else []
    if held and balance and not (physics.is_held() or fit.neighbours):
        held = [f"{_HELD} If it did move, and the room borders heated ones, add --neighbours."]
    if held and goal and not goal.accuracy:  # the file asked for no more
        summary["notes"], held = summary["notes"] + held, []
    if balance and model.structure.physical and not flaw:
        summary["notes"].append(_AS_WARM if fit.neighbours else _DETACHED)
    found = None
    if flaw or _strays_when_free(fit, summary):
        found = causes.cause(model, physics, fit.offset)
    elif is_known and not (
        summary["residual_tests"]["independence"]["input"]["passed"] or fit.comparison or fit.leans
    ):
        found = causes.missed_dead_time(model, physics, fit.offset)
    if found:  # the other warnings would be its symptoms, with cures that do not help
        return summary | {"warnings": [*record.warnings, found, *_stuck(record)]}
    doubts = (
        [flaw] if flaw else [*held, *_doubts(fit, gains, is_known or not has_loss), *_restless(fit)]
    )
    return summary | {
        "warnings": [*record.warnings, *doubts, *_stuck(record), *_misfits(fit, summary)]
    }


def rise_of(model: Model) -> dict[str, float] | None:
    if not has_rise(model) or model.covariance is None:
        return None
    return asdict(quantities.estimate(model, rise))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _plain(estimates: dict[str, Estimate]) -> dict[str, dict[str, float]]:
    return {name: asdict(estimate) for name, estimate in estimates.items()}


def _gap_notes(samples: Stretches, record: Record) -> list[str]:
    counts = {
        "Samples without a usable room reading, which the fit bridges": len(samples)
        - samples.count,
        "Gaps in the heater or the weather, each followed by a new initial state": (
            len(samples.starts) - 1
        ),
        "Missing values of smooth weather that lie on a line between their neighbours": (
            samples.spanned
        ),
    }
    return [f"{what}: {count}." for what, count in counts.items() if count]


def _doubts(fit: "Fit", gains: dict[str, Estimate], of_dynamics: bool) -> list[str]:
    """What is weak in a model whose heater gain is sound."""
    model, found = fit.model, []
    if gains["input"].value < 0:
        found.append("The input cools the room. Unless it is a cooler, check the columns.")
    if model.structure.physical:
        estimates = quantities.parameters(model)
        vague = [name for name in model.structure.dynamics if estimates[name].vague]
    else:
        times = quantities.time_constants(model)
        slow = any(time.vague and time.value > 2 * model.sample_time for time in times)
        vague = ["every time constant"] if slow else []
    if vague and of_dynamics:
        found.append(
            f"The data cannot identify {', '.join(vague)}. A simpler model may serve as well."
        )
    if (sun := gains.get("solar")) and sun.value < -2 * sun.std:
        found.append(
            "The fit says that the sun cools the room. Blinds, airing or a wrong clock may cause "
            "that. Check the sun's column, or leave it out."
        )
    found += [
        f"The static gain of '{name}' is known only roughly, and so is the feed-forward filter."
        for name, gain in gains.items()
        if gain.vague and gain.std
    ]
    polynomials = model.plant.channels
    if model.plant.input.in_parts:  # each H's own polynomials are never used
        polynomials = [model.plant.input, *fit.filters.values()]
    if min(abs(each.den.sum()) for each in polynomials) < _TOO_FINE:
        found.append("The step is too short for so slow a model. Choose a longer --sample-time.")
    return found


def _restless(fit: "Fit") -> list[str]:
    """Say so where a calm filter takes much of the goal, since no longer experiment cures that."""
    floor = effort_floor(fit.model.plant, fit.weather)
    limit = fit.config.goal.max_variance if fit.config and not fit.config.goal.cost_root else None
    if limit is None or floor < _MUCH * limit:
        return []
    return [
        f"The best filter would switch the heater too hard. The calmer one that is given leaves a "
        f"variance of {floor:.2g} more, and the goal allows {limit:g}. "
        "Raise goal.max_variance, or use a heater that acts faster."
    ]


def _stuck(record: Record) -> list[str]:
    return [
        f"'{name}' never changes in this record, so the data say nothing of its dynamics."
        for name, weather in record.disturbances.items()
        if np.nanmin(weather) == np.nanmax(weather)
    ]


def _strays_when_free(fit: "Fit", summary: dict[str, Any]) -> bool:
    """Feedback hardly lets a building move, so its error is set beside the weather's effect."""
    ahead, free = summary["one_step_fit"], summary["simulation_fit"]
    if fit.leans or not (summary["identified"] and free < min(_POOR, ahead - _FAR_WORSE)):
        return False
    if not fit.model.structure.allows_misfit or not summary["room_rms"]:
        return True
    if not summary["dynamics_known"]:  # which is said, and leaves nothing to run free
        return False
    if free < 0 and not (fit.config or fit.physics.is_held()):
        return True
    return bool(fit.claims.unexplained**0.5 > _POOR / 100 * summary["room_rms"]["no_control"])


def _misfits(fit: "Fit", summary: dict[str, Any]) -> list[str]:
    tests, found = summary["residual_tests"], []
    if _strays_when_free(fit, summary):
        found.append(
            "The model predicts a step ahead but does not follow the room when it runs free, so "
            "its gains may be further off than their standard errors say. Compare others with "
            "--model auto, or add the disturbance that is missing."
        )
    if fit.model.structure.allows_misfit:
        return found
    if fit.claims.refuted:
        found.append(
            "The data refute this structure, so the filter's probability and bound count its "
            "error too. A richer one may give a better filter: try --model auto."
        )
    if not tests["whiteness"]["passed"]:
        found.append(
            f"The residuals are not white (lag-one correlation {tests['lag_one']:.2f}). The "
            "standard errors allow for that; a richer model may predict better."
        )
    if failed := [name for name, test in tests["independence"].items() if not test["passed"]]:
        found.append(
            f"The residuals depend on {', '.join(map(repr, failed))}: the model misses a part of "
            "that response, which the standard errors do not count."
        )
    return found
