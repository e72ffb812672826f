"""One piece of news, and the message that carries several."""

import time
from collections.abc import Sequence
from typing import NamedTuple, get_args

from hil.alarms.recipient import Message, Tone

_SIMULATED = "This is a dry run. The room is simulated, and no real heater is involved."
_LONGEST = 600  # characters of one notice; a device's reply may be quoted in it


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
        f"{each.headline}. {each.detail:.{_LONGEST}} ({_clock(each.time)})" for each in ordered
    ]
    lines = [_SIMULATED, *lines, origin] if simulated else [*lines, origin]
    return Message(top.tone, _plain(title), "\n".join(map(_plain, lines)))


def _clock(moment: float) -> str:
    return time.strftime("%b %d %H:%M:%S %Z", time.localtime(moment))


def _plain(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
