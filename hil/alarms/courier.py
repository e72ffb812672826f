"""Getting news to its addresses. Each has a thread, so that one that hangs holds up no other."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, get_args

from hil.alarms.settings import Heartbeat, Message, Recipient, Tone

_SIMULATED = "This is a dry run. The room is simulated, and no real heater is involved."
_LONGEST = 600  # characters of one notice; a device's reply may be quoted in it

Report = Callable[[str, str | None], None]  # an address's name, and its trouble or None
_GAP = 2.0  # seconds at least between messages; what comes meanwhile shares the next one
_FIRST_RETRY, _LAST_RETRY = 1.0, 300.0  # seconds; the pause doubles from one to the other
_POLITE = 60.0  # seconds between the calls to a service that has complained of too many
_FAILURES = 3  # in a row, before they are worth a warning
_KEPT = 2  # notices on one subject while they wait: the latest, and what it overtook


class Notice(NamedTuple):
    subject: str  # a later notice on the same subject overtakes this one
    time: float
    tone: Tone
    headline: str
    detail: str


def compose(notices: Sequence[Notice], name: str, origin: str, simulated: bool) -> Message:
    """What still stands comes first, and the worst of it is the title: a service may cut the rest.

    `name` is the experiment's, and `origin` a sentence that says which run this is.
    """
    latest = {notice.subject: get_args(Tone).index(notice.tone) for notice in notices}
    subjects = sorted(latest, key=latest.__getitem__)
    ordered = sorted(notices, key=lambda notice: subjects.index(notice.subject))
    top = [notice for notice in ordered if notice.subject == subjects[0]][-1]
    more = f", and {len(subjects) - 1} more" if len(subjects) > 1 else ""
    title = f"{'[SIMULATED] ' if simulated else ''}{top.headline}{more} ({name:.60})"
    lines = [
        f"{each.headline}. {each.detail:.{_LONGEST}}".rstrip() + f" ({_clock(each.time)})"
        for each in ordered
    ]
    lines = [_SIMULATED, *lines, origin] if simulated else [*lines, origin]
    return Message(top.tone, _plain(title), "\n".join(map(_plain, lines)))


def _clock(moment: float) -> str:
    return time.strftime("%b %d %H:%M:%S %Z", time.localtime(moment))


def _plain(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


class _Caller:
    def __init__(self, name: str, report: Report) -> None:
        self.name, self._report = name, report
        self._woken, self._failures = threading.Event(), 0
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        while self._woken.wait():
            self._woken.clear()
            time.sleep(self._attempt())

    def _attempt(self) -> float:
        """Returns the seconds to rest."""
        raise NotImplementedError

    def _outcome(self, trouble: str | None) -> float:
        """Returns the pause before another try."""
        before, self._failures = self._failures, self._failures + 1 if trouble else 0
        if self._failures == _FAILURES or (before >= _FAILURES and not trouble):
            self._report(self.name, trouble)
        return min(_FIRST_RETRY * 2 ** min(before, 20), _LAST_RETRY)


class Courier(_Caller):
    """Sends all that waits as one message, and tries again until that is taken.

    If only some of a URL's targets take it, the others are tried apart, so that they neither hold
    up the news nor have it repeated.
    """

    def __init__(
        self, channel: Recipient, compose: Callable[[Sequence[Notice]], Message], report: Report
    ) -> None:
        self.waiting: tuple[Notice, ...] = ()  # what no target has
        self._owed: tuple[Notice, ...] = ()  # to the targets that are behind
        self._served, self._behind, self._retry_at = frozenset[str](), frozenset[str](), 0.0
        self._channel, self._compose, self._lock = channel, compose, threading.Lock()
        super().__init__(channel.name, report)

    def post(self, notices: Iterable[Notice]) -> None:
        with self._lock:
            self.waiting = _latest([*self.waiting, *notices])
        self._woken.set()

    def _attempt(self) -> float:
        if self.waiting:
            pause = self._send_news(self.waiting)
        elif self._owed and time.monotonic() >= self._retry_at:
            pause = self._catch_up()
        else:
            pause = _GAP / 4 if self._owed else 0.0
        if self.waiting or self._owed:
            self._woken.set()
        return pause

    def _send_news(self, sent: Sequence[Notice]) -> float:
        trouble, taken, missed = self._channel.deliver(self._compose(sent), self._behind)
        if trouble and not taken:
            return self._outcome(trouble)
        self._served, self._behind = taken, self._behind | missed
        if trouble or not self._behind:
            self._retry_at = time.monotonic() + self._outcome(trouble)
        self._owed = _latest([*self._owed, *sent]) if self._behind else ()
        with self._lock:
            self.waiting = tuple(notice for notice in self.waiting if notice not in sent)
        return _GAP

    def _catch_up(self) -> float:
        trouble, taken, _ = self._channel.deliver(self._compose(self._owed), self._served)
        self._served, self._behind = self._served | taken, self._behind - taken
        self._retry_at = time.monotonic() + self._outcome(trouble)
        if not trouble:
            self._owed, self._behind = (), frozenset()
        return _GAP if taken else 0.0


def _latest(notices: Sequence[Notice]) -> tuple[Notice, ...]:
    return tuple(
        notice
        for place, notice in enumerate(notices)
        if sum(later.subject == notice.subject for later in notices[place:]) <= _KEPT
    )


class Pulse(_Caller):
    """Calls the heartbeat's URL at most once a `period`, and only just after it was told to."""

    def __init__(self, heartbeat: Heartbeat, period: float, report: Report) -> None:
        self._heartbeat, self._period, self._due = heartbeat, period, 0.0
        super().__init__(heartbeat.name, report)

    def all_is_well(self) -> None:
        self._woken.set()

    def _attempt(self) -> float:
        if (now := time.monotonic()) >= self._due:
            trouble = self._heartbeat.call()
            pause = self._outcome(trouble)
            wait = min(pause, self._period) if trouble else self._period
            self._due = now + (_POLITE if self._heartbeat.is_rate_limited else wait)
        return 0.0
