"""Hours of the week, moments and time zones, as people write them.

A place in the week is the seconds since Monday 0:00 on the wall clock. The zone None is this
computer's.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import combinations
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from hil.durations import DAY, HOUR, parse_duration
from hil.errors import InputError

WEEK = 7 * DAY
OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])([01]?\d)(?::?([0-5]\d))?|\b(?:UTC|GMT)\b", re.I)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays?": "mon-fri", "weekends?": "sat-sun", "daily|every ?day": "mon-sun"}
_TIME = r"\d{1,2}(?:[:.]\d\d)?(?: ?[ap]m)?"
_EXAMPLE = 'Write days and hours, as in "Mon-Fri 7:00-17:00" or "Sat, Sun 22:00-6:00".'


class Span(NamedTuple):
    """It may reach past the week's end, into Monday."""

    start: float
    length: float

    def holds(self, place: float) -> bool:
        return (place - self.start) % WEEK < self.length


def parse_hours(text: str) -> list[Span]:
    """Days alone are whole days, and hours alone are daily. A night counts for its evening."""
    plain = " ".join(text.lower().split())
    plain = re.sub(r" ?(?:[-‐‑‒–—−]|\bto\b) ?", "-", plain)
    for group, days in _GROUPS.items():
        plain = re.sub(rf"\b(?:{group})\b", days, plain)
    plain = re.sub(r"(?: ?(?:[,;&]|\band\b|(?<=[a-z])[:.]))+ ?", " ", plain).strip()
    try:
        if found := re.fullmatch(rf"([a-z]+) ({_TIME})-([a-z]+) ({_TIME})", plain):
            start, end = (_day(found[k]) * DAY + _time(found[k + 1]) for k in (1, 3))
            return [Span(start % WEEK, (end - start) % WEEK or WEEK)]
        found = re.fullmatch(rf"((?:[^\W\d]|[ -])*)((?:{_TIME}-{_TIME}(?: |$))*)", plain)
        if not (plain and found):
            raise InputError(_EXAMPLE)
        chosen = {day for each in found[1].split() for day in _days(each)} or range(7)
        hours = [_hours(*each) for each in re.findall(f"({_TIME})-({_TIME})", found[2])]
    except InputError as error:
        raise InputError(f"{text!r:.80} cannot be read. {error}") from None
    return [
        Span((day * DAY + each.start) % WEEK, each.length)
        for day in sorted(chosen)
        for each in hours or [Span(0.0, DAY)]
    ]


