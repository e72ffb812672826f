"""A fit's frequency responses, and the tests of its residuals."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.model import Filter
from hil.view.plots.canvas import INPUT, LIMIT, MODEL, ROOM, finish, frequency_axis, new_figure

_STYLES = {"prior": (LIMIT, "--"), "truth": (MODEL, ":")}


def bode_figure(
    title: str,
    unit: str,
    fitted: Filter,
    draws: Sequence[Filter],
    others: Mapping[str, Filter],
    samples: int,
    sample_time: float,
) -> Figure:
    """The band holds 95% of the `draws` at each frequency. `others` are "prior" and "truth"."""
    figure = new_figure(5, 4.2)
    gain, phase = figure.subplots(2, sharex=True)
    grid, factor, label = frequency_axis(samples, sample_time)
    grid = grid[:-1]  # at the Nyquist frequency the phase may jump
    own, places = fitted.response(grid), factor * grid
    if len(draws):
        drawn = np.array([each.response(grid) for each in draws])
        sizes = np.percentile(np.abs(drawn), [2.5, 97.5], axis=0)
        turns = np.percentile(np.angle(drawn * own.conj(), deg=True), [2.5, 97.5], axis=0)
        gain.fill_between(places, *sizes, color=ROOM, alpha=0.25, lw=0, label="95% band")
        phase.fill_between(places, *(_degrees(own) + turns), color=ROOM, alpha=0.25, lw=0)
    for name, each in {"fit": fitted, **others}.items():
        response, (colour, dashes) = each.response(grid), _STYLES.get(name, (ROOM, "-"))
        gain.plot(places, np.abs(response), dashes, color=colour, lw=1.2, label=name)
        phase.plot(places, _degrees(response), dashes, color=colour, lw=1.2)
    gain.set(xscale="log", yscale="log" if own.any() else "linear", xlim=(places[0], places[-1]))
    low, high = gain.get_ylim()
    if own.any() and high < 4 * low:  # so that it has some ticks
        gain.set_ylim(low / 2, high * 2)
    phase.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 9, 10]))
    finish(gain, title, "", f"gain ({unit})")
    finish(phase, "", label, "phase (degrees)")
    figure.align_ylabels()
    return figure


def residuals_figure(tests: Mapping[str, Mapping], band: float, step: str) -> Figure:
    """For each test by its title, the correlations and the band that chance keeps 95% within."""
    columns = min(len(tests), 3) if len(tests) != 4 else 2
    rows = -(-len(tests) // columns)
    figure = new_figure(10, 2.5 * rows)
    for number, (title, test) in enumerate(tests.items()):
        axes = figure.add_subplot(rows, columns, number + 1)
        values = test["correlation"][1:]  # the tests leave out lag 0
        axes.axhspan(-band, band, color=LIMIT, alpha=0.2, lw=0)
        colour = ROOM if test["passed"] else INPUT
        axes.vlines(1 + np.arange(len(values)), 0, values, color=colour, lw=3)
        reach = 1.1 * max(2 * band, np.abs(values).max())
        axes.set_ylim(-reach, reach)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        finish(axes, title, f"lag (samples of {step})", "" if number % columns else "correlation")
    return figure


def _degrees(response: np.ndarray) -> np.ndarray:
    return np.degrees(np.unwrap(np.angle(response)))
