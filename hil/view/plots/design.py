"""A design at a glance: K beside H, the spectrum of r, and one simulated experiment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.design.design import Design
from hil.design.monte_carlo import Bench
from hil.view.plots.canvas import (
    INPUT,
    LIMIT,
    ROOM,
    WEATHER,
    finish,
    frequency_axis,
    new_figure,
    time_unit,
)


def design_figure(design: Design) -> Figure:
    figure = new_figure(10, 6.4)
    (gains, spectrum), (command, room) = figure.subplots(2, 2)
    _gains(gains, design)
    _spectrum(spectrum, design)
    _preview(command, room, design)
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
    finish(axes, "Weather to input (K) and to room (H)", label, "gain")


def _spectrum(axes: Axes, design: Design) -> None:
    config, excitation = design.config, design.law.excitation
    grid, factor, label = frequency_axis(config.goal.samples, config.sample_time)
    lines = np.array([[w.frequency, w.amplitude**2 / 2] for w in excitation.sinusoids]).reshape(
        -1, 2
    )
    if excitation.pattern:
        record = excitation.fixed_part(config.goal.samples)
        powers = 2 * np.abs(np.fft.rfft(record) / len(record)) ** 2
        lines = np.column_stack([2 * np.pi * np.fft.rfftfreq(len(record)), powers])
        lines = lines[powers > 1e-5 * powers.max()]
    axes.set(xscale="log", xlim=(factor * grid[0] / 1.2, factor * grid[-1] * 1.2))
    if len(lines):
        places = factor * lines[:, 0].clip(grid[0])
        axes.vlines(places, 0, lines[:, 1], color=INPUT, lw=1.5, label="power of each sinusoid")
    if excitation.noise is not None:
        density = np.abs(excitation.noise.response(grid)) ** 2
        axes.plot(factor * grid, density, color=INPUT, label="density of the noise")
    elif not len(lines):
        axes.text(0.5, 0.5, "r = 0", ha="center", transform=axes.transAxes)
    axes.set_ylim(bottom=0)
    finish(axes, "Spectrum of r", label, f"power ({config.unit('input')})²")


def _preview(command_axes: Axes, room_axes: Axes, design: Design) -> None:
    config = design.config
    _, wanted, room = Bench(config, design.law, config.prior).simulate(
        0, 1, np.random.default_rng(0)
    )
    name, seconds = time_unit(config.goal.samples * config.sample_time)
    times = np.arange(config.goal.samples) * config.sample_time / seconds
    for axes, signal, values, limits, colour in (
        (command_axes, "input", wanted[0].clip(*config.input_limits), config.input_limits, INPUT),
        (room_axes, "room", room[0], config.room_limits, ROOM),
    ):
        centre = float(config.operating_point.get(signal, 0))
        axes.plot(times, centre + values, color=colour, lw=1)
        if np.isfinite(limits).all():
            axes.hlines(centre + np.array(limits), 0, times[-1], LIMIT, ":", label="limits")
        kind = signal if signal in config.operating_point else f"{signal}, deviation"
        title = f"The {signal} in one simulated experiment"
        finish(axes, title, f"time ({name})", f"{kind} ({config.unit(signal)})")
