"""What needs the operator's attention: the heater, the runner, the devices, and the record.

`hil status`, the page, the report and the messenger all take their alarms from here.
"""

import re
import shlex
from collections.abc import Iterator, Sequence

from hil.alarms import troubles
from hil.alarms.concerns import Alarm, concerns
from hil.journal import Event, Run, State, Status
from hil.journal.traces import Traces
from hil.journal.words import clock

_HEADLINES = {
    "trip": "A safety rule holds the heater",
    "alarm": "Something is wrong",  # unless the event has its own headline
    "alerts": "Messages are not getting through",
    "fault": "A device is failing",
    "disk": "The journal cannot be written",
    "influxdb": "InfluxDB is not taking the samples",
}
_HEATER_ON = "The heater may be on"
_SHOUT = "THE HEATER MAY BE ON"  # how an event that ends a run says so, before the device's error
_SILENT, _STOPPED = "The runner has gone silent", "The run has stopped"
_INTERRUPTED = "The run was interrupted"
HEATER, _COPY = "heater/fault", "/influxdb"  # subjects, as `troubles.subject` gives them
_PATIENCE = 120.0  # seconds of samples that may wait for InfluxDB without a word from its worker


def alarms(run: Run, state: State, traces: Traces) -> list[Alarm]:
    """The worst first: a heater that may be on, then what is lost, and last what only waits."""
    is_running = state.name == "running"
    now = list(_during(run, traces) if is_running else _after_the_runner(run, state))
    damage = run.damage()
    found = [
        *(alarm for alarm in now if alarm.headline == _HEATER_ON),
        *([Alarm("alarm", "The run is damaged", " ".join(damage))] if damage else []),
        *(alarm for alarm in now if alarm.headline != _HEATER_ON),
        *_spoilt(run, {alarm.key for alarm in now}),
        *concerns(run, traces),
    ]
    return sorted(found, key=lambda alarm: (alarm.level != "alarm", alarm.is_about_the_copy))


def unresolved(run: Run, traces: Traces) -> list[Alarm]:
    """The alarms of the events that no later one has ended, whether or not the run still goes."""
    events = troubles.standing(run.events(), Status(int(traces.flags[-1]) if len(traces) else 0))
    is_heater_lost = any(troubles.subject(event) == HEATER for event in events)
    return [_alarm_of(run, event, is_heater_lost) for event in events]


def passing(run: Run, events: Sequence[Event], first: int) -> Iterator[tuple[Event, Alarm]]:
    """The alarm that each event from number `first` on has raised, however briefly."""
    for place, event in enumerate(events[first:], first):
        if troubles.begins(event):
            yield event, _alarm_of(run, event, False)
        elif event.kind == "guardian" and event.data.get("runner") == "hung":
            yield event, Alarm("alarm", _SILENT, event.message)
        elif event.kind == "resume" and not _has_ended(events[:place]):
            yield event, Alarm("alarm", _SILENT, f"It died, or its computer did. {event.message}")


def reliefs(events: Sequence[Event]) -> dict[str, str]:
    """Why an alarm is over, by its key, for those that these events may have ended."""
    found = troubles.reliefs(events)
    for event in events:
        if event.kind == "resume":
            found |= dict.fromkeys((_SILENT, _STOPPED, _INTERRUPTED), event.message)
        elif event.kind == "guardian" and event.data.get("safe"):
            found[HEATER] = event.message
    return found


def _has_ended(events: Sequence[Event]) -> bool:
    kinds = (event.kind for event in reversed(events))
    return next((kind for kind in kinds if kind in ("end", "resume")), None) == "end"


def _alarm_of(run: Run, event: Event, is_heater_lost: bool) -> Alarm:
    subject, headline = troubles.subject(event), _HEADLINES[event.kind]
    if subject == HEATER and not run.simulated:
        return _heater_alarm(cause_of(event.message))
    if subject == Status.UNDER_TEMPERATURE.text:
        headline = "The room is too cold"
    elif event.kind == "trip" and is_heater_lost:
        headline = "A safety rule cannot reach the heater"
    elif event.kind == "alarm":
        headline = event.data.get("headline", headline)
    if event.kind in ("influxdb", "alerts"):
        return Alarm("warning", headline, event.message, subject)
    return Alarm("alarm", headline, event.message, subject)


def _during(run: Run, traces: Traces) -> Iterator[Alarm]:
    yield from (found := unresolved(run, traces))
    is_behind = (run.backlog() or 0) > 3 + _PATIENCE / run.sample_time and not run.simulated
    if is_behind and all(alarm.subject != _COPY for alarm in found):
        yield Alarm("warning", "InfluxDB is behind", "The samples wait in the journal.", _COPY)


def _spoilt(run: Run, standing: set[str]) -> Iterator[Alarm]:
    """These troubles mark no samples, yet a fit of the record suffers after they have gone."""
    past = {
        subject: f"{clock(event.time)}: {event.message}"
        for event in run.events()
        if event.kind == "alarm"
        and (subject := troubles.subject(event)).startswith(("stuck/", "response"))
        and subject not in standing
    }
    if past and not run.header.get("controller"):
        yield Alarm("warning", "Part of the record may be false", " ".join(past.values()))


def cause_of(message: str) -> str:
    """A device's error, without the words by which its event says that the heater is lost."""
    return re.sub(r"^(heater|The heater may be on[^:]*): ", "", message)


def _heater_alarm(cause: str) -> Alarm:
    detail = "Nothing confirms that it is at its safe value. Check it, and switch it off by hand."
    return Alarm("alarm", _HEATER_ON, f"{detail} The cause: {cause}" if cause else detail, HEATER)


def _after_the_runner(run: Run, state: State) -> Iterator[Alarm]:
    folder = shlex.quote(str(run.path))
    can_resume = not run.simulated and (run.start is not None or not run.count())
    cure = f" `hil resume {folder}` continues the run." if can_resume else ""
    reason, _, danger = (part.strip() for part in state.reason.partition(_SHOUT))
    if not run.simulated and not _is_heater_safe(run.events(), state):
        cause = danger.partition(": ")[2]
        yield _heater_alarm("" if cause in reason else cause)
    if state.name == "silent" and run.count() and run.start is None:
        yield Alarm("alarm", "It is not known how the run ended", "Its events are lost.")
    elif state.name == "silent":
        since = f" It was last heard on {clock(state.last_seen)}." if state.last_seen else ""
        yield Alarm("alarm", _SILENT, reason + since + cure)
    elif state.name == "stopped":
        yield Alarm("alarm", _STOPPED, reason + cure)
    elif state.name == "interrupted":
        yield Alarm("warning", _INTERRUPTED, reason + cure)
    if backlog := run.backlog():
        headline = f"InfluxDB lacks {backlog:,} of the samples"
        yield Alarm("warning", headline, f"`hil sync {folder}` sends them.", _COPY)
    elif run.was_rejected():
        headline = "InfluxDB rejected some of the samples"
        yield Alarm("warning", headline, f"`hil sync {folder}` tries again.", _COPY)


def _is_heater_safe(events: list[Event], state: State) -> bool:
    """The latest word on it. A guardian's counts only if the runner has not spoken since."""
    for event in reversed(events):
        if event.kind == "resume":
            break
        if "safe" in event.data:
            is_stale = event.data.get("runner") == "hung" and event.time < (state.last_seen or 0)
            return bool(event.data["safe"]) and not is_stale
    return False
