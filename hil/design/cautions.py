"""What a design says of itself: why it moves the room, and the warnings that it has earned."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from hil.config.phrases import rms_phrase
from hil.data.weeks import missing_record
from hil.design.design import Design
from hil.design.rooms import curve_excess
from hil.design.task import DesignTask
from hil.fit.building.estimation import RISE_ERROR
from hil.model.goals import COST, FILTER, RISE

_TOLERANCE = 1.1  # on max_outside, since the search watches only some of the samples
# In kelvin of steady warming. One person, or a breeze, is worth about 1 K in an ordinary room. A
# model with no physics and no unit may be a textbook's, so it is warned only well below that.
_UNMEASURED_HEAT, _UNMEASURED_IN_THE_ABSTRACT = 1.0, 0.25
_STRAY = 0.01  # of r's power, which may lie outside design.periods without a warning
_FEW_WEEKS = 30  # they start a day apart, so these hold only about five weeks of weather


def notes(design: Design) -> Iterator[str]:
    config, unit = design.config, design.config.unit("room")
    if design.moved_for:
        words = {FILTER: "the filter", COST: "the cost function", RISE: "the rise"}
        goals = " and ".join(words.get(n, f"the accuracy of {n}") for n in design.moved_for)
        yield f"The set point moves for the sake of {goals}, which a still thermostat would miss."
    elif design.moved_for is not None:
        helped = any(gain.order or gain.d for gain in design.law.gains.values())
        yield (
            "A thermostat meets the goal, so the set point stands still, without a test signal."
            + helped * " K is your model's own filter, which helps to keep the room in the band."
        )
    if FILTER in design.goals and config.prior.structure.allows_misfit:
        promise, curve = design.goals[FILTER], curve_excess(config)
        bound, left = rms_phrase(promise["bound"], unit), rms_phrase(curve, unit)
        if promise["bound"] >= curve:
            yield (
                "No filter worth having can be promised beforehand. Yours will be within "
                f"{bound} of the best filter, but a heating curve is within about {left} of it, "
                "on the room that you described. The fit will tell what its filter is worth."
            )
        elif promise["limit"] >= curve:
            yield (
                f"max_variance is more than the {left} that a heating curve leaves beyond the best "
                f"filter. Expect {bound} or less."
            )


def cautions(design: Design, task: DesignTask) -> Iterator[str]:
    config = design.config
    allowed = _TOLERANCE * config.design.max_outside
    if not task.rooms[0].identifiable:
        yield (
            "No experiment can fit this model: some of its parameters cannot be told apart. "
            "List one of them under model.fixed, or lower the model's order."
        )
    if design.clipped_share > allowed:
        yield f"The heater's range clips {design.clipped_share:.0%} of the samples."
    if design.discomfort_share > allowed:
        yield (
            f"The room is outside the comfort band {design.discomfort_share:.0%} of the time."
            + bool(task.feedback) * " Check heater.max, or widen design.comfort."
        )
    if (share := _outside_periods(design)) > _STRAY:
        yield (
            f"{share:.0%} of the test signal's power lies outside design.periods. Only method = "
            '"finite" keeps to them.'
        )
    if task.feedback and config.design.comfort is None:
        yield "The feedback has no band to hold the room in. Add comfort = [low, high] to [design]."
    yield from task.doubts
    if missing := missing_record(config):
        yield missing
    if task.weeks and (count := min(map(len, task.weeks.values()))) < _FEW_WEEKS:
        yield (
            f"The weather record holds only {count} stretches of this length, and the design may "
            "suit those alone. Use a longer record or more months."
        )
    yield from _in_a_real_room(task) if config.prior.structure.allows_misfit else _drowned(design)


def _in_a_real_room(task: DesignTask) -> Iterator[str]:
    if not task.feedback:
        yield "Nothing holds the room, which may drift far. Add feedback = true to [design]."
    goal = task.config.goal
    if goal.accuracy.get(RISE, 1) < (least := ndtri((1 + goal.confidence) / 2) * RISE_ERROR):
        yield (
            f"The fit of a real room cannot confirm the rise to better than {least:.0%}, since the "
            "model describes it only roughly. Loosen accuracy.rise, and the room will move less."
        )


def _outside_periods(design: Design) -> float:
    """The share of r's power."""
    config, r = design.config, design.r
    if not (config.design.periods and r.power):
        return 0.0
    high, low = 2 * np.pi / (np.array(config.design.periods) / config.sample_time).clip(2)
    frequencies, powers = r.lines
    inside = powers[(low <= frequencies) & (frequencies <= high)].sum()
    inside += r.density(np.linspace(low, high)).mean() * (high - low) / np.pi
    return float(1 - inside / r.power)


def _drowned(design: Design) -> Iterator[str]:
    """It compares the heater's rms, times G(1), with the heat that nobody measures in a room."""
    config, swing = design.config, math.sqrt(design.input_power)
    unit, warming = config.unit("input"), swing * abs(config.prior.plant.input.static_gain)
    physical = config.prior.structure.physical or unit != "input unit"
    if warming < (_UNMEASURED_HEAT if physical else _UNMEASURED_IN_THE_ABSTRACT):
        yield (
            f"The heater moves by only {swing:.3g} {unit} rms, which is worth {warming:.2g} K. In "
            "a real room, heat that nobody measures, from people, wind and appliances, is larger "
            'and would drown it. For a real room, use structure = "building" with feedback = true.'
        )
