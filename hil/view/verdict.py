"""The verdict on a run: what it has shown and how it went, with the worst first."""

from dataclasses import replace

from hil.alarms.standing import alarms
from hil.fit.result import Fit
from hil.journal import Run
from hil.journal.traces import Traces
from hil.view.worth import Verdict, experiment_worth

_ORDER = ("alarm", "warning", "good")


def weighed(run: Run, worth: Verdict) -> list[Verdict]:
    """`worth` among the run's alarms. No result is shown as good beside any of them."""
    state, traces = run.state(), Traces(run)
    traces.update()
    found = [
        Verdict(alarm.level, alarm.headline, [alarm.detail])
        for alarm in alarms(run, state, traces)
        if not alarm.is_about_the_copy
    ]
    if found and worth.tone == "good":
        worth = replace(worth, tone="warning")
    if state.name == "running":
        worth = replace(worth, headline=f"{worth.headline} (so far)")
    return sorted([*found, worth], key=lambda each: _ORDER.index(each.tone))


def experiment_verdict(run: Run, fit: Fit | str) -> Verdict:
    """The worst headline, with all the rest as its sentences."""
    worst, *others = weighed(run, experiment_worth(run, fit))
    rest = [text for each in others for text in (f"{each.headline}.", *each.sentences)]
    return replace(worst, sentences=[*worst.sentences, *rest])
