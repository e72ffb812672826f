"""What a fit, or a validated filter, is worth. `verdict` weighs it against how the run went."""

import math
from dataclasses import dataclass, field
from typing import Literal

from hil.analysis.onoff.result import Validation
from hil.fit.result import Fit
from hil.fit.uncertainty import success_probability
from hil.journal import Run
from hil.model import Filter, Model
from hil.model.feedforward import excess_variance, weather_variance
from hil.notation import chance
from hil.view.formats import difference_unit, score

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
    summary, goal = fit.summary(), run.config.goal
    if not summary["identified"]:
        flaw, *others = fit.warnings
        warnings = [*run.design.warnings, *others]
        return Verdict("alarm", "The data do not identify the model", [flaw], {}, warnings)
    # A fit that was passed in may have another goal, or none.
    probability = success_probability(fit.model, fit.weather, goal.max_variance)
    sentences = [
        f"The goal is a feed-forward filter with which the weather moves the room by at most "
        f"{_rms(run, goal.max_variance)} rms (a variance of {goal.max_variance:g}) beyond what the "
        f"best filter leaves. If the model's structure is right, the fitted filter does so with a "
        f"probability of {chance(probability)}; {chance(goal.confidence)} was asked for."
    ]
    is_met = None
    if truth := run.true_model:
        excess = _true_excess(run, truth, fit)
        is_met = bool(excess <= goal.max_variance)
        sentences.append(
            f"On the simulated room, where the truth is known, it leaves {_rms(run, excess)} rms "
            f"beyond the best, and so {'meets' if is_met else 'misses'} the goal."
        )
    figures = {
        "Chance of the goal": chance(probability),
        "Weather's effect, rms, without the filter": _rms(
            run, weather_variance(fit.model.plant, fit.weather)
        ),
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
    if is_met or all(test["passed"] for test in fit.residual_tests["independence"].values()):
        return "good", "The goal is met"
    return "warning", "The goal seems met, but the model misses a part of the room"


def _true_excess(run: Run, truth: Model, fit: Fit) -> float:
    weather = run.config.weather
    used = dict.fromkeys(weather, Filter([0])) | fit.filters
    return excess_variance(truth.plant, weather)(used)


def _rms(run: Run, variance: float) -> str:
    return f"{float(f'{math.sqrt(variance):.3g}'):g} {difference_unit(run.config)}"
