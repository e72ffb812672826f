"""What a controller's report holds: how well the room was held, in all and month by month."""

import datetime
import math
from collections.abc import Iterator
from typing import Any

from hil.analysis.holding import Tally, figures, tally
from hil.journal import Run
from hil.view.holding import remarks, tiles
from hil.view.plots.run import signals_figure
from hil.view.report.images import picture
from hil.view.verdict import weighed
from hil.view.worth import Verdict


def control_parts(run: Run) -> dict[str, Any]:
    """The values for control.html. The whole journal is read once, a batch at a time."""
    months, whole = {}, Tally()
    for month, first, stop in _months(run):
        whole.add(sums := tally(run, first, stop))
        months[month] = {"Samples": f"{sums.samples:,}", **tiles(run.config, figures(run, sums))}
    held = figures(run, whole)
    shown = tiles(run.config, held)
    worth = Verdict("warning", "The room has not been read", [])
    if held["coldest"] is not None:
        lost = [f"{whole.damaged:,} of the samples cannot be read."] if whole.damaged else []
        headline = "The room has been on its way to a set point"
        if held["rms"] is not None:
            headline = f"The room was {shown['Error, rms']} rms from its set point"
        worth = Verdict("warning" if lost else "good", headline, remarks(held), shown, lost)
    return {
        "verdicts": weighed(run, worth),
        "summary": None,
        "months": months,
        "changes": [event for event in run.events() if event.kind == "set"],
        "columns": ["Samples", *shown],
        "images": {"signals": [picture(signals_figure(run))] if run.count() else []},
    }


def _months(run: Run) -> Iterator[tuple[str, int, int]]:
    """Each month of the site's calendar, with its first sample and the next month's."""
    start, first, count = run.start, 0, run.count()
    if start is None:
        yield "unknown", 0, count
        return
    month = datetime.datetime.fromtimestamp(start, run.config.site.zone).replace(
        day=1, hour=0, minute=0, second=0
    )
    while first < count:
        following = (month + datetime.timedelta(days=32)).replace(day=1, microsecond=0)
        stop = min(math.ceil((following.timestamp() - start) / run.sample_time), count)
        yield f"{month:%b %Y}", first, stop
        month, first = following, stop
