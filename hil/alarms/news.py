"""What a person has been told, and so what is news.

An alarm is news at once whenever the last word on it was that it had cleared. It is the clearing
that waits, and longer each time that the alarm has come back. So a flapping alarm makes no flood,
and nobody is left believing that all is well when it is not.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel

from hil.alarms.courier import Notice
from hil.alarms.standing import alarms, passing, reliefs, unresolved
from hil.alarms.table import Alarm, causes, kind_of
from hil.errors import InputError
from hil.files.replace import replace_file
from hil.journal import Run, State
from hil.journal.folder import ALERTS
from hil.journal.traces import Traces

_WAITS = (2.0, 60.0, 600.0, 3600.0, 6 * 3600.0)  # seconds, before the first clearing and later ones
_FORGIVEN = 86400.0  # seconds without an alarm, after which its next coming is its first
_RECOVERY = 3600.0  # seconds by which an effect may outlast its cause, and still be no news


@dataclass
class Entry:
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
            entry = self.entries[alarm.subject] = Entry()
        is_news = not entry.is_told
        entry.comings = 1 if is_news else entry.comings + (entry.gone is not None)
        entry.is_told, entry.gone, entry.relief = True, None, ""
        return [alarm] if is_news else []

    def overtaken(self, subjects: Collection[str]) -> None:
        """Their cause has been told, and its clearing will speak for them."""
        for subject in self.entries.keys() & subjects:
            self.entries[subject].is_told = False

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
                over = kind_of(subject).over
                times = f" It came {entry.comings:,} times." if entry.comings > 1 else ""
                detail = f"{entry.relief.removeprefix(f'{over}.')}{times}".strip()
                news.append(Notice(subject, entry.gone, "success", f"Cleared: {over}", detail))
        return news


class Memory(BaseModel):
    """What was told and what waits, kept in the run's folder for the next runner's messenger.

    It is only a cache: without it, the alarms that stand are sent once more.
    """

    events: int  # of the journal's, those that have been looked at
    ledger: FloodGate = FloodGate()
    effects: dict[str, tuple[str, float | None]] = {}  # the cause that was told, and when that went
    waiting: dict[str, Sequence[Notice]] = {}  # by the address's name

    @classmethod
    def load(cls, folder: Path) -> "Memory | None":
        try:
            return cls.model_validate_json((folder / ALERTS).read_bytes())
        except (OSError, ValueError):
            return None

    def save(self, folder: Path) -> None:
        with suppress(InputError):  # a full disk must not keep its own alarm from being sent
            replace_file(folder / ALERTS, json.dumps(self.model_dump(mode="json")))


class News:
    """`standing` is what `hil status` shows, as of the last look."""

    def __init__(self, run: Run, memory: Memory) -> None:
        self.standing: list[Alarm] = []
        self.state = State("running")
        self._run, self._memory, self._traces = run, memory, Traces(run)
        self._is_finished = False

    def look(self, now: float, has_runner: bool) -> list[Notice]:
        run, memory, traces = self._run, self._memory, self._traces
        self.state = state = run.state()  # first, so that a run that has ended shows all of itself
        events = run.events()
        first, memory.events = memory.events, len(events)
        traces.update()
        self.standing = alarms(run, state, traces)
        is_running = state.name == "running"
        if has_runner and not is_running:  # InfluxDB is still being sent the last samples
            self.standing = [each for each in self.standing if not each.is_about_the_copy]
        # When the runner goes, the room does not get any better: nobody is looking at it any more.
        begun = unresolved(run, traces)
        left = [] if is_running else self._left(begun, has_runner)
        news: dict[str, Notice] = {}
        # These do not come from single events, so no event's moment tells of their going.
        others = {each.key for each in self.standing} - {each.key for each in begun}
        for event, stood in passing(run, traces, events, first):  # also what came and went
            aside = {key: each for key, each in memory.effects.items() if key in others}
            kept = self._tell(stood, news, event.time, now)
            memory.effects |= aside
            memory.ledger.lapsed(kept | others | {cause for cause, _ in aside.values()}, {}, now)
        kept = self._tell(self.standing, news, now, now, left)
        memory.ledger.lapsed(kept, reliefs(events[first:]), now)
        order = [*(each.key for each in self.standing), *news]
        told = sorted(news.values(), key=lambda notice: order.index(notice.subject))
        if state.name == "finished" and not has_runner and not self._is_finished:
            self._is_finished = True
            told.append(self._ending(now, left))
        # A runner that has crashed may be started again every few seconds, so its clearings wait.
        is_final = not has_runner and state.exit_status not in (None, 1)
        return [*told, *memory.ledger.cleared(now, at_once=is_final)]

    def _left(self, begun: list[Alarm], has_runner: bool) -> list[Alarm]:
        """But for the heater and InfluxDB, whose state is known without a runner."""
        run = self._run
        return [
            each
            for each in causes(begun)
            if (run.simulated or not each.key.startswith("heater_"))
            and (has_runner or run.backlog() or not each.is_about_the_copy)
        ]

    def _tell(
        self,
        stood: list[Alarm],
        news: dict[str, Notice],
        time: float,
        now: float,
        left: Sequence[Alarm] = (),
    ) -> set[str]:
        """Add to `news` what is new among the alarms that stood then. Returns what is not over."""
        before, moment = self._memory.effects, self._moment(time, now)
        kept: set[str] = set()
        effects: dict[str, tuple[str, float | None]] = {}
        for alarm in [*stood, *left]:
            cause, gone = before.get(alarm.key, (alarm.key, None))
            gone = moment if gone is None else gone
            if cause != alarm.key and (alarm in left or moment - gone < _RECOVERY):
                effects[alarm.key] = cause, gone
            else:
                cause = alarm.key
                if alarm not in left and not self._is_aftermath(alarm):
                    self._raise(alarm, news, time, now)
            kept.add(cause)
            effects |= {
                each.key: (cause, None)
                for each in alarm.effects
                if each.key != cause and each.kind.scope != "record"
            }
        self._memory.effects = effects
        return kept

    def _raise(self, alarm: Alarm, news: dict[str, Notice], time: float, now: float) -> None:
        ledger = self._memory.ledger
        notice = _notice(alarm, news[alarm.key].time if alarm.key in news else time)
        if ledger.raised(notice, now) or alarm.key in news:
            news[alarm.key] = notice
        overtaken = {
            key for key in alarm.kind.explains if key in ledger.entries and key != alarm.key
        }
        # An effect that was over before its cause came is a piece of news of its own.
        overtaken -= {
            key for key in overtaken & news.keys() if ledger.entries[key].gone is not None
        }
        ledger.overtaken(overtaken)
        for key in overtaken:
            news.pop(key, None)

    def _moment(self, time: float, now: float) -> float:
        """A dry run's hours pass in seconds, and it is dated in the past."""
        run = self._run
        if not run.simulated or run.start is None:
            return now
        return min(time, run.start + self._traces.count * run.sample_time)

    def _is_aftermath(self, alarm: Alarm) -> bool:
        """What a trouble has done to the record is no news to one who has heard of the trouble."""
        heard = self._memory.ledger.entries
        is_told = alarm.key in heard and heard[alarm.key].is_told
        is_explained = any(alarm.key in kind_of(key).explains for key in heard)
        return alarm.kind.scope == "record" and not is_told and is_explained

    def _ending(self, now: float, left: list[Alarm]) -> Notice:
        headlines = [each.headline for each in causes([*left, *self.standing])]
        rest = f" These still stood: {'; '.join(headlines)}." if headlines else ""
        return Notice("end", now, "info", "The run has finished", f"{self.state.reason}{rest}")


def _notice(alarm: Alarm, time: float) -> Notice:
    headline = f"{alarm.level.capitalize()}: {alarm.headline}"
    is_alarm = alarm.level == "alarm"
    return Notice(alarm.key, time, "failure" if is_alarm else "warning", headline, alarm.detail)
