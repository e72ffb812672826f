"""The report's figures, as addresses that hold the image."""

import base64
import io
from typing import NamedTuple

from matplotlib.figure import Figure
from PIL import Image

from hil.durations import format_duration
from hil.fit.result import Fit
from hil.journal import Run
from hil.view.formats import ratio_unit
from hil.view.plots.canvas import render, stack
from hil.view.plots.design import design_figure
from hil.view.plots.fit import bode_figure, residuals_figure
from hil.view.plots.run import signals_figure
from hil.view.report.tables import references, residual_tests

_PHONE_DPI = 190  # two dots to a phone's pixel


class Picture(NamedTuple):
    wide: str
    narrow: str


def data_address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def draw(run: Run, fit: Fit | None) -> dict[str, list[Picture]]:
    """The images of each part of the report. A part that the run cannot give has none."""
    figures = {
        "design": [design_figure(run.design)],
        "signals": [signals_figure(run, fit)] if run.count() else [],
        "bode": _bode_figures(run, fit) if fit else [],
        "residuals": [_residuals_figure(fit)] if fit else [],
    }
    return {part: list(map(picture, found)) for part, found in figures.items()}


def picture(figure: Figure) -> Picture:
    wide = _compact(render(figure, "png"))
    stack(figure)
    return Picture(wide, _compact(render(figure, "png", _PHONE_DPI)))


def _compact(png: bytes) -> str:
    """A chart needs no more than 256 colours, and then takes a third of the room."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.FASTOCTREE).save(file := io.BytesIO(), "png")
    return data_address("image/png", file.getvalue())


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
