"""Putting the report together."""

import os
import time
from pathlib import Path
from typing import Any

from hil.analysis.estimates import try_fit
from hil.analysis.onoff.result import METHOD, validation_result
from hil.errors import InputError
from hil.files import FileKind, require_outputs, write_output
from hil.fit.result import Fit
from hil.journal import Run, open_run
from hil.view.report import images, tables
from hil.view.report.control import control_parts
from hil.view.report.repeat import repeat
from hil.view.status import Monitor
from hil.view.templates import environment
from hil.view.verdict import weighed
from hil.view.worth import experiment_worth, validation_worth

REPORT = FileKind.marked(
    "a report that hil wrote", r"""'unsafe-inline'">\s*<title>[^<]* · report</title>"""
)
_EVENTS = 100


def write_report(
    run: Run | str | os.PathLike[str], path: str | os.PathLike[str], fit: Fit | None = None
) -> None:
    """Write the report of a run, or of its folder, as far as it has come.

    Without a `fit`, the experiment file's model is fitted, as by `hil fit`. A controller's report
    needs none.
    """
    run = run if isinstance(run, Run) else open_run(Path(run))
    require_outputs((Path(path), REPORT))
    if fit and not set(fit.model.plant.paths) <= set(run.disturbances):
        raise InputError("The fit has a disturbance that the run has not. Pass a fit of this run.")
    write_output(Path(path), REPORT, _html(run, fit).encode(errors="replace"))


def _html(run: Run, given: Fit | None) -> str:
    status, events = Monitor(run).status(), run.events()
    return (
        environment("report")
        .get_template("control.html" if run.is_controller else "report.html")
        .render(
            control_parts(run) if run.is_controller else _experiment_parts(run, given),
            run=run,
            config=run.config,
            status=status,
            events=events[-_EVENTS:],
            events_left_out=max(len(events) - _EVENTS, 0),
            now=time.time(),
        )
    )


def _experiment_parts(run: Run, given: Fit | None) -> dict[str, Any]:
    fitted = given or try_fit(run)
    fit = None if isinstance(fitted, str) else fitted
    is_sound = bool(fit and fit.summary()["identified"])
    if run.design.method == METHOD:
        worth = validation_worth(run, validation_result(run))
        filters = {name: gain.to_filter() for name, gain in run.design.law.gains.items()}
    else:
        worth = experiment_worth(run, fitted)
        filters = fit.filters if fit and is_sound else {}
    return {
        "design": run.design,
        "is_validation": run.design.method == METHOD,
        "verdicts": weighed(run, worth),
        "summary": fit and fit.summary(),
        "parameters": fit and tables.parameters(run, fit),
        "derived": tables.derived(run, fit) if fit and is_sound else [],
        "tests": fit and tables.residual_tests(fit),
        "filters": [tables.recipe(run, name, each) for name, each in filters.items()],
        "bias": tables.bias(run, fit if is_sound else None),
        "images": images.draw(run, fit),
        "repeat": repeat(run),
    }
