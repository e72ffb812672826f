"""What a person has been told, and so what is news.

An alarm is news at once whenever the last word on it was that it had cleared. It is the clearing
that waits, and longer each time that the alarm has come back. So a flapping alarm makes no flood,
and nobody is left believing that all is well when it is not.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from hil.alarms.notice import Notice

_WAITS = (2.0, 60.0, 600.0, 3600.0, 6 * 3600.0)  # seconds, before the first clearing and later ones
_FORGIVEN = 86400.0  # seconds without an alarm, after which its next coming is its first


@dataclass
class Entry:
    headline: str
    clearings: int = 0  # that were sent
    is_told: bool = False  # the last word was that it stands
    comings: int = 0  # since that word, and with it
    gone: float | None = None  # when it went away
    relief: str = ""


@dataclass
class FloodGate:
    entries: dict[str, Entry] = field(default_factory=dict)

    def raised(self, alarm: Notice, now: float) -> list[Notice]:
        """The alarm stands, or has stood for a moment."""
        entry = self.entries.get(alarm.subject)
        if entry is None or (not entry.is_told and now - (entry.gone or now) > _FORGIVEN):
            entry = self.entries[alarm.subject] = Entry(alarm.headline)
        is_news = not entry.is_told
        entry.comings = 1 if is_news else entry.comings + (entry.gone is not None)
        entry.headline, entry.is_told, entry.gone, entry.relief = alarm.headline, True, None, ""
        return [alarm] if is_news else []

    def lapsed(self, standing: Collection[str], reliefs: Mapping[str, str], now: float) -> None:
        """Every subject but these is over. `reliefs` says why, where that is known."""
        for subject, entry in self.entries.items():
            if entry.is_told and subject not in standing:
                entry.gone = now if entry.gone is None else min(entry.gone, now)
                entry.relief = reliefs.get(subject, entry.relief)

    def cleared(self, now: float, at_once: bool = False) -> Sequence[Notice]:
        """The clearings that have waited long enough."""
        news = []
        for subject, entry in self.entries.items():
            wait = 0.0 if at_once else _WAITS[min(entry.clearings, len(_WAITS) - 1)]
            if entry.is_told and entry.gone is not None and now >= entry.gone + wait:
                entry.is_told, entry.clearings = False, entry.clearings + 1
                headline = f"Cleared: {entry.headline.partition(': ')[2]}"
                times = f" It came {entry.comings:,} times." if entry.comings > 1 else ""
                detail = f"{entry.relief or 'It is over.'}{times}"
                news.append(Notice(subject, entry.gone, "success", headline, detail))
        return news
