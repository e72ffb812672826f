"""What a fit, or a validated filter, is worth. `verdict` weighs it against how the run went."""

import math
from dataclasses import dataclass, field
from typing import Literal

from hil.analysis.estimates import winter_of
from hil.analysis.onoff.result import Validation
from hil.fit.result import Fit
from hil.journal import Run
from hil.model import Filter
from hil.model.feedforward import excess_variance
from hil.model.goals import FILTER, Goal
from hil.notation import chance
from hil.view import findings
from hil.view.formats import (
    chance_label,
    difference_unit,
    goal_name,
    goal_phrase,
    goal_score,
    score,
)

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


@dataclass(frozen=True)
class _Standing:
    """Of one goal."""

    name: str
    probability: float
    is_met: bool | None  # the truth, where that is known
    sentences: list[str]


def experiment_worth(run: Run, fit: Fit | str) -> Verdict:
    """`fit` may be the reason why there is none."""
    if isinstance(fit, str):
        return Verdict("warning", "No model can be fitted", [fit], {}, list(run.design.warnings))
    summary = fit.summary()
    if not summary["identified"]:
        flaw, *others = fit.warnings
        warnings = [*run.design.warnings, *others]
        return Verdict("alarm", "The data do not identify the model", [flaw], {}, warnings)
    sentences, figures, kelvin = [], {}, difference_unit(run.config)
    if winter := winter_of(fit):
        figures = {
            f"Room, rms, {label}": findings.rms(winter[key], kelvin)
            for key, label in findings.CONTROLS.items()
        }
        sentences.append(findings.forecast(winter, kelvin))
    is_needless = bool(winter and findings.curve_will_do(winter))
    # These are the run's goals. A fit that was passed in may have had others, or none.
    standings = [_standing(run, fit, goal) for goal in run.config.goals]
    for each in standings:
        sentences.append(" ".join(each.sentences))
        figures[chance_label(run.config, each.name)] = chance(each.probability)
    if not run.design.law.feedback:  # the score is relative to a movement that feedback removes
        figures["Free-run fit"] = score(summary["simulation_fit"])
    figures["Readings fitted"] = f"{summary['samples']:,}"
    return Verdict(*_headline(run, fit, standings, is_needless), sentences, figures, fit.warnings)


def validation_worth(run: Run, result: Validation) -> Verdict:
    sizes = {"off": result.rms_off, "on": result.rms_on}
    figures = {
        f"Weather's effect, rms, filter {name}": _rms(run, size**2)
        for name, size in sizes.items()
        if size is not None
    }
    figures["Readings, off and on"] = f"{result.samples_off:,} and {result.samples_on:,}"
    return Verdict(*_VALIDATION[result.verdict], [result.conclusion], figures, list(result.notes))


def _standing(run: Run, fit: Fit, goal: Goal) -> _Standing:
    config, claims, name = run.config, fit.claims_for(goal), goal.name
    probability, confidence = claims.probability(goal.limit), config.goal.confidence
    sentences = [
        f"The chance of {goal_phrase(config, name, goal.limit)} is {chance(probability)}, and "
        f"{chance(confidence)} was asked for."
    ]
    if not goal.applies(fit.model):
        sentences.append(f"The fitted model has no {goal_name(name)}.")
        return _Standing(name, probability, None, sentences)
    if math.isfinite(bound := claims.bound(confidence)):
        sentences.append(f"At that confidence it is within {goal_score(config, name, bound)}.")
        if name == FILTER and (swings := fit.summary().get("room_rms")):
            whole = math.sqrt(swings["filter"] ** 2 + bound - claims.bound(0.5))
            size = findings.rms(whole, difference_unit(config))
            sentences.append(f"A filter that far from the best would let the room move by {size}.")
    if not (truth := run.true_model):
        return _Standing(name, probability, None, sentences)
    if name == FILTER:  # the fit's own filters, which may lack a disturbance
        used = dict.fromkeys(config.weather, Filter([0])) | fit.filters
        error = excess_variance(truth.plant, config.weather)(used)
    else:
        error = goal.scorer(truth)(fit.model)
    sentences.append(
        f"On the simulated room, where the truth is known, it is {goal_score(config, name, error)} "
        f"off, and so {'meets' if error <= goal.limit else 'misses'} the goal."
    )
    return _Standing(name, probability, bool(error <= goal.limit), sentences)


def _headline(
    run: Run, fit: Fit, standings: list[_Standing], is_needless: bool
) -> tuple[Tone, str]:
    """`is_needless` says that the filter is not clearly better than a heating curve."""

    def the_goal(some: list[_Standing]) -> str:
        names = " and ".join(goal_name(each.name) for each in some)
        return "goal" if len(standings) == 1 else f"goal for {names}"

    if unsure := [each for each in standings if each.probability < run.config.goal.confidence]:
        return "warning", f"The data do not show that the {the_goal(unsure)} is met"
    if missed := [each for each in standings if each.is_met is False]:
        return "alarm", f"The {the_goal(missed)} is missed, though the fit is confident"
    if fit.claims.refuted or fit.model.structure.allows_misfit:  # the claims count the misfit
        if is_needless and standings[0].name == FILTER:
            return "warning", "The goal is met, but a heating curve would do about as well"
    elif not all(each.is_met for each in standings) and not all(
        test["passed"] for test in fit.residual_tests["independence"].values()
    ):
        return "warning", "The goal seems met, but the model misses a part of the room"
    return "good", "The goal is met"


def _rms(run: Run, variance: float) -> str:
    return f"{float(f'{math.sqrt(variance):.3g}'):g} {difference_unit(run.config)}"
