"""The report's figures, as addresses that hold the image."""

import base64
import io
import warnings

from matplotlib.figure import Figure

from hil.durations import format_duration
from hil.fit.result import Fit
from hil.journal import Run
from hil.plots.design import design_figure
from hil.plots.fit import bode_figure, residuals_figure, with_plain_ticks
from hil.plots.run import signals_figure
from hil.report.tables import references, residual_tests
from hil.watch.formats import ratio_unit

_DPI = 160  # sharp in print and on a dense screen


def data_address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def draw(run: Run, fit: Fit | None) -> dict[str, list[str]]:
    """The images of each part of the report. A part that the run cannot give has none."""
    figures = {
        "design": [with_plain_ticks(design_figure(run.design))],
        "signals": [signals_figure(run, fit)] if run.count() else [],
        "bode": _bode_figures(run, fit) if fit else [],
        "residuals": [_residuals_figure(fit)] if fit else [],
    }
    return {part: list(map(_png, found)) for part, found in figures.items()}


def _png(figure: Figure) -> str:
    for legend in filter(None, (axes.get_legend() for axes in figure.axes)):
        for text in legend.get_texts():
            text.set_parse_math(False)  # a user's unit may hold dollar signs
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(image := io.BytesIO(), format="png", dpi=_DPI)
    return data_address("image/png", image.getvalue())


def _bode_figures(run: Run, fit: Fit) -> list[Figure]:
    plant, draws = fit.model.plant, fit.draws()
    others = {name: model.plant for name, model in references(run).items()}
    titles = {"input": "G: heater to room"} | {name: f"H: {name} to room" for name in plant.paths}
    return [
        bode_figure(
            title,
            ratio_unit(run.config, "room", name),
            plant.paths.get(name, plant.input),
            [each.paths.get(name, each.input) for each in draws],
            {label: each.paths.get(name, each.input) for label, each in others.items()},
            fit.summary()["samples"],
            run.sample_time,
        )
        for name, title in titles.items()
    ]


def _residuals_figure(fit: Fit) -> Figure:
    step = format_duration(fit.model.sample_time)
    return residuals_figure(residual_tests(fit), fit.residual_tests["band"], step)
