"""What needs the operator's attention just now."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from hil.journal import Event, Run, State, Status
from hil.view.formats import clock

_HEADLINES = {
    "trip": "A safety rule holds the heater",
    "fault": "A device is failing",
    "disk": "The journal cannot be written",
    "influxdb": "InfluxDB is not taking the samples",
}
_PATIENCE = 120.0  # seconds of samples that may wait for InfluxDB without a word from its worker


@dataclass(frozen=True)
class Alarm:
    level: Literal["alarm", "warning"]
    headline: str
    detail: str


def alarms(run: Run, state: State, last: Status) -> list[Alarm]:
    """The gravest first. `last` is the status of the latest sample."""
    if state.name == "running":
        found = [
            Alarm("warning" if e.kind == "influxdb" else "alarm", _HEADLINES[e.kind], e.message)
            for e in _standing(run.events(), last)
        ]
        is_behind = (run.backlog() or 0) > 3 + _PATIENCE / run.sample_time and not run.simulated
        if is_behind and all(alarm.headline != _HEADLINES["influxdb"] for alarm in found):
            found.append(Alarm("warning", "InfluxDB is behind", "The samples wait in the journal."))
    else:
        found = list(_after_the_runner(run, state))
    return sorted(found, key=lambda alarm: alarm.level != "alarm")


def _standing(events: list[Event], last: Status) -> list[Event]:
    """The events that began a trouble which no later one has ended."""
    troubles: dict[str, Event] = {}
    for event in events:
        subject = event.data.get("rule") or f"{event.data.get('device', '')}/{_topic(event)}"
        if event.kind == "resume":  # a new runner takes over the trips, and finds the rest itself
            troubles = {rule: e for rule, e in troubles.items() if rule in last.text.split("+")}
        elif _is_relief(event):
            troubles.pop(subject, None)
        elif event.kind in _HEADLINES:
            troubles[subject] = event
    return list(troubles.values())


def _topic(event: Event) -> str:
    return "fault" if event.kind == "recovered" else event.kind


def _is_relief(event: Event) -> bool:
    return event.kind in ("clear", "recovered") or event.data.get("problem") == "recovered"


def _after_the_runner(run: Run, state: State) -> Iterator[Alarm]:
    folder = shlex.quote(str(run.path))
    cure = "" if run.simulated else f" `hil resume {folder}` continues the run."
    if state.name == "silent":
        since = f" It was last heard on {clock(state.last_seen)}." if state.last_seen else ""
        yield Alarm("alarm", "The runner has gone silent", state.reason + since + cure)
    elif state.name == "stopped":
        yield Alarm("alarm", "The run has stopped", state.reason + cure)
    elif state.name == "interrupted":
        yield Alarm("warning", "The run was interrupted", state.reason + cure)
    if not run.simulated and not _is_heater_safe(run.events(), state):
        detail = "Nothing confirms that it is at its safe value. Check it, and switch it off."
        yield Alarm("alarm", "The heater may be on", detail)
    if backlog := run.backlog():
        headline = f"InfluxDB lacks {backlog:,} of the samples"
        yield Alarm("warning", headline, f"`hil sync {folder}` sends them.")


def _is_heater_safe(events: list[Event], state: State) -> bool:
    """The latest word on it. A guardian's counts only if the runner has not spoken since."""
    for event in reversed(events):
        if event.kind == "resume":
            break
        if "safe" in event.data:
            is_stale = event.data.get("runner") == "hung" and event.time < (state.last_seen or 0)
            return bool(event.data["safe"]) and not is_stale
    return False
