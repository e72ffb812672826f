"""A design in a few lines."""

import textwrap
from pathlib import Path

import numpy as np

from hil.config import Config
from hil.control.excitation import Excitation
from hil.design.design import Design
from hil.durations import format_duration
from hil.model.statespace import StateSpace
from hil.notation import chance
from hil.units import difference_unit
from hil.view.formats import goal_rows
from hil.view.terminal.text import printable, table

_NAMED, _WEAK = 3, 0.5  # so many periods are named, down to this share of the largest amplitude


def design_lines(design: Design) -> list[str]:
    config, goal = design.config, design.config.goal
    length = format_duration(goal.samples * config.sample_time)
    rows = {
        "length": f"{goal.samples} samples of {format_duration(config.sample_time)}, {length}",
        "input power": _power(design.input_power, config.unit("input")),
        "output power": _power(design.output_power, difference_unit(config.unit("room"))),
        **{f"K.{name}": _filter(gain) for name, gain in design.law.gains.items()},
        "r": _excitation(design.law.excitation, config.sample_time),
    }
    equation = "u = K v + r"
    if design.law.feedback:
        rows |= _feedback_rows(design)
        equation += " + feedback"
    if config.weather_record:
        rows["weather"] = f"recorded in {Path(config.weather_record.file).name}"
    if design.expected_success is not None:
        estimated = config.prior.structure.allows_misfit
        how = "by calculation" if estimated else "of simulated experiments"
        rows["success"] = (
            f"{chance(design.expected_success)} {how}; the goal is {chance(goal.confidence)}"
        )
    if np.isfinite(config.input_limits[0]):
        rows["clipped"] = f"{design.clipped_share:.1%} of the samples, at the heater's limits"
    if config.design.comfort:
        rows["discomfort"] = f"{design.discomfort_share:.1%} of the samples, outside the band"
    lines = [
        f"Design for {config.name} ({design.method}): {equation}",
        *(f"  {label:<13} {text}" for label, text in rows.items()),
    ]
    notes = (textwrap.fill(printable(note), 100) for note in design.notes)
    promises = table("What it promises", goal_rows(config, design.goals))
    for block in filter(None, [promises, *notes]):
        lines += ["", *block.splitlines()]
    return lines


def _feedback_rows(design: Design) -> dict[str, str]:
    config, law = design.config, design.law
    assert law.feedback
    unit, centre = config.unit("room"), room_level(config)
    settings = f"a PI of {law.feedback.gain:.3g} {config.unit('input')}/{difference_unit(unit)}"
    if law.feedback.reset:
        integral_time = format_duration(config.sample_time / law.feedback.reset)
        settings += f", with an integral time of {integral_time}"
    if np.isfinite(cut := law.feedback.thresholds[0]):
        settings += f"; the heater is off above {centre + cut:.4g} {unit}"
    if law.moves.heating:
        moves = "follows the course that the model predicts"
    elif (own := _excitation(law.moves.excitation, config.sample_time)) != "0":
        moves = f"moves by {own}"
    else:
        moves = "moves with the weather" if law.moves.gains else "stays at the operating point"
    if np.isfinite(limits := centre + np.array(law.setpoint_limits)).all():
        moves += f", within {limits[0]:.4g} to {limits[1]:.4g} {unit}"
    return {"feedback": settings, "set point": moves}


def room_level(config: Config) -> float:
    """What the room's deviations are measured from, or 0 if the file does not say."""
    if config.design.comfort is None:
        return float(config.operating_point.get("room", 0))
    return config.design.comfort[0] - config.room_limits[0]


def _power(power: float, unit: str) -> str:
    return f"{power:.5g} (rms {np.sqrt(power):.3g} {unit})"


def _filter(system: StateSpace) -> str:
    if system.order > 2:
        static = system.response(np.zeros(1))[0].real
        return f"a filter of order {system.order}, static gain {static:.4g}; --json gives it"
    ratio = system.to_filter()
    if system.order == 0:
        return _polynomial(ratio.num)
    return f"({_polynomial(ratio.num)}) / ({_polynomial(ratio.den)})"


def _polynomial(coefficients: np.ndarray) -> str:
    terms = [
        f"{value:.6g}{power}"
        for value, power in zip(coefficients, ("", " q^-1", " q^-2"), strict=False)
        if abs(value) > 1e-5 * np.abs(coefficients).max()
    ]
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _excitation(excitation: Excitation, sample_time: float) -> str:
    parts = []
    if waves := excitation.sinusoids:
        strongest = sorted(waves, key=lambda wave: -abs(wave.amplitude))[:_NAMED]
        *first, last = (
            format_duration(2 * np.pi / each.frequency * sample_time)
            if each.frequency
            else "for ever"
            for each in strongest
            if abs(each.amplitude) >= _WEAK * abs(strongest[0].amplitude)
        )
        periods = f"periods of {', '.join(first)} and {last}" if first else f"a period of {last}"
        parts.append(f"{len(waves)} sinusoids, the strongest with {periods}")
    if excitation.noise is not None:
        parts.append(f"white noise of variance 1 through {_filter(excitation.noise)}")
    if excitation.pattern:
        hold = format_duration(excitation.hold * sample_time)
        parts.append(f"a sequence of {len(excitation.pattern)} levels, each held for {hold}")
    return ", plus ".join(parts) or "0"
