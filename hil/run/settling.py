"""The period before sample 0, in which the room is held and the operating point is measured."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from hil.config import Config
from hil.config.rig import MEASURE
from hil.control.protocol import Controller
from hil.durations import format_duration
from hil.errors import RigError
from hil.run.heater_output import if_other
from hil.run.rig import Rig
from hil.run.supervisor import Supervisor

_LATE_PART = 4  # the last quarter of the period tells which input holds the room


def settling_steps(config: Config) -> int:
    return math.ceil(float(config.operating_point.get("settle", 0)) / config.sample_time - 1e-9)


def settle(
    config: Config,
    holding: Callable[[Mapping[str, float], int], Controller],
    grid: Supervisor,
    rig: Rig,
) -> tuple[dict[str, float], float | None]:
    """Returns the operating point, and the mean input late in the period if there was one."""
    given = {name: value for name, value in config.operating_point.items() if name != "settle"}
    stated = {name: float(value) for name, value in given.items() if value != MEASURE}
    measured: dict[str, list[float]] = {name: [] for name in given.keys() - stated.keys()}
    steps, applied, late_inputs = settling_steps(config), math.nan, []
    controller, duration = holding(stated, steps), steps * config.sample_time
    grid.origin = rig.clock.now() + duration
    if steps:
        rig.log("note", f"Settling at the operating point for {format_duration(duration)}.")
    for sample in range(-steps, 0):
        grid.wait_for(sample)
        readings = grid.read(sample)
        wanted = controller.step(readings, applied, if_other(grid.given(sample), applied))
        applied = math.nan if grid.is_over(sample) else grid.send(sample, wanted)
        rig.output.forget_before(grid.due(sample))
        for name, values in measured.items():
            if not math.isnan(readings[name]):
                values.append(readings[name])
        if -sample <= math.ceil(steps / _LATE_PART) and not (math.isnan(applied) or grid.tripped):
            late_inputs.append(applied)
    levels = {n: stated[n] if n in stated else _level(n, measured[n], rig) for n in given}
    return levels, float(np.mean(late_inputs)) if late_inputs else None


def _level(name: str, readings: list[float], rig: Rig) -> float:
    """The mean over the settling period, or else a reading of this moment."""
    if readings:
        return float(np.mean(readings))
    for _ in range(3):
        if (reading := rig.read(name)) is not None:
            return reading
    raise RigError(f"The operating point of {name} could not be measured: {rig.faults[name]}")
