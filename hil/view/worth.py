"""What a fit, or a validated filter, is worth. `verdict` weighs it against how the run went."""

import math
from dataclasses import dataclass, field
from typing import Literal

from hil.analysis.onoff.result import Validation
from hil.fit.result import Fit
from hil.journal import Run
from hil.model import Filter, Model
from hil.model.building import Building
from hil.model.feedforward import excess_variance
from hil.notation import chance
from hil.view.formats import CONTROLS, difference_unit, score

Tone = Literal["good", "warning", "alarm"]
_VALIDATION: dict[str, tuple[Tone, str]] = {
    "helps": ("good", "The filter works"),
    "harms": ("alarm", "The filter does harm"),
    "no effect": ("warning", "The filter makes no clear difference"),
    "too short": ("warning", "The run cannot tell whether the filter works"),
}


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    sentences: list[str]
    figures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def experiment_worth(run: Run, fit: Fit | str) -> Verdict:
    """`fit` may be the reason why there is none."""
    if isinstance(fit, str):
        return Verdict("warning", "No model can be fitted", [fit], {}, list(run.design.warnings))
    summary, goal, limit = fit.summary(), run.config.goal, run.config.goals[0].limit
    if not summary["identified"]:
        flaw, *others = fit.warnings
        warnings = [*run.design.warnings, *others]
        return Verdict("alarm", "The data do not identify the model", [flaw], {}, warnings)
    # A fit that was passed in may have another goal, or none.
    probability, bound = (
        fit.claims.probability(limit),
        fit.claims.bound(goal.confidence),
    )
    sentences, figures = [], {}
    if swings := fit.claims.swings(fit.model.plant, fit.weather, fit.filters):
        sizes = {key: _rms(run, swings[key] ** 2, digits=2) for key in CONTROLS}
        figures = {f"Room, rms, {label}": sizes[key] for key, label in CONTROLS.items()}
        sentences.append(
            f"With this filter alone, expect the room to move by about {sizes['filter']} rms over "
            f"a winter, beside {sizes['heating_curve']} with a plain heating curve and "
            f"{sizes['no_control']} with no control."
        )
    sentences.append(
        f"The goal is a filter that leaves at most {_rms(run, limit)} rms (a variance "
        f"of {limit:g}) beyond what the best filter leaves. The fitted one does so "
        f"with a probability of {chance(probability)}; {chance(goal.confidence)} was asked for."
    )
    if probability < goal.confidence and math.isfinite(bound):
        sentences.append(f"At that confidence it leaves up to {_rms(run, bound)} rms beyond it.")
    is_met = None
    if truth := run.true_model:
        excess = _true_excess(run, truth, fit)
        is_met = bool(excess <= limit)
        sentences.append(
            f"On the simulated room, where the truth is known, it leaves {_rms(run, excess)} rms "
            f"beyond the best, and so {'meets' if is_met else 'misses'} the goal."
        )
    figures |= {
        "Chance of the goal": chance(probability),
        "Free-run fit": score(summary["simulation_fit"]),
        "Readings fitted": f"{summary['samples']:,}",
    }
    headline = _headline(fit, probability >= goal.confidence, is_met)
    return Verdict(*headline, sentences, figures, fit.warnings)


def validation_worth(run: Run, result: Validation) -> Verdict:
    sizes = {"off": result.rms_off, "on": result.rms_on}
    figures = {
        f"Weather's effect, rms, filter {name}": _rms(run, size**2)
        for name, size in sizes.items()
        if size is not None
    }
    figures["Readings, off and on"] = f"{result.samples_off:,} and {result.samples_on:,}"
    return Verdict(*_VALIDATION[result.verdict], [result.conclusion], figures, list(result.notes))


def _headline(fit: Fit, is_confident: bool, is_met: bool | None) -> tuple[Tone, str]:
    """`is_met` is the truth, where that is known."""
    if not is_confident:
        return "warning", "The data do not show that the goal is met"
    if is_met is False:
        return "alarm", "The goal is missed, though the fit is confident"
    counted = fit.claims.refuted or isinstance(fit.model.structure, Building)
    independent = all(test["passed"] for test in fit.residual_tests["independence"].values())
    if is_met or counted or independent:
        return "good", "The goal is met"
    return "warning", "The goal seems met, but the model misses a part of the room"


def _true_excess(run: Run, truth: Model, fit: Fit) -> float:
    weather = run.config.weather
    used = dict.fromkeys(weather, Filter([0])) | fit.filters
    return excess_variance(truth.plant, weather)(used)


def _rms(run: Run, variance: float, digits: int = 3) -> str:
    return f"{float(f'{math.sqrt(variance):.{digits}g}'):g} {difference_unit(run.config)}"