def require_apart(texts: Sequence[str]) -> None:
    """One may end where another begins."""
    spans = [(text, span) for text in texts for span in parse_hours(text)]
    for (text, one), (other, two) in combinations(spans, 2):
        if shared := [b.start for a, b in ((one, two), (two, one)) if a.holds(b.start)]:
            day, minutes = divmod(int(shared[0]) // 60, 24 * 60)
            both = f"{text!r} overlaps " + ("itself" if text == other else repr(other))
            raise InputError(
                f"{both} from {_DAYS[day].title()} {minutes // 60}:{minutes % 60:02}. Give each "
                "hour only once."
            )


def place_in_week(moment: float, zone: tzinfo | None) -> float:
    return (moment + utc_offset(moment, zone) + 3 * DAY) % WEEK  # Unix time began on a Thursday


def edges_after(moment: float, spans: Sequence[Span], zone: tzinfo | None) -> Iterator[float]:
    """Without end, each Unix time at which one of the spans may begin or end.

    A change of the clocks is among them, since it can skip or repeat an edge.
    """
    places = {edge % WEEK for span in spans for edge in (span.start, span.start + span.length)}
    moment //= 1
    while places:
        place, offset = place_in_week(moment, zone), utc_offset(moment, zone)
        edge = moment + min((each - place) % WEEK or WEEK for each in places)
        while utc_offset(edge, zone) != offset and edge - moment > 1:
            middle = (moment + edge) // 2
            moment, edge = (
                (middle, edge) if utc_offset(middle, zone) == offset else (moment, middle)
            )
        yield (moment := edge)


def parse_moment(text: str, now: float, zone: tzinfo | None) -> float:
    """The Unix time of a date, of the next "7:00" or "Mon 7:00", or of "3 h" from now."""
    plain, today = " ".join(text.lower().split()), datetime.fromtimestamp(now, zone)
    try:
        if found := re.fullmatch(r"(\d{4}-\d\d-\d\d)(?:[ t](\d.*))?", plain):
            stamp = found[1] + " " + re.sub(r"^(?=\d:)", "0", found[2] or "00:00").upper()
            stated = datetime.fromisoformat(stamp)
            return stated.replace(tzinfo=stated.tzinfo or zone).timestamp()
        if found := re.fullmatch(rf"(?:([a-z]+),? )?({_TIME})(?<!^\d)(?<!^\d\d)", plain):
            midnight = today.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
            first = midnight + timedelta(seconds=_time(found[2]))
            if found[1] in ("today", "tomorrow"):
                return (first + timedelta(found[1] == "tomorrow")).timestamp()
            days = [(_day(found[1]) - today.weekday()) % 7 + k for k in (0, 7)] if found[1] else []
            moments = ((first + timedelta(k)).timestamp() for k in days or (0, 1))
            return next(each for each in moments if each > now)
        if plain[-1:].isalpha():
            return now + parse_duration(plain)
    except (ValueError, OverflowError):
        pass
    raise InputError(
        f'{text!r:.60} is not a time. Write one such as 17:00, "Sun 17:00", "2027-01-03 17:00" or '
        '"3 h".'
    )


def wall_time(moment: float, zone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(moment, UTC).astimezone(zone)


def utc_offset(moment: float, zone: tzinfo | None) -> float:
    return (wall_time(moment, zone).utcoffset() or timedelta()).total_seconds()


def format_moment(moment: float, zone: tzinfo | None) -> str:
    return f"{wall_time(moment, zone):%a %b %d %H:%M %Z}"


def find_zone(name: str, asker: str = "--time-zone") -> tzinfo:
    """The zone of a name such as Europe/Oslo, UTC or +01:00."""
    if match := OFFSET.fullmatch(name.strip()):
        return fixed_zone(match)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        from difflib import get_close_matches

        known, sought = sorted(available_timezones()), name.strip().replace(" ", "_")
        near = [z for z in known if sought and z.lower().endswith(sought.lower())]
        near += get_close_matches(sought, [z for z in known if "/" in z], n=1, cutoff=0.8)
        raise InputError(
            f"'{name}' is not a time zone. Give {asker} a name such as "
            f"{near[0] if near else 'Europe/Stockholm'}, or an offset such as +01:00."
        ) from None


def fixed_zone(match: re.Match[str]) -> tzinfo:
    """Of a match of `OFFSET`."""
    if not match[1]:
        return UTC
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(offset if match[1] == "+" else -offset)


def _day(word: str) -> int:
    stem = word.removesuffix("s")
    for day, name in enumerate(_DAYS):
        if len(stem) > 1 and name.startswith(stem):
            return day
    raise InputError(f"'{word}' is not a day. The days are Mon, Tue, Wed, Thu, Fri, Sat and Sun.")


def _days(text: str) -> list[int]:
    if not re.fullmatch(r"\w+(-\w+)?", text):
        raise InputError(_EXAMPLE)
    first, *last = map(_day, text.split("-"))
    return [(first + k) % 7 for k in range((last[0] - first) % 7 + 1 if last else 1)]


def _time(text: str) -> float:
    hour, minute = map(int, [*re.findall(r"\d+", text), "0"][:2])
    is_of_twelve = text.endswith("m")
    if minute > 59 or not (1 <= hour <= 12 if is_of_twelve else 60 * hour + minute <= 24 * 60):
        raise InputError(f"{text} is not a time of day.")
    return (hour % 12 + 12 * text.endswith("pm") if is_of_twelve else hour) * HOUR + 60 * minute


def _hours(first: str, last: str) -> Span:
    start, end = _time(first), _time(last)
    if start % DAY == end % DAY and end <= start:
        raise InputError("It ends when it begins. For a whole day, write 0:00-24:00.")
    is_plain = last.startswith("0") or last.endswith("m")
    is_vague = 0 < end < start <= 12 * HOUR and not is_plain  # as 9-5 is
    if is_vague or first.endswith("m") != last.endswith("m"):
        raise InputError(f"{first}-{last} can mean two things. Write 9:00-17:00, or 9:00-05:00.")
    return Span(start, (end - start) % DAY or DAY)
