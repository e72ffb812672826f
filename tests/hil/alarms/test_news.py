"""What is sent is what `hil status` shows, without a flood."""

import pytest

from hil.alarms.news import Memory, News
from hil.journal import Status
from hil.view.status import Monitor
from tests.journals import Journal

HOLDS, BACK = "The room is too warm", "Cleared: The run goes on"
DEAD = {"runner": "dead"}


class Reader:
    def __init__(self, path, **changes):
        self.journal = Journal(path, 50, **changes).write(20)
        self.memory, self.now = Memory(events=0), 0.0
        self.news, self.log = News(self.journal.run, self.memory), self.journal.log

    def look(self, later=3.0, has_runner=True):
        """Twice, since a clearing waits a moment."""
        self.notices = self.news.look(self.now, has_runner)
        self.now += later
        self.notices += self.news.look(self.now, has_runner)
        return [notice.headline for notice in self.notices]


@pytest.mark.parametrize(
    ("begins", "ends"),
    [
        (("trip", {"rule": "room_silent"}), ("clear", {"rule": "room_silent"})),
        (("trip", {"rule": "under_temperature"}), ("clear", {"rule": "under_temperature"})),
        (("alarm", {"rule": "x", "headline": "Odd"}), ("clear", {"rule": "x"})),
        (("fault", {"device": "room"}), ("recovered", {"device": "room"})),
        (("fault", {"device": "heater"}), ("recovered", {"device": "heater"})),
        (("disk", {"problem": "failing"}), ("disk", {"problem": "recovered"})),
        (("influxdb", {"problem": "outage"}), ("influxdb", {"problem": "recovered"})),
        (("alerts", {"problem": "failing"}), ("alerts", {"problem": "recovered"})),
    ],
)
@pytest.mark.parametrize("is_brief", [False, True])
def test_each_alarm_and_its_clearing_is_told_once(tmp_path, begins, ends, is_brief):
    reader = Reader(tmp_path)
    assert reader.look() == []
    reader.log(begins[0], "It fails.", **begins[1])
    (shown,) = Monitor(reader.journal.run).status()["alarms"]
    told = [] if is_brief else reader.look() + reader.look()
    reader.log(ends[0], "It works again.", **ends[1])
    told += reader.look()
    assert reader.notices[-1].detail == ("It works again." if ends[0] == "clear" else "")
    raised, cleared = told + reader.look()
    assert raised == f"{shown['level'].capitalize()}: {shown['headline']}"
    assert cleared.startswith("Cleared: ") and shown["headline"] not in cleared


def test_a_day_of_flapping_makes_six_notices_and_is_never_called_clear_while_it_stands(tmp_path):
    reader, told = Reader(tmp_path), []
    for _ in range(96):
        reader.log("fault", "room: no reply", device="room")
        told += reader.look(450)
        assert told[-1].startswith("Alarm")
        reader.log("recovered", "room works again.", device="room")
        told += reader.look(450)
    told += reader.look(3600)
    assert len(told) == 6 and "It came 94 times" in reader.notices[-1].detail


def test_an_end_does_not_clear_what_nobody_mended(tmp_path):
    reader = Reader(tmp_path)
    reader.log("trip", "Too warm.", rule="over_temperature")
    assert reader.look() == [f"Alarm: {HOLDS}"]
    reader.journal.end()
    assert reader.look() == []
    assert reader.look(has_runner=False) == ["The run has finished"]
    assert reader.notices[0].detail.endswith(f"These still stood: {HOLDS}.")


def test_a_clearing_that_waits_goes_out_when_the_run_is_interrupted(tmp_path):
    reader = Reader(tmp_path)
    for _ in range(2):
        reader.log("trip", "Too warm.", rule="over_temperature")
        reader.log("clear", "It is down.", rule="over_temperature")
        told = reader.look()
    assert told == [f"Alarm: {HOLDS}"]
    reader.journal.end("interrupted")
    assert reader.look(has_runner=False) == [
        "Warning: The run was interrupted",
        "Cleared: The room is no longer overheated",
    ]


def test_a_dead_runner_the_guardian_and_the_resume(tmp_path):
    reader = Reader(tmp_path)
    reader.log("guardian", "The runner has died. THE HEATER MAY BE ON: gone", **DEAD, safe=False)
    assert reader.look(has_runner=False) == [
        "Alarm: The heater may be on",
        "Alarm: The runner has gone silent",
    ]
    reader.log("guardian", "The heater is back.", **DEAD, safe=True)
    assert reader.look(has_runner=False) == ["Cleared: The heater is under control again"]
    reader.memory.save(tmp_path)
    reader.news = News(reader.journal.run, Memory.load(tmp_path))
    reader.log("resume", "Resumed.")
    assert reader.look() == [BACK]
    assert reader.notices[0].detail == "Resumed."


@pytest.mark.parametrize(
    ("kind", "data"), [("resume", {}), ("guardian", {"runner": "hung", "safe": True})]
)
def test_a_power_cut_or_a_short_hang_is_told_afterwards(tmp_path, kind, data):
    reader = Reader(tmp_path)
    reader.log(kind, "It happened.", **data)
    assert reader.look() == ["Alarm: The runner has gone silent", BACK]


def test_the_record_s_warnings_are_told_and_a_second_trip_does_not_clear_them(tmp_path):
    reader = Reader(tmp_path)
    reader.journal.flags[[22, 39]] = Status.OVER_TEMPERATURE
    reader.journal.write(30)
    assert reader.look() == ["Warning: The heater had to be made safe"]
    reader.journal.write(40)
    assert reader.look() == []


def test_influxdb_gets_its_time_at_the_end(tmp_path):
    reader = Reader(tmp_path, influxdb={"url": "http://influx.invalid", "bucket": "b"})
    reader.journal.end()
    assert reader.look() == []
    assert reader.look(has_runner=False) == [
        "Warning: InfluxDB lacks 20 of the samples",
        "The run has finished",
    ]


@pytest.mark.parametrize("text", ["", "[]", '{"events": "x"}', '{"events": 1, "ledger": 3}'])
def test_a_spoilt_memory_is_forgotten(tmp_path, text):
    (tmp_path / "alerts.json").write_text(text)
    assert Memory.load(tmp_path) is None
