"""The troubles that a run's events begin and end."""

from collections.abc import Iterable

from hil.journal import Event, Status

_BEGINNINGS = ("trip", "alarm", "fault", "disk", "influxdb", "alerts")


def subject(event: Event) -> str:
    """The same for the event that begins a trouble and the one that ends it."""
    topic = "fault" if event.kind == "recovered" else event.kind
    return event.data.get("rule") or f"{event.data.get('device', '')}/{topic}"


def begins(event: Event) -> bool:
    return event.kind in _BEGINNINGS and not _is_relief(event)


def standing(events: Iterable[Event], last: Status) -> list[Event]:
    """The events that began a trouble which no later one has ended. `last` is the last sample's."""
    troubles: dict[str, Event] = {}
    for event in events:
        if event.kind == "resume":  # a new runner takes over the trips, and finds the rest itself
            troubles = {rule: e for rule, e in troubles.items() if rule in last.text.split("+")}
        elif _is_relief(event):
            troubles.pop(subject(event), None)
        elif event.kind in _BEGINNINGS:
            troubles[subject(event)] = event
    return list(troubles.values())


def _is_relief(event: Event) -> bool:
    is_over = event.data.get("problem") in ("recovered", "synced")
    return is_over or event.kind in ("clear", "recovered")


def reliefs(events: Iterable[Event]) -> dict[str, str]:
    """The last words on each subject that these events end."""
    return {subject(event): event.message for event in events if _is_relief(event)}
