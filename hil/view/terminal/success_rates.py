"""The tables that `hil verify` prints."""

import math
import textwrap
from collections.abc import Sequence

from hil.config import Config
from hil.design.baselines import SETBACK
from hil.design.design import Design
from hil.design.success_rates import Outcome, SuccessRates
from hil.notation import chance
from hil.view.formats import difference_unit, goal_name, goal_score, goals_phrase
from hil.view.terminal.text import table

_TOO_KIND = (
    "The simulated room has the model's own structure. A real one does not, and nothing is added "
    "for that here, so expect larger errors there, above all in the filter."
)


def success_lines(result: SuccessRates, design: Design) -> list[str]:
    config, outcomes = design.config, result.outcomes
    weather = f", in {result.recorded_weeks} recorded weeks" if result.recorded_weeks else ""
    confidence, several = chance(config.goal.confidence), len(config.goals) > 1
    sentences = [
        f"{config.name}: {result.experiments} simulated experiments a row{weather}.",
        f"The goal is {goals_phrase(config)}, {'each ' * several}{confidence} of the time.",
        *_rivals(design, {row.input for row in outcomes[1:]}),
    ]
    blocks = [
        "\n".join(textwrap.fill(each, 100) for each in sentences),
        table("What each input achieves", _achieved(outcomes, config)),
        table("What it costs", _costs(outcomes, config)),
        textwrap.fill(_too_kind(result, design), 100),
    ]
    return "\n\n".join(filter(None, blocks)).splitlines()


def _too_kind(result: SuccessRates, design: Design) -> str:
    if not design.config.prior.structure.allows_misfit:
        return ""
    still = (row.success_rate for row in result.outcomes if row.input == "thermostat")
    if design.moved_for and next(still, 0) >= design.config.goal.confidence:
        return f"{_TOO_KIND} The design allows for that, and so does not trust the thermostat."
    return _TOO_KIND


def _rivals(design: Design, names: set[str]) -> list[str]:
    if "thermostat" not in names:
        return []
    kelvin = difference_unit(design.config)
    setback = f", and the setback lowers it by up to {SETBACK:g} {kelvin} for 8 h a day"
    return [
        f"The rivals have the same feedback. White noise and the PRBS move the set point by "
        f"{math.sqrt(design.baseline_power):.2g} {kelvin} rms, the thermostat holds it still"
        f"{setback if 'setback' in names else ''}."
    ]


def _achieved(outcomes: tuple[Outcome, ...], config: Config) -> Sequence[Sequence[str]]:
    within = f"{chance(config.goal.confidence)} are within"
    return [("input", "goal", "success", "95% interval", within, "true room")] + [
        (
            "" if number else row.input,
            goal_name(name),
            f"{each.success_rate:.1%}",
            f"{each.interval[0]:.1%}-{each.interval[1]:.1%}",
            goal_score(config, name, each.bound),
            "" if number else row.room,
        )
        for row in outcomes
        for number, (name, each) in enumerate(row.goals.items())
    ]


def _costs(outcomes: tuple[Outcome, ...], config: Config) -> Sequence[Sequence[str]]:
    return [("input", "power", "room, rms", "clipped", "discomfort", "true room")] + [
        (
            row.input,
            f"{row.input_power:.4g}",
            f"{math.sqrt(row.output_power):.2g} {difference_unit(config)}",
            f"{row.clipped_share:.1%}",
            f"{row.discomfort_share:.1%}",
            row.room,
        )
        for row in outcomes
    ]
