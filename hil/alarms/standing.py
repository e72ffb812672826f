"""Which alarms stand, by a run's journal. Every view and the messenger take them from here.

An event's kind and data decide. Its message is only quoted.
"""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from drivers.tclab_sensors import TCLabSensorSettings
from hil.alarms.record import record_alarms
from hil.alarms.table import Alarm, causes, row_of
from hil.config import Config
from hil.journal import Event, Run, State, Status
from hil.journal.traces import Traces
from hil.journal.words import clock

_BEGINNINGS = ("trip", "alarm", "fault", "disk", "influxdb", "alerts")
_ANSWERS = ("fault_value", "implausible", "bad_payload")  # faults of a device that can be reached
_SILENCES = {"room_missing", "room_silent"}
_UNCONFIRMED = "Nothing confirms that it is at its safe value."
_PATIENCE = 120.0  # seconds of samples that may wait for InfluxDB without a word from its worker


def alarms(run: Run, state: State, traces: Traces) -> list[Alarm]:
    """One for each cause, with the worst first."""
    found, is_running = unresolved(run, traces), state.name == "running"
    if not is_running:
        found = list(_after_the_runner(run, state, found))
    elif (run.backlog() or 0) > 3 + _PATIENCE / run.sample_time and not run.simulated:
        found.append(Alarm.of("copy_behind", "The samples wait in the journal."))
    if damage := run.damage():
        found.append(Alarm.of("damaged", " ".join(damage)))
    return causes([*found, *record_alarms(run, traces, is_running)])


def unresolved(run: Run, traces: Traces) -> list[Alarm]:
    """What events have begun and no later one has ended, causes and effects alike."""
    troubles: dict[str, Event] = {}
    trips = _trips(traces)
    for event in run.events():
        _take(troubles, event, trips)
    return _alarms_of(run, troubles)


def passing(
    run: Run, traces: Traces, events: Sequence[Event], first: int
) -> Iterator[tuple[Event, list[Alarm]]]:
    """Each event from number `first` on, with the alarms that stood just after it."""
    troubles: dict[str, Event] = {}
    trips, has_ended = _trips(traces), False
    for place, event in enumerate(events):
        _take(troubles, event, trips)
        if place >= first:
            found = _alarms_of(run, troubles)
            if event.kind == "guardian" and event.data.get("runner") == "hung":
                found.append(Alarm.of("silent", event.message).but(cure=""))
            elif event.kind == "resume" and not has_ended:
                facts = f"It died, or its computer did. {event.message}"
                found.append(Alarm.of("silent", facts).but(cure=""))
            yield event, causes(found)
        if event.kind in ("end", "resume"):
            has_ended = event.kind == "end"


def reliefs(events: Sequence[Event]) -> dict[str, str]:
    """What these events add to the news that an alarm is over, by its key."""
    found = {}
    for event in events:
        if event.kind == "clear":
            found[_subject(event)] = event.message
        elif event.kind == "resume":
            found |= dict.fromkeys(("silent", "stopped", "interrupted"), event.message)
        elif event.kind == "guardian" and event.data.get("safe"):
            found |= dict.fromkeys(("heater_on", "heater_away"), event.message)
    return found


def quoted(message: str) -> str:
    """A message as an alarm quotes it. Older journals put a headline before the heater's error."""
    return message.removeprefix("The heater may be on, and out of control: ")


def _trips(traces: Traces) -> list[str]:
    """The names in the last status that a runner gave."""
    flags = traces.flags[traces.flags & (Status.GAP | Status.DAMAGED) == 0]
    return Status(int(flags[-1])).text.split("+") if len(flags) else []


def _subject(event: Event) -> str:
    """The same for the event that begins a trouble and the one that ends it."""
    device = event.data.get("device", "")
    if event.kind in ("fault", "recovered"):
        return "heater" if device == "heater" else f"sensor/{device}"
    others = {"influxdb": "copy_failing", "alerts": f"alerts/{device}"}
    return event.data.get("rule") or others.get(event.kind, event.kind)


def _take(troubles: dict[str, Event], event: Event, trips: Sequence[str]) -> None:
    if event.kind == "resume":  # a new runner takes over the trips, and finds the rest itself
        for subject in troubles.keys() - set(trips):
            del troubles[subject]
    elif event.kind in ("clear", "recovered") or event.data.get("problem") in (
        "recovered",
        "synced",
    ):
        # The room's fault lasts as long as its silence, which would else be told as a new cause.
        subject = _subject(event)
        if subject in _SILENCES:
            troubles.pop("sensor/room", None)
        if subject != "sensor/room" or not troubles.keys() & _SILENCES:
            troubles.pop(subject, None)
    elif event.kind in _BEGINNINGS or (event.kind == "warning" and "rule" in event.data):
        troubles[_subject(event)] = event


