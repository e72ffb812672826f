from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from hil.control.schedule import Schedule
from hil.errors import InputError
from hil.hours import WEEK, parse_hours, parse_moment

OSLO = ZoneInfo("Europe/Oslo")


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("text", "days", "start", "length"),
    [
        ("Mon-Fri 7:00-17:00", [0, 1, 2, 3, 4], 7, 10),
        (" MONDAY – wednesday  07.30 — 17 ", [0, 1, 2], 7.5, 9.5),
        ("Sat-Mon 22:00-6:00", [0, 5, 6], 22, 8),
        ("mon, Weds and Thurs-Fr: 18:00-24:00", [0, 2, 3, 4], 18, 6),
        ("Sundays 18:00-0:00", [6], 18, 6),
        ("Tue 0:00-24:00", [1], 0, 24),
        ("weekends", [5, 6], 0, 24),
        ("weekdays 12am to 5:30 pm", [0, 1, 2, 3, 4], 0, 17.5),
        ("22-6", range(7), 22, 8),
        ("Fri 18:00 - Mon 6:00", [4], 18, 60),
    ],
)
def test_hours_are_read_as_people_write_them(text, days, start, length):
    assert parse_hours(text) == [((24 * day + start) * 3600, length * 3600) for day in days]


def test_a_day_may_have_several_stretches():
    assert parse_hours("Mon 6-8, 17:00-23:00") == [(6 * 3600, 7200), (17 * 3600, 6 * 3600)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Mon-Fry 7-17", "'fry' is not a day"),
        ("Mån 7-17", "'mån' is not a day"),
        ("Mon 7:00-24:30", "24:30 is not a time"),
        ("Mon 7:60-9:00", "7:60 is not a time"),
        ("Mon 7:00-7:00", "ends when it begins"),
        ("Mon 9-5", "two things"),
        ("Mon 9:00-5:30", "two things"),
        ("Mon 1-5pm", "two things"),
        *((text, "Write days and hours") for text in ("", "Mon 7:00", "Mon- 7-9", "Mo-We-Fr")),
    ],
)
def test_hours_that_cannot_be_read_say_why(text, message):
    with pytest.raises(InputError, match=message):
        parse_hours(text)


@pytest.mark.parametrize(
    ("hours", "changes"),
    [  # Europe's clocks change at 1:00 UTC on 28 March and 31 October 2027
        ("7:00-17:00", ["03-27T06:00", "03-27T16:00", "03-28T05:00", "03-28T15:00"]),
        ("7:00-17:00", ["10-30T05:00", "10-30T15:00", "10-31T06:00", "10-31T16:00"]),
        ("Sun 2:30-8:00", ["03-28T01:00", "03-28T06:00"]),
        ("Sun 2:30-8:00", ["10-31T00:30", "10-31T01:00", "10-31T01:30", "10-31T07:00"]),
    ],
)
def test_a_schedule_keeps_to_the_wall_clock_when_that_changes(hours, changes):
    schedule = Schedule(18, [(span, 21) for span in parse_hours(hours)], OSLO)
    first = at("2027-03-27T00:00Z" if changes[0] < "04" else "2027-10-30T00:00Z")
    expected = [(at(f"2027-{each}Z"), (21, 18)[k % 2]) for k, each in enumerate(changes)]
    assert list(schedule.changes(first + 0.25, 2 * 86400)) == expected
    assert all(schedule.at(time - 1) != schedule.at(time) == value for time, value in expected)


def test_a_set_point_until_a_time_gives_way_to_what_held_before():
    monday = at("2027-01-04T00:00+01:00")
    schedule = Schedule(18, [(span, 21) for span in parse_hours("Mon-Fri 7-17")], OSLO)
    away = schedule.overridden(15, monday + 36 * 3600)
    assert [*away.changes(monday, 2 * 86400)] == [(away.until, 21), (monday + 41 * 3600, 18)]
    warmer = schedule.overridden(22).overridden(15, monday + 3600)
    assert (warmer.at(monday), [*warmer.changes(monday, WEEK)]) == (15, [(monday + 3600, 22)])
    assert warmer.overridden(None) == schedule


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("17:00", "03-27T17:00+01:00"),
        ("7:00", "03-28T07:00+02:00"),
        ("tomorrow 5pm", "03-28T17:00+02:00"),
        ("Sat 9:00", "04-03T09:00+02:00"),
        ("monday 7", "03-29T07:00+02:00"),
        ("2027-04-01", "04-01T00:00+02:00"),
        ("2027-04-01 7:30", "04-01T07:30+02:00"),
        ("2027-04-01T07:30:00Z", "04-01T07:30Z"),
        ("1 d", "03-28T13:00+02:00"),
    ],
)
def test_a_moment_is_the_next_such_at_the_site(text, expected):
    assert parse_moment(text, at("2027-03-27T12:00+01:00"), OSLO) == at(f"2027-{expected}")


@pytest.mark.parametrize("text", ["", "17", "soon", "25:00", "Fry 7:00", "2027-02-30", "1/2/27"])
def test_what_is_no_moment_is_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        parse_moment(text, 0.0, OSLO)
