"""A design at a glance: what the room and the heater will do, then K beside H, and r."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.data.weeks import weather_weeks
from hil.design.design import Design
from hil.design.experiments import simulate_experiments
from hil.units import difference_unit
from hil.view.formats import goal_name
from hil.view.plots.canvas import (
    INPUT,
    LIMIT,
    MODEL,
    ROOM,
    WEATHER,
    finish,
    frequency_axis,
    new_figure,
    time_unit,
)
from hil.view.terminal.design import room_level

_EXPERIMENTS, _VALUES = 200, 1_000_000  # behind the shaded range, and a cap on their samples
_FOR_LEGEND = 0.25  # of a panel's height, which is added and stays empty


def design_figure(design: Design) -> Figure:
    figure = new_figure(10, 8.6)
    panels = figure.subplot_mosaic([["room", "room"], ["input", "input"], ["gains", "spectrum"]])
    _preview(panels["input"], panels["room"], design)
    _gains(panels["gains"], design)
    _spectrum(panels["spectrum"], design)
    return figure


def _gains(axes: Axes, design: Design) -> None:
    config = design.config
    grid, factor, label = frequency_axis(config.goal.samples, config.sample_time)
    for colour, (name, path) in zip(WEATHER, config.prior.plant.paths.items(), strict=False):
        if (gain := np.abs(design.law.gains[name].response(grid))).any():
            unit = f"{config.unit('input')} per {config.unit(name)}"
            axes.loglog(factor * grid, gain, color=colour, label=f"|K| {name} ({unit})")
        if (effect := np.abs(path.response(grid))).any():
            unit = f"{config.unit('room')} per {config.unit(name)}"
            axes.loglog(factor * grid, effect, "--", color=colour, label=f"|H| {name} ({unit})")
    low, high = axes.get_ylim()
    axes.set_ylim(low * (low / high) ** _FOR_LEGEND, high)
    is_zero = not any(gain.order or gain.d for gain in design.law.gains.values())
    title = "Weather to room (H); K is 0" if is_zero else "Weather to input (K) and to room (H)"
    finish(axes, title, label, "gain")


def _spectrum(axes: Axes, design: Design) -> None:
    config, r = design.config, design.r
    name, signal = ("r", "input") if r.enters == "input" else ("the set point", "room")
    grid, factor, label = frequency_axis(config.goal.samples, config.sample_time)
    axes.set(xscale="log", xlim=(factor * grid[0] / 1.2, factor * grid[-1] * 1.2))
    frequencies, powers = r.lines
    if len(powers):
        seen = powers > 1e-5 * powers.max()
        places = factor * frequencies[seen].clip(grid[0])
        axes.vlines(places, 0, powers[seen], color=INPUT, lw=1.5, label="power of each sinusoid")
    if (density := r.density(grid)).any():
        axes.plot(factor * grid, density, color=INPUT, label="density of the noise")
    if not r.power:
        axes.text(0.5, 0.5, "no test signal", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    elif periods := config.design.periods:
        edges = factor * 2 * np.pi * config.sample_time / np.maximum(periods, config.sample_time)
        axes.axvspan(*edges, color=LIMIT, alpha=0.15, lw=0, label="periods allowed")
    axes.set_ylim(0, (1 + _FOR_LEGEND) * axes.get_ylim()[1])
    unit = difference_unit(config.unit(signal))
    finish(axes, f"Spectrum of {name}", label, f"power ({unit})²")


def _why(design: Design) -> str:
    if design.moved_for is None:
        return "What the room will do"
    if not design.moved_for:
        return "A thermostat's week is enough"
    return f"The set point moves for the {' and the '.join(map(goal_name, design.moved_for))}"


def _preview(command_axes: Axes, room_axes: Axes, design: Design) -> None:
    """One experiment on the prior, over the range that most of the others stay in."""
    config, law = design.config, design.law
    samples = config.goal.samples
    numbers = range(max(min(_EXPERIMENTS, _VALUES // samples), 1))
    weeks, random = weather_weeks(config), np.random.default_rng(0)
    runs = simulate_experiments(config, law, config.prior, weeks, numbers, random)
    name, seconds = time_unit(samples * config.sample_time)
    times = np.arange(samples) * config.sample_time / seconds
    heater, room = float(config.operating_point.get("input", 0)), room_level(config)
    why = textwrap.fill(_why(design), 45)
    if law.feedback:
        room_axes.plot(times, room + runs.setpoint[0], "--", color=MODEL, lw=0.8, label="set point")
    for axes, signal, title, centre, values, limits, limit_name, colour in (
        (room_axes, "room", why, room, runs.room, config.room_limits, "comfort band", ROOM),
        (
            command_axes,
            "input",
            "What the heater will do",
            heater,
            runs.applied,
            config.input_limits,
            "range",
            INPUT,
        ),
    ):
        axes.plot(times, centre + values[0], color=colour, lw=1, label="one simulated experiment")
        if len(numbers) >= 20:
            low, high = centre + np.quantile(values, [0.05, 0.95], axis=0)
            axes.fill_between(times, low, high, color=colour, alpha=0.15, lw=0, label="9 in 10")
        if np.isfinite(limits).all():
            axes.hlines(centre + np.array(limits), 0, times[-1], LIMIT, ":", label=limit_name)
        kind = signal if centre else f"{signal}, deviation"
        axes.margins(x=0)
        finish(axes, title, f"time ({name})", f"{kind} ({config.unit(signal)})")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize=8, frameon=False)