def _alarms_of(run: Run, troubles: Mapping[str, Event]) -> list[Alarm]:
    found = {subject: _alarm_of(run, subject, event) for subject, event in troubles.items()}
    for place, devices in _links(run.config).items():
        lost = [
            d for d in devices if d in troubles and troubles[d].data.get("fault") not in _ANSWERS
        ]
        # A broker that is silent or refuses us does so for all, though some still hold a report.
        cuts = ("unplugged", "timeout", "rejected") if place.startswith("mqtt") else ("unplugged",)
        is_cut = any(troubles[each].data.get("fault") in cuts for each in lost)
        if len(devices) < 2 or not (is_cut or lost == devices):
            continue
        sensors = [each for each in devices if each != "heater"]
        if "heater" in lost:
            cause, words = "heater", "The same connection serves the sensors of"
        else:
            cause, words = f"link/{place}", "It serves the sensors of"
            found[cause] = Alarm.of(cause, found[lost[0]].facts)
        names = " and ".join(each.partition("/")[2] for each in sensors)
        facts = f"{found[cause].facts} {words} {names}."
        found[cause] = replace(found[cause], facts=facts).explaining([f"link/{place}", *sensors])
        found |= {each: replace(found[each], facts="") for each in lost if each != cause}
    return list(found.values())


def _links(config: Config) -> dict[str, list[str]]:
    """The subjects of the devices that share each port, bus or broker."""
    port = config.heater.place if config.heater else ""
    links = {port: ["heater"]}
    for name, sensor in config.sensors.items():
        place = port if isinstance(sensor, TCLabSensorSettings) else sensor.place
        links.setdefault(place, []).append(f"sensor/{name}")
    return links


def _alarm_of(run: Run, subject: str, event: Event) -> Alarm:
    if subject == "heater":
        return _heater_alarm(run, event)
    is_warm = subject == "over_temperature" and event.data.get("explained") is True
    alarm = Alarm.of("warm" if is_warm else subject, event.message)
    if not row_of(subject) and "headline" in event.data:
        return alarm.but(headline=event.data["headline"])
    return alarm


def _heater_alarm(run: Run, fault: Event) -> Alarm:
    """A plug that is out of reach has its timer. One that answers and disobeys may be on."""
    alarm, heater = Alarm.of("heater_away", quoted(fault.message)), run.config.heater
    if run.simulated:
        return alarm
    if heater and heater.own_protection and fault.data.get("fault") in ("timeout", "unplugged"):
        timer = "Its own timer should switch it off within a sample, and the room then has no heat."
        return replace(alarm, facts=f"{alarm.facts} {timer}")
    return Alarm.of("heater_on", _UNCONFIRMED, alarm.facts)


def _after_the_runner(run: Run, state: State, left: list[Alarm]) -> Iterator[Alarm]:
    """`left` is what stood when the runner went. Nobody knows whether it still does."""
    events = run.events()
    reason, error = _ending_in_parts(events, state)
    if not run.simulated and not _is_heater_safe(events, state):
        unsafe = Alarm.of("heater_on", _UNCONFIRMED, error)
        known = next((each for each in left if each.key.startswith("heater_")), unsafe)
        yield known.but(explains=("heater_away",))
    if state.name == "silent" and run.count() and run.start is None:
        yield Alarm.of("end_lost", "Its events are lost.")
    elif state.name != "finished":
        if state.name == "silent" and state.last_seen:
            reason += f" It was last heard on {clock(state.last_seen, run.config.site.zone)}."
        ending = _in_folder(run, Alarm.of(state.name, reason))
        if state.name == "stopped":  # its reason names what stood
            ending = ending.explaining(key for each in left for key in each.kind.explains)
        can_resume = not run.simulated and (run.start is not None or not run.count())
        yield ending if can_resume else ending.but(cure="")
    if backlog := run.backlog():
        alarm = _in_folder(run, Alarm.of("copy_lacks"))
        headline = alarm.headline.replace("some", f"{backlog:,}")
        yield alarm.but(headline=headline)
    elif run.was_rejected():
        yield _in_folder(run, Alarm.of("copy_rejected"))


def _ending_in_parts(events: list[Event], state: State) -> tuple[str, str]:
    """Why the runner went, and the heater's error. Older journals have only the whole message."""
    data = next((event.data for event in reversed(events) if event.message == state.reason), {})
    why, _, rest = state.reason.partition(" THE HEATER MAY BE ON")
    return data.get("why", why), data.get("error", rest.partition(": ")[2])


def _in_folder(run: Run, alarm: Alarm) -> Alarm:
    cure = alarm.kind.cure.replace("DIR", shlex.quote(str(run.path)))
    return alarm.but(cure=cure)


def _is_heater_safe(events: list[Event], state: State) -> bool:
    """The latest word on it. A guardian's counts only if the runner has not spoken since."""
    for event in reversed(events):
        if event.kind == "resume":
            break
        if "safe" in event.data:
            is_stale = event.data.get("runner") == "hung" and event.time < (state.last_seen or 0)
            return bool(event.data["safe"]) and not is_stale
    return False
