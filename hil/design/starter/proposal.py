"""Trying a room's experiment in simulation, to find its goal and whether its heater will do."""

import math
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.config import Config
from hil.config.phrases import rms_phrase, share_phrase
from hil.control.law import ControlLaw
from hil.data.experiment_file import config_of
from hil.data.weather.typical import RMS
from hil.data.weeks import Weeks
from hil.design.design import Design
from hil.design.experiments import simulate_experiments
from hil.design.feasibility import GoalOutOfReach, still_week
from hil.design.methods import design_experiment
from hil.design.monte_carlo import Progress
from hil.design.starter.room import Room, file_text
from hil.design.task import DesignTask
from hil.design.thermostat import Thermostat
from hil.errors import InfeasibleError
from hil.model.building import total_loss
from hil.model.goals import FILTER, RISE

_ANY_GOAL = "1 K rms"  # stands in the file until the real one is known
_SLACK = 1.05  # on the variance, so that the filter is not what moves the room
_RISE, _USELESS_RISE = 0.2, 0.5  # the accuracy that is asked for, and the loosest worth any moves
_WEEKS = 100  # that are simulated to judge the comfort
_COLD = 0.01  # the share of the winter that is colder than a heater is sized for
_COLD_SPELL = 2.33  # the same, in standard deviations of a normal distribution


class Proposal(NamedTuple):
    text: str
    design: Design  # of that file
    warnings: list[str]


def propose(room: Room, folder: Path, progress: Progress | None = None) -> Proposal:
    """The file for this room, to be saved in `folder`. It raises if the room cannot be held.

    The filter's goal is a thermostat's, since moves hardly improve a real room's filter.
    """
    levels = config_of(tomllib.loads(file_text(room, _ANY_GOAL)), folder)
    _require_heating(room, levels)
    config = config_of(tomllib.loads(file_text(room, _ANY_GOAL, levels)), folder)
    task = DesignTask.of(config)
    warnings = _review_comfort(room, task, Thermostat(task).law)
    if config.goal.samples < task.fewest_samples:
        raise InfeasibleError(f"{room.length} is too short to fit this room. Raise --length.")

    def proposal(variance: float, rise: float | None) -> Proposal:
        goal = rms_phrase(variance, config.unit("room"))
        text = file_text(room, goal, levels, share_phrase(rise) if rise else None)
        design = design_experiment(config_of(tomllib.loads(text), folder), progress=progress)
        return Proposal(text, design, warnings)

    variance = _SLACK * still_week(config)[FILTER]
    try:
        return proposal(variance, _RISE)
    except GoalOutOfReach as refusal:
        reachable = refusal.reachable or {"accuracy": {RISE: math.inf}}
    rise = reachable.get("accuracy", {}).get(RISE, _RISE)
    if rise > _RISE:
        outcome = "looser" if rise <= _USELESS_RISE else "left out"
        warnings.append(
            f"This experiment cannot find the rise to {_RISE:.0%}, so that goal is {outcome}. A "
            "longer --length, a wider --comfort or a larger --heater would help."
        )
    return proposal(reachable.get(FILTER, variance), rise if rise <= _USELESS_RISE else None)


def _require_heating(room: Room, config: Config) -> None:
    outdoor = float(config.operating_point["outdoor"])
    sun = room.solar_aperture * float(config.operating_point.get("solar", 0))
    inside = float(config.operating_point["room"])
    needed = room.heat_loss * (inside - outdoor) - sun
    if (unheated := inside - needed / total_loss(config.prior.parameters)) >= room.comfort[0]:
        raise InfeasibleError(
            f"In this weather the room is at {unheated:.1f} °C on average with the heater off, so "
            "a heater cannot hold it in the band. Choose colder --months or a higher --comfort"
            + (", or check --solar-aperture." if sun else ".")
        )


def _review_comfort(room: Room, task: DesignTask, law: ControlLaw) -> list[str]:
    """Judge the experiment on the room as it was described."""
    config = task.config
    low, high = config.room_limits
    runs = simulate_experiments(
        config, law, config.prior, task.weeks, range(_WEEKS), np.random.default_rng(0)
    )
    cold, warm = float(np.mean(runs.room < low)), float(np.mean(runs.room > high))
    allowed, coldest = config.design.max_outside, _cold_spell(config, task.weeks)
    needed = room.heat_loss * (sum(room.comfort) / 2 - coldest)
    if cold > allowed and room.heater < needed:
        raise InfeasibleError(
            f"A heater of {room.heater:g} W is too small: the room would be below "
            f"{room.comfort[0]:g} °C {cold:.0%} of the time. A cold spell of {coldest:.0f} °C "
            f"takes about {math.ceil(needed / 50) * 50} W. Give a larger --heater or a lower "
            "--comfort, or the --weather of milder months."
        )
    if cold + warm <= allowed:
        return []
    cause = "The band is narrow for this room: widen design.comfort."
    unheated = np.mean((runs.room > high) & (runs.applied <= config.input_limits[0]))
    if unheated > (cold + warm) / 2:
        cause = (
            "Sun or mild weather warms it with the heater off: choose colder weeks, or shade it."
        )
    return [f"The room may be outside the comfort band {cold + warm:.0%} of the time. {cause}"]


def _cold_spell(config: Config, weeks: Weeks | None) -> float:
    swing = np.quantile(weeks["outdoor"], _COLD) if weeks else -_COLD_SPELL * RMS["outdoor"]
    return float(config.operating_point["outdoor"]) + float(swing)
