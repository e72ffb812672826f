"""What every figure shares: colours, axes and saving."""

import io
import textwrap
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from hil.errors import InputError
from hil.files import FileKind, write_output

# Okabe and Ito's colours, which colour-blind readers can tell apart.
ROOM, INPUT, MODEL, LIMIT = "#0072b2", "#d55e00", "#222222", "#888888"
WEATHER = ("#009e73", "#e69f00", "#cc79a7", "#56b4e9") * 2
FORMATS = ("png", "svg", "pdf")
_MAKER = "hil, with Matplotlib"  # in each file's metadata, by which the guard knows it again
PLOT = FileKind.marked("a plot that hil drew", _MAKER)
_PHONE = 3.9  # inches; in the 345 pixels that a phone leaves, 10 points are then 12 pixels
_DPI = 160  # sharp in print and on a dense screen


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def finish(axes: Axes, title: str, xlabel: str, ylabel: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, framealpha=0.8)


def stack(figure: Figure) -> None:
    """Lay a figure out again for a phone: one narrow column, with each legend over its axes."""
    grid = figure.add_gridspec(len(figure.axes), 1)
    height = 0.0
    for place, axes in enumerate(figure.axes):
        axes.set_subplotspec(grid[place])
        title, room = textwrap.fill(axes.get_title("left"), 34), 0
        handles, labels = axes.get_legend_handles_labels()
        if axes.get_legend() and labels:
            columns = 2 if max(map(len, labels)) <= 20 else 1
            style = {"fontsize": 8, "frameon": False, "borderaxespad": 0, "columnspacing": 0.8}
            axes.legend(
                handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style
            )
            room = 4 + 12 * -(-len(labels) // columns)  # points
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold", pad=6 + room)
        height += 2.1 + room / 72
    figure.set_size_inches(_PHONE, height)


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit that suits a length of time, and its size in seconds."""
    units = (("day", 86400.0), ("h", 3600.0), ("min", 60.0))
    return next((unit for unit in units if seconds >= 3 * unit[1]), ("s", 1.0))


def frequency_axis(samples: int, sample_time: float) -> tuple[np.ndarray, float, str]:
    """Frequencies in radians a sample that an experiment can see, a factor, and its axis label."""
    name, seconds = time_unit(samples * sample_time)
    grid = np.geomspace(np.pi / samples / 2, np.pi, 300)
    return grid, seconds / (2 * np.pi * sample_time), f"frequency (cycles/{name})"


def image_format(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"Cannot save a plot as {path}. End its name in .png, .svg or .pdf.")
    return kind


def render(figure: Figure, kind: str, dpi: int = _DPI) -> bytes:
    for text in figure.findobj(Text):
        text.set_parse_math(False)  # a user's name or unit may hold dollar signs
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _write_ticks_plainly(axis)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        metadata = {"Software" if kind == "png" else "Creator": _MAKER}
        figure.savefig(image := io.BytesIO(), format=kind, dpi=dpi, metadata=metadata)
    return image.getvalue()


def _write_ticks_plainly(axis: Axis) -> None:
    """0.01 for 10⁻², which also halves the time to draw a logarithmic axis."""
    low, high = axis.get_view_interval()
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, place: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def save_figure(figure: Figure, path: Path) -> None:
    write_output(path, PLOT, render(figure, image_format(path)))
