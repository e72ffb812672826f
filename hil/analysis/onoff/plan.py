"""A validation as an ordinary design: K is the fitted filter, r is 0, and blocks switch K."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hil.analysis.onoff.result import METHOD
from hil.config import Config
from hil.control.excitation import Excitation
from hil.control.law import ControlLaw, Moves
from hil.control.tuning import tune_feedback
from hil.design.design import Design
from hil.design.horizon import forecast
from hil.durations import format_duration
from hil.errors import InputError
from hil.model import Filter, Plant
from hil.model.statespace import StateSpace

_SETTLED = 3.0  # time constants in a block, so that the room shows what the filter does
_LEAST_BLOCK = 10  # samples, which spares a quick room's heater needless switching
_LEAST_BLOCKS = 8  # so that a drift cannot pass for the filter's work
_STEP_SHARE = 0.15  # of the comfort band, each way, which leaves the rest to the weather
_USUAL_BAND = 3.0  # kelvin, where the file gives none
_STEPS_IN_BLOCK = 2.5  # not a whole number, so that most steps fall apart from the switches


def validation_design(
    config: Config, filters: Mapping[str, Filter], seed: int, block: float | None = None
) -> Design:
    """`config` has the fitted model as its prior. `block` is in seconds.

    The blocks come in pairs, of which the seed puts one on and the other off.
    """
    samples, step = config.goal.samples, config.sample_time
    if block is not None and not 1 - 1e-9 <= block / step <= samples // 2 + 1e-9:
        raise InputError(
            f"A block must last from one sample, {format_duration(step)}, to half the run, "
            f"{format_duration(samples // 2 * step)}. Change --block or --samples."
        )
    length = _block(config.prior.plant, samples) if block is None else round(block / step)
    random = np.random.default_rng(seed)
    schedule = _pairs(samples, length, random)
    law = ControlLaw({name: StateSpace.from_filter(each) for name, each in filters.items()})
    if config.design.feedback:
        return _held(config, replace(law, schedule=schedule, block=length), random)
    on, off = forecast(law, config), forecast(law.scaled(0), config)
    warnings = []
    if on.clipped_share > config.design.max_outside:
        warnings.append(
            f"The heater's range clips {on.clipped_share:.0%} of the filter's commands."
        )
    if off.discomfort_share > config.design.max_outside:
        warnings.append(
            "With the filter off, the room is outside the comfort band "
            f"{off.discomfort_share:.0%} of the time."
        )
    return Design(
        config,
        METHOD,
        replace(law, schedule=schedule, block=length),
        **{name: (value + getattr(off, name)) / 2 for name, value in vars(on).items()},
        warnings=tuple(warnings),
    )


def _held(config: Config, law: ControlLaw, random: np.random.Generator) -> Design:
    """The same blocks over feedback, whose set point steps a little to either side.

    A room that stands still shows how much heat the weather takes, but not what heat does to the
    room, and the result is in kelvin. The steps show that.
    """
    feedback = tune_feedback(config.prior, config.input_limits, config.room_limits)
    width = config.room_limits[1] - config.room_limits[0]
    size = _STEP_SHARE * (width if math.isfinite(width) else _USUAL_BAND)
    hold = max(round(law.block / _STEPS_IN_BLOCK), 1)
    steps = tuple(size if up else -size for up in _pairs(config.goal.samples, hold, random))
    law = replace(law, feedback=feedback, moves=Moves({}, Excitation(pattern=steps, hold=hold)))
    expected, warnings = forecast(law, config), []
    if expected.discomfort_share > config.design.max_outside:
        warnings.append(
            "Even with feedback, the room is outside the comfort band "
            f"{expected.discomfort_share:.0%} of the time. Check the heater's range."
        )
    return Design(config, METHOD, law, **vars(expected), warnings=tuple(warnings))


def _pairs(samples: int, length: int, random: np.random.Generator) -> tuple[bool, ...]:
    """A flag for each block of this length: one of each pair is set, and chance says which."""
    firsts = random.random(math.ceil(samples / (2 * length))) < 0.5
    return tuple(np.column_stack([firsts, ~firsts]).ravel().tolist())


def _block(plant: Plant, samples: int) -> int:
    """The room's delay and settling time, fitted to a whole number of pairs."""
    time_constant = -1 / math.log(np.abs(plant.poles).max(initial=1e-9))
    wanted = max(len(plant.input.num) + _SETTLED * time_constant, _LEAST_BLOCK)
    pairs = max(int(samples / (2 * wanted)), _LEAST_BLOCKS // 2)
    return math.ceil(samples / (2 * pairs))
