"""The report's numbers: each estimate beside the prior and the truth, and the filter in full."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.control.synthesis import holding_input
from hil.durations import format_duration
from hil.fit.quantities import time_constants
from hil.fit.result import Fit
from hil.journal import Run
from hil.model import Filter, Model
from hil.model.goals import RISE_TIME, rise
from hil.notation import Quantity
from hil.view import findings
from hil.view.formats import comparable, ratio_unit


@dataclass(frozen=True)
class ParameterRow:
    name: str
    estimate: Quantity
    beside: dict[str, float | None]  # the prior's value, and the truth's
    is_fixed: bool = False


@dataclass(frozen=True)
class Recipe:
    """One disturbance's filter. Its numbers read back as the same floats."""

    name: str
    level: float | None  # the operating point
    unit: str
    filter: Filter
    equation: list[str]


def references(run: Run) -> dict[str, Model]:
    """The models to compare a fit with: the prior that the design used, and a known truth."""
    truth = run.true_model
    return {"prior": run.design.config.prior} | ({"truth": truth} if truth else {})


def parameters(run: Run, fit: Fit) -> list[ParameterRow]:
    alike = {label: comparable(model, fit.model) for label, model in references(run).items()}
    labels, model = findings.labels_of(run.config), fit.model
    shown = findings.parameters(fit.summary(), labels, model.structure.physical, model.fixed)
    return [
        ParameterRow(
            name,
            estimate,
            {label: values.get(name) for label, values in alike.items()},
            name in model.fixed,
        )
        for name, estimate in shown.items()
    ]


def derived(run: Run, fit: Fit) -> list[ParameterRow]:
    """The static gains, the rise and the time constants."""
    summary, models, rows = fit.summary(), references(run), []
    for name in summary["static_gain"]:
        beside: dict[str, float | None] = {
            label: model.plant.paths.get(name, model.plant.input).static_gain
            for label, model in models.items()
        }
        estimate = findings.static_gain(summary, name, ratio_unit(run.config, "room", name))
        own = ", the room's own" * (name == "input" and findings.has_neighbours(summary))
        rows.append(ParameterRow(f"static gain of {_label(name)}{own}", estimate, beside))
    if summary["rise"] or not findings.knows_dynamics(summary):
        beside = {label: rise(model) for label, model in models.items()}
        found = summary["rise"] or {"value": 0.0, "std": math.inf}
        estimate = Quantity(**found, unit=ratio_unit(run.config, "room", "input"))
        rows.append(ParameterRow(f"rise in {format_duration(RISE_TIME)}", estimate, beside))
    times = {label: _time_constants(model) for label, model in models.items()}
    modes = findings.time_constants(summary)
    for number, estimate in enumerate(modes):
        beside = {n: each[number] if len(each) == len(modes) else None for n, each in times.items()}
        rows.append(ParameterRow(f"time constant of mode {number + 1}", estimate, beside))
    return rows


def residual_tests(fit: Fit) -> dict[str, dict[str, Any]]:
    tests = fit.residual_tests
    others = {f"Independent of {_label(n)}": test for n, test in tests["independence"].items()}
    return {"White": tests["whiteness"]} | others


def bias(run: Run, fit: Fit | None) -> float | None:
    """The input to which the filters' answers are added.

    Under feedback the operating point's input was only a first guess, so the fit gives it.
    """
    levels = run.operating_point
    if not (fit and run.design.law.feedback and "room" in levels):
        return levels.get("input")
    offset = fit.summary()["offset"] or 0.0
    return float(f"{holding_input(fit.model.plant, levels, offset, levels['room']):.4g}")


def recipe(run: Run, name: str, used: Filter) -> Recipe:
    terms = [
        *_terms(used.num.tolist(), "v", 0),
        *_terms((-used.den[1:]).tolist(), "f", 1),
    ] or ["  0"]
    lines = [f"{'f[k] =' if not at else '':6} {term}" for at, term in enumerate(terms)]
    unit = ratio_unit(run.config, "input", name)
    return Recipe(name, run.operating_point.get(name), unit, used, lines)


def _time_constants(model: Model) -> list[float]:
    exact = replace(model, covariance=np.zeros((len(model.free),) * 2))
    return [each.value for each in time_constants(exact)]


def _terms(weights: list[float], signal: str, first_lag: int) -> Iterable[str]:
    for lag, weight in enumerate(weights, first_lag):
        if weight:
            place = f"k-{lag}" if lag else "k"
            yield f"{'-' if weight < 0 else '+'} {abs(weight)!r} * {signal}[{place}]"


def _label(name: str) -> str:
    return "the heater" if name == "input" else name
