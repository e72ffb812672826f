"""A validation as an ordinary design: K is the fitted filter, r is 0, and blocks switch K."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hil.analysis.onoff.result import METHOD
from hil.config import Config
from hil.control.law import ControlLaw
from hil.design.design import Design
from hil.design.horizon import forecast
from hil.durations import format_duration
from hil.errors import InputError
from hil.model import Filter, Plant
from hil.model.statespace import StateSpace

_SETTLED = 3.0  # time constants in a block, so that the room shows what the filter does
_LEAST_BLOCK = 10  # samples, which spares a quick room's heater needless switching
_LEAST_BLOCKS = 8  # so that a drift cannot pass for the filter's work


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
    firsts = np.random.default_rng(seed).random(math.ceil(samples / (2 * length))) < 0.5
    schedule = tuple(np.column_stack([firsts, ~firsts]).ravel().tolist())
    law = ControlLaw({name: StateSpace.from_filter(each) for name, each in filters.items()})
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


def _block(plant: Plant, samples: int) -> int:
    """The room's delay and settling time, fitted to a whole number of pairs."""
    time_constant = -1 / math.log(np.abs(plant.poles).max(initial=1e-9))
    wanted = max(len(plant.input.num) + _SETTLED * time_constant, _LEAST_BLOCK)
    pairs = max(int(samples / (2 * wanted)), _LEAST_BLOCKS // 2)
    return math.ceil(samples / (2 * pairs))
