"""The live page. It is drawn here in full, so its script has only to fetch it again."""

import threading
import time
from typing import Any

from hil.durations import format_duration
from hil.journal import Run
from hil.model.goals import FILTER
from hil.view import findings, formats
from hil.view.page import charts
from hil.view.page.refitter import Refitter
from hil.view.signals import MARK_LABELS
from hil.view.status import Monitor
from hil.view.templates import environment

WINDOWS = {"week": 7 * 86400, "day": 86400, "hour": 3600, "minute": 60}
_FEWEST = 6  # samples in a window that is worth offering


class Page:
    """Any thread may ask for it. It refits in the background until `close`."""

    def __init__(self, run: Run) -> None:
        self._monitor, self._lock = Monitor(run), threading.RLock()
        # A damaged design is refused now, and not at each request.
        self._prior = run.config.prior if run.is_controller else run.design.config.prior
        self._templates = environment("page")
        self._refitter = Refitter(run)

    def status(self) -> dict[str, Any]:
        with self._lock:
            return self._monitor.status() | {"estimates": self._refitter.latest}

    def html(self, window: str) -> str:
        """The charts show the last of one of `WINDOWS`, or else the whole run."""
        run, traces = self._monitor.run, self._monitor.traces
        with self._lock:
            status = self.status()
            drawn = charts.charts(run, traces, WINDOWS.get(window))
        step, count = run.sample_time, status["samples"]
        winter, is_real = status["estimates"]["winter"], run.config.prior.structure.allows_misfit
        return self._templates.get_template("page.html").render(
            status=status,
            config=run.config,
            charts=drawn,
            size=charts.SIZE,
            mark_labels=MARK_LABELS,
            window=window if window in WINDOWS else "",
            windows=[n for n, s in WINDOWS.items() if _FEWEST <= s / step < count or n == window],
            parameters=findings.estimated(run.config, status["estimates"]),
            prior=formats.comparable(self._prior, run.config.prior),
            needless=FILTER if winter and is_real and findings.curve_will_do(winter) else None,
            whole=f"last {format_duration(len(traces) * step)}" if traces.first else "whole run",
            now=time.time(),
        )

    def asset(self, name: str) -> str:
        return self._templates.get_template(name).render()

    def close(self) -> None:
        self._refitter.close()
