"""A run's signals against time, with its faults marked and the model beside the room."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.fit.result import Fit
from hil.journal import RunInfo
from hil.journal.traces import Signal, signals_of
from hil.record import Record
from hil.view.plots.canvas import INPUT, LIMIT, MODEL, ROOM, WEATHER, finish, new_figure, time_unit
from hil.view.signals import (
    MARK_LABELS,
    axis_range,
    marked_spans,
    moving_limits,
    setpoints,
    stretches,
    thinned,
)

_BUCKETS = 800
_SHADES = {"fault": "#e6a800", "gap": "#7d8894", "safety": "#e0303c"}


def signals_figure(run: RunInfo, fit: Fit | None = None) -> Figure:
    """The room, the heater and the weather. With a fit, also the room as its model simulates it."""
    samples, signals = run.samples(first := run.first_recent()), signals_of(run.config)
    heights = [2.7] + [1.55] * (len(signals) - 1)
    figure = new_figure(10, sum(heights) + 0.3)
    rows = figure.subplots(len(signals), sharex=True, height_ratios=heights)
    unit, seconds = time_unit(len(samples) * run.sample_time)
    step, spans = run.sample_time / seconds, marked_spans(samples.flags, _BUCKETS)
    titles = ["Room", "Heater, as applied", *(f"Weather: {name}" for name in run.disturbances)]
    for axes, signal, colour in zip(rows, signals, (ROOM, INPUT, *WEATHER), strict=False):
        is_room = signal.name == "room"
        moving = moving_limits(run, samples.setpoint) if is_room else {}
        _signal(axes, signal, signal.of(samples), step, colour, moving)
        for kind, found in spans.items():
            _shade(axes, found, step, _SHADES[kind], MARK_LABELS[kind] if is_room else None)
    if (aims := setpoints(run, samples.disturbances, samples.setpoint)) is not None:
        places, values = thinned(aims, _BUCKETS)
        rows[0].plot(
            places * step, values, "--", color=WEATHER[2], lw=0.7, zorder=1, label="set point"
        )
    if fit is not None:
        places, values = thinned(fit.simulate(_fitted_record(run, fit)), _BUCKETS)
        label = "simulated by the fit"
        rows[0].plot(places * step, values, color=MODEL, lw=1.1, alpha=0.75, label=label)
        low, high = axis_range(values, [])
        rows[0].set_ylim(min(low, rows[0].get_ylim()[0]), max(high, rows[0].get_ylim()[1]))
        titles[0] = "Room, measured and simulated"
    if not run.is_controller and run.design.law.schedule:
        on = run.design.law.is_on(samples.number)
        _shade(rows[1], stretches(on, _BUCKETS), step, "#9ed4c0", "filter on")
    for axes, signal, title in zip(rows, signals, titles, strict=True):
        xlabel = (
            f"time from {f'sample {first:,}' if first else 'the start'} ({unit})"
            if axes is rows[-1]
            else ""
        )
        finish(axes, title, xlabel, f"{signal.label} ({signal.unit})")
        _legend_above(axes)
    rows[0].set_xlim(0, max(len(samples), 1) * step)
    figure.align_ylabels()
    return figure


def _fitted_record(run: RunInfo, fit: Fit) -> Record:
    """The run's record, as the fit saw it if the fit was made from this run."""
    if fit.record is not None and fit.record.start == run.start:
        return fit.record
    return run.record()


def _legend_above(axes: Axes) -> None:
    """In line with the title, where it covers no data."""
    if axes.get_legend():
        style = {"fontsize": 8, "frameon": False, "columnspacing": 1.2, "borderaxespad": 0}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, **style)


def _signal(
    axes: Axes,
    signal: Signal,
    values: np.ndarray,
    step: float,
    colour: str,
    moving: dict[str, np.ndarray],
) -> None:
    places, values = thinned(values, _BUCKETS)
    label = "measured" if signal.name == "room" else None
    axes.plot(places * step, values, color=colour, lw=0.8, label=label)
    known = np.pad(np.isfinite(values), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line would not show these
    axes.plot(places[lone] * step, values[lone], ".", color=colour, ms=2.5)
    fixed = {name: limit for name, limit in signal.limits.items() if name not in moving}
    low, high = axis_range(np.concatenate([values, *moving.values()]), fixed.values())
    axes.set_ylim(low, high)
    axes.ticklabel_format(useOffset=False)
    for name, limit in signal.limits.items():
        if name in moving:
            places, edge = thinned(moving[name], _BUCKETS)
            axes.plot(places * step, edge, color=LIMIT, lw=0.5, alpha=0.7, zorder=1)
            limit = edge[np.isfinite(edge)][-1]
        elif low < limit < high:
            axes.axhline(limit, color=LIMIT, ls="--", lw=0.8)
        if low < limit < high:
            side = {"safety limit": "bottom", "comfort max": "top"}.get(name, "center")
            where = axes.get_yaxis_transform()
            axes.text(1.005, limit, name, transform=where, va=side, fontsize=8, color="#555555")


def _shade(
    axes: Axes, spans: list[tuple[int, int]], step: float, colour: str, label: str | None
) -> None:
    """The outline keeps a single sample visible in the longest run."""
    bars = [(first * step, (stop - first) * step) for first, stop in spans]
    where = axes.get_xaxis_transform()
    axes.broken_barh(bars, (0, 1), transform=where, color=colour, alpha=0.35, lw=0.8, label=label)
