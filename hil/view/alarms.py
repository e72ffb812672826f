"""What needs the operator's attention: the heater, the runner, the devices, and the record."""

import re
import shlex
from collections.abc import Iterator

from hil.journal import Event, Run, State, Status
from hil.view.concerns import Alarm, concerns
from hil.view.formats import clock
from hil.view.traces import Traces

_HEADLINES = {
    "trip": "A safety rule holds the heater",
    "fault": "A device is failing",
    "disk": "The journal cannot be written",
    "influxdb": "InfluxDB is not taking the samples",
}
_HEATER_ON = "The heater may be on"
_SHOUT = "THE HEATER MAY BE ON"  # how an event that ends a run says so, before the device's error
_RELIEFS = ("recovered", "synced")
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
        *concerns(run, traces),
    ]
    return sorted(found, key=lambda alarm: (alarm.level != "alarm", alarm.is_about_the_copy))


def _during(run: Run, traces: Traces) -> Iterator[Alarm]:
    troubles = _standing(run.events(), Status(int(traces.flags[-1]) if len(traces) else 0))
    lost = [e for e in troubles if e.kind == "fault" and e.data.get("device") == "heater"]
    for event in troubles:
        if event in lost and not run.simulated:
            yield _heater_alarm(cause_of(event.message))
        elif event.kind == "trip" and lost:
            yield Alarm("alarm", "A safety rule cannot reach the heater", event.message)
        elif event.kind == "influxdb":
            yield Alarm("warning", _HEADLINES[event.kind], event.message)
        else:
            yield Alarm("alarm", _HEADLINES[event.kind], event.message)
    is_behind = (run.backlog() or 0) > 3 + _PATIENCE / run.sample_time and not run.simulated
    if is_behind and all(event.kind != "influxdb" for event in troubles):
        yield Alarm("warning", "InfluxDB is behind", "The samples wait in the journal.")


def cause_of(message: str) -> str:
    """A device's error, without the words by which its event says that the heater is lost."""
    return re.sub(r"^(heater|The heater may be on[^:]*): ", "", message)


def _heater_alarm(cause: str) -> Alarm:
    detail = "Nothing confirms that it is at its safe value. Check it, and switch it off by hand."
    return Alarm("alarm", _HEATER_ON, f"{detail} The cause: {cause}" if cause else detail)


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
    return event.kind in ("clear", "recovered") or event.data.get("problem") in _RELIEFS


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
        yield Alarm("alarm", "The runner has gone silent", reason + since + cure)
    elif state.name == "stopped":
        yield Alarm("alarm", "The run has stopped", reason + cure)
    elif state.name == "interrupted":
        yield Alarm("warning", "The run was interrupted", reason + cure)
    if backlog := run.backlog():
        headline = f"InfluxDB lacks {backlog:,} of the samples"
        yield Alarm("warning", headline, f"`hil sync {folder}` sends them.")
    elif run.was_rejected():
        headline = "InfluxDB rejected some of the samples"
        yield Alarm("warning", headline, f"`hil sync {folder}` tries again.")


def _is_heater_safe(events: list[Event], state: State) -> bool:
    """The latest word on it. A guardian's counts only if the runner has not spoken since."""
    for event in reversed(events):
        if event.kind == "resume":
            break
        if "safe" in event.data:
            is_stale = event.data.get("runner") == "hung" and event.time < (state.last_seen or 0)
            return bool(event.data["safe"]) and not is_stale
    return False
