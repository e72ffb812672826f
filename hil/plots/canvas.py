"""What every figure shares: colours, axes and saving."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.errors import InputError
from hil.files import write_file

# Okabe and Ito's colours, which colour-blind readers can tell apart.
ROOM, INPUT, MODEL, LIMIT = "#0072b2", "#d55e00", "#222222", "#888888"
WEATHER = ("#009e73", "#e69f00", "#cc79a7", "#56b4e9") * 2
FORMATS = ("png", "svg", "pdf")


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def finish(axes: Axes, title: str, xlabel: str, ylabel: str) -> None:
    axes.set_title(plain(title), loc="left", fontsize=10, fontweight="bold")
    axes.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, framealpha=0.8)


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


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_file(path, render(figure, image_format(path)))
