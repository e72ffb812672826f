"""What a run's journal has gained that a person should hear, from the alarms that it shows."""

from collections.abc import Sequence
from dataclasses import replace

from hil.alarms.alarms import HEATER, alarms, passing, reliefs, unresolved
from hil.alarms.concerns import Alarm
from hil.alarms.memory import Memory
from hil.alarms.notice import Notice
from hil.journal import Event, Run, State
from hil.journal.traces import Traces


class News:
    """`standing` is what `hil status` shows, as of the last look."""

    def __init__(self, run: Run, memory: Memory) -> None:
        self.standing: list[Alarm] = []
        self.state = State("running")
        self._run, self._memory, self._traces = run, memory, Traces(run)
        self._is_finished = False

    def look(self, now: float, has_runner: bool) -> list[Notice]:
        run, ledger = self._run, self._memory.ledger
        self.state = state = run.state()  # first, so that a run that has ended shows all of itself
        events = run.events()
        first, self._memory.events = self._memory.events, len(events)
        self._traces.update()
        self.standing = alarms(run, state, self._traces)
        is_running = state.name == "running"
        if has_runner and not is_running:  # InfluxDB is still being sent the last samples
            self.standing = [each for each in self.standing if not each.is_about_the_copy]
        news = self._raise(events, first, now)
        # When the runner goes, the room does not get any better: nobody is looking at it any more.
        left = [] if is_running else unresolved(run, self._traces)
        kept = {each.key for each in left if each.key != HEATER or run.simulated}
        if not has_runner:
            kept -= {each.key for each in left if each.is_about_the_copy and not run.backlog()}
        ledger.lapsed(kept | {each.key for each in self.standing}, reliefs(events[first:]), now)
        is_over = state.name == "finished" and not has_runner
        if is_over and not self._is_finished:
            self._is_finished = True
            news.append(self._ending(now, [each for each in left if each.key in kept]))
        # A runner that has crashed may be started again every few seconds, so its clearings wait.
        is_final = not has_runner and state.exit_status not in (None, 1)
        return [*news, *ledger.cleared(now, at_once=is_final)]

    def _raise(self, events: Sequence[Event], first: int, now: float) -> list[Notice]:
        """Also what came and went since the last look."""
        ledger, current = self._memory.ledger, {each.key: each for each in self.standing}
        news: dict[str, Notice] = {}
        for event, alarm in passing(self._run, events, first):
            if (entry := ledger.entries.get(alarm.subject)) and entry.gone is None:
                entry.gone = now  # so that it counts as another coming
            shown = replace(current.get(alarm.key, alarm), detail=alarm.detail)
            news |= {n.subject: n for n in ledger.raised(_notice(shown, event.time), now)}
        for key, alarm in current.items():
            if ledger.raised(_notice(alarm, now), now) or key in news:
                news[key] = _notice(alarm, news[key].time if key in news else now)
        return sorted(news.values(), key=lambda n: [*current, *news].index(n.subject))

    def _ending(self, now: float, left: list[Alarm]) -> Notice:
        headlines = dict.fromkeys(each.headline for each in [*left, *self.standing])
        rest = f" These still stood: {'; '.join(headlines)}." if headlines else ""
        return Notice("end", now, "info", "The run has finished", f"{self.state.reason}{rest}")


def _notice(alarm: Alarm, time: float) -> Notice:
    headline = f"{alarm.level.capitalize()}: {alarm.headline}"
    is_alarm = alarm.level == "alarm"
    return Notice(alarm.key, time, "failure" if is_alarm else "warning", headline, alarm.detail)
