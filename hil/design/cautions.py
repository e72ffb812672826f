"""The warnings that a design of any method can earn."""

import math
from collections.abc import Iterator

from hil.data.weeks import missing_record
from hil.design.design import Design
from hil.design.task import DesignTask
from hil.model.network import Network

_TOLERANCE = 1.1  # on max_outside, since the search watches only some of the samples
# In kelvin of steady warming. One person, or a breeze, is worth about 1 K in an ordinary room. A
# model with no physics and no unit may be a textbook's, so it is warned only well below that.
_UNMEASURED_HEAT, _UNMEASURED_IN_THE_ABSTRACT = 1.0, 0.25
_FEW_WEEKS = 30  # they start a day apart, so these hold only about five weeks of weather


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
        yield f"The room is outside the comfort band {design.discomfort_share:.0%} of the time."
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
    yield from _drowned(design)


def _drowned(design: Design) -> Iterator[str]:
    """It compares the heater's rms, times G(1), with the heat that nobody measures in a room."""
    config, swing = design.config, math.sqrt(design.input_power)
    unit, warming = config.unit("input"), swing * abs(config.prior.plant.input.static_gain)
    physical = isinstance(config.prior.structure, Network) or unit != "input unit"
    if warming < (_UNMEASURED_HEAT if physical else _UNMEASURED_IN_THE_ABSTRACT):
        yield (
            f"The heater moves by only {swing:.3g} {unit} rms, which is worth {warming:.2g} K. In "
            "a real room, heat that nobody measures, from people, wind and appliances, is larger "
            'and would drown it. For a real room, use structure = "building" with feedback = true.'
        )
