"""One cause gives one alarm, in the status and on the phone."""

import re
from pathlib import Path

import numpy as np
import pytest

from hil.alarms.news import Memory, News
from hil.alarms.table import KINDS, kind_of, row_of
from hil.config import parse_config
from hil.journal import Status, open_run
from hil.view.status import Monitor
from tests import runs
from tests.devices import heater_table
from tests.fuzz import RELEASED
from tests.hil.alarms.test_news import Reader
from tests.hil.run.test_loop import fault, play
from tests.journals import Journal

BROKER = "mqtt://broker.invalid"
WIRELESS = {name: {"mqtt": BROKER, "topic": name} for name in ("room", "outdoor")}
SENSOR, ASTRAY = "The room's sensor is failing", "The room is far from what its model expects"


def rig(**tables):
    return parse_config(runs.tables(sample_time=600) | tables)


def shown(run):
    return {each["headline"]: each["detail"] for each in Monitor(run).status()["alarms"]}


def begins(subject):
    if subject in ("room", "outdoor", "heater"):
        return "fault", {"device": subject, "fault": "timeout"}
    is_trip = subject.upper() in Status.__members__
    return "trip" if is_trip else "alarm", {"rule": subject}


def ends(subject):
    kind, data = begins(subject)
    return "recovered" if kind == "fault" else "clear", data


def log(reader, event):
    reader.log(event[0], f"Facts of {next(iter(event[1].values()))}.", **event[1])


def test_a_cause_stands_above_its_effects_and_a_warning_hides_no_alarm():
    rows = list(KINDS)
    for place, row in enumerate(rows):
        cause = kind_of(row.replace("*", "x"))
        for effect in cause.explains:
            assert rows.index(row_of(effect)) > place, (row, effect)
            assert (cause.level, kind_of(effect).level) != ("warning", "alarm")


def test_the_manual_lists_every_alarm():
    manual = (Path(__file__).parents[3] / "docs/watching.md").read_text()
    for kind in KINDS.values():
        assert re.search(re.escape(kind.headline).replace(r"\*", "[A-Z]+"), manual), kind.headline


@pytest.mark.parametrize("is_brief", [False, True])
@pytest.mark.parametrize(
    ("story", "headline"),
    [
        (["room", "room_silent", "comfort", "response"], SENSOR),
        (["room", "room_missing"], SENSOR),
        (["stuck/room", "response", "comfort"], "The room's sensor is stuck"),
        (["room_frozen", "room_astray", "under_temperature"], "The room's sensor is stuck"),
        (["room_astray", "comfort", "under_temperature", "response", "no_response"], ASTRAY),
        (["outdoor", "weather/outdoor", "feedback_alone"], "The outdoor sensor is failing"),
        (["heater", "comfort", "room_astray", "under_temperature"], "The heater may be on"),
        (["over_temperature", "comfort", "room_astray"], "The room is too warm"),
    ],
)
def test_a_cause_and_all_that_follows_is_one_alarm_and_one_clearing(
    tmp_path, story, headline, is_brief
):
    """The cause ends first, as the room takes a while to recover."""
    reader, told = Reader(tmp_path), []
    for subject in story:
        log(reader, begins(subject))
        assert list(shown(reader.journal.run)) == [headline]
        told += [] if is_brief else reader.look()
    assert all(f"Facts of {each}." in shown(reader.journal.run)[headline] for each in story)
    for subject in story:
        assert not any(each.startswith("Cleared") for each in told)
        log(reader, ends(subject))
        told += [] if is_brief else reader.look()
    raised, cleared = told + reader.look()
    assert raised == f"Alarm: {headline}" and cleared.startswith("Cleared")


def test_a_cause_that_is_found_later_takes_over_and_clears_for_its_effect(tmp_path):
    reader, told = Reader(tmp_path), []
    for event in (begins("comfort"), begins("room_astray"), ends("room_astray"), ends("comfort")):
        log(reader, event)
        told.append(reader.look())
    assert told[1:] == [[f"Alarm: {ASTRAY}"], [], ["Cleared: The room follows its model again"]]


def test_an_effect_that_outlasts_its_cause_by_an_hour_is_an_alarm_of_its_own(tmp_path):
    reader = Reader(tmp_path)
    for event in (begins("room"), begins("under_temperature"), ends("room")):
        log(reader, event)
    assert reader.look(3500) == [f"Alarm: {SENSOR}"]
    assert list(shown(reader.journal.run)) == ["The room is too cold"]
    assert reader.look(200) + reader.look() == [
        "Alarm: The room is too cold",
        "Cleared: The room's sensor works again",
    ]


@pytest.mark.parametrize(
    "story", [("outdoor", "under_temperature"), ("room", "heater"), ("weather/a", "weather/b")]
)
def test_two_causes_are_two_alarms(tmp_path, story):
    reader = Reader(tmp_path)
    for subject in story:
        log(reader, begins(subject))
    assert len(shown(reader.journal.run)) == len(reader.look()) == 2


def test_a_dead_broker_is_one_alarm_however_much_it_costs(tmp_path):
    reader = Reader(tmp_path, config=rig(sensors=WIRELESS))
    journal, told = reader.journal, []
    journal.room[20:40] = journal.outdoor[22:40] = np.nan
    journal.flags[25:42] = Status.ROOM_SILENT
    for name in WIRELESS:
        journal.log("fault", f"sensor {name}: no broker", device=name, fault="unplugged")
        told += reader.look()
    log(reader, begins("room_silent"))
    log(reader, begins("feedback_alone"))
    ((headline, detail),) = shown(journal.write(40).run).items()
    assert headline == f"No sensor on {BROKER} answers" and detail.count("no broker") == 1
    for subject in ("room", "room_silent", "outdoor", "feedback_alone"):
        told += reader.look()
        log(reader, ends(subject))
    journal.write()
    assert told + reader.look() == [
        f"Alarm: {headline}",
        f"Cleared: The sensors on {BROKER} answer again",
    ]
    assert list(shown(journal.end().run)) == ["Much of the record is missing"]
    assert reader.look(has_runner=False) == ["The run has finished"]
    assert "Much of the record is missing" in reader.notices[0].detail


def test_two_bad_probes_on_a_sound_bus_are_not_blamed_on_the_bus(tmp_path):
    journal = Journal(tmp_path, 50).write(20)
    for name in ("room", "outdoor"):
        journal.log("fault", "It reads -127.", device=name, fault="implausible")
    assert list(shown(journal.run)) == [SENSOR, "The outdoor sensor is failing"]


def test_an_unplugged_tclab_is_one_alarm(tmp_path):
    sensors = {"room": {"tclab": "T1"}, "outdoor": {"tclab": "T2"}}
    journal = Journal(tmp_path, 50, config=rig(sensors=sensors)).write(20)
    for name in ("room", "outdoor", "heater"):
        journal.log("fault", "/dev/ttyACM0 does not exist", device=name, fault="unplugged")
        assert len(shown(journal.run)) == 1
    assert list(shown(journal.run)) == ["The heater may be on"]


@pytest.mark.parametrize(
    ("kind", "headline"),
    [("timeout", "The heater does not answer"), ("rejected", "The heater may be on")],
)
def test_a_plug_that_is_out_of_reach_has_its_timer(tmp_path, kind, headline):
    journal = Journal(tmp_path, 50, config=rig(heater=heater_table("shelly"))).write(20)
    old = "The heater may be on, and out of control: the plug fails"
    journal.log("fault", old, device="heater", fault=kind)
    assert "out of control" not in shown(journal.run)[headline]
    log(journal, begins("over_temperature"))  # which a timer that had worked would not allow
    assert len(shown(journal.run)) == (2 if kind == "timeout" else 1)


def test_a_room_that_is_merely_warm_is_a_warning_until_the_rules_say_otherwise(tmp_path):
    reader = Reader(tmp_path)
    reader.log("warning", "It is at 25.", rule="warm")
    reader.log("trip", "It is at 31.", rule="over_temperature", explained=True)
    assert reader.look() == ["Warning: The room is warm, with the heater off"]
    reader.log("trip", "It is at 35.", rule="over_temperature")
    assert reader.look() == ["Alarm: The room is too warm"]


def test_the_wording_of_a_message_decides_nothing(tmp_path):
    journal = Journal(tmp_path, 50).write().end("stopped", "THE HEATER MAY BE ON: said it", True)
    assert list(shown(journal.run)) == ["The run has stopped"]
    journal.end("stopped", "Alles gut.", False)
    assert list(shown(journal.run)) == ["The heater may be on", "The run has stopped"]


def test_a_cold_start_is_no_share_of_the_run(tmp_path):
    journal = Journal(
        tmp_path, 1000, config=runs.config(1000, sample_time=60, design={"comfort": [15, 25]})
    )
    journal.room[:200] = np.linspace(5, 15, 200)
    for stop in (3, 100, 300):
        assert shown(journal.write(stop).run) == {}
    journal.room[300:400] = 14
    assert list(shown(journal.write(400).run)) == ["The room left its comfort band"]


def test_the_loop_s_own_events_for_a_dead_bus_and_for_a_dead_probe(tmp_path):
    """Real drivers against the simulated rig. Each trouble lasts two hours of a run of five."""

    def bus(rig, clock):
        for name in ("room", "outdoor"):
            fault(name, "exception", 7200)(rig, clock)

    for name, cause in {"bus": bus, "probe": fault("room", "missing_probe", 7200)}.items():
        (tmp_path / name).mkdir()
        run = play(tmp_path / name, {1200: cause}, 30, safety={"period": 60}).run
        told = [each.headline for each in News(run, Memory(events=0)).look(2e9, False)]
        first = SENSOR if name == "probe" else "No sensor on tcp://rig.invalid answers"
        assert told[:2] == [f"Alarm: {first}", "The run has finished"] and len(told) == 3
        assert list(shown(run)) == ["Much of the record is missing"]


@pytest.mark.parametrize("name", ["run-1", "run-2", "run-3"])
def test_a_released_run_that_went_well_has_no_alarm(name):
    assert all(a["level"] != "alarm" for a in Monitor(open_run(RELEASED / name)).status()["alarms"])


@pytest.mark.parametrize("seed", range(6))
def test_the_phone_is_never_calm_during_an_alarm_and_is_calm_after_the_last(tmp_path, seed):
    subjects = ["room", "outdoor", "heater", "room_missing", "room_frozen", "room_astray"]
    subjects += ["comfort", "response", "under_temperature", "over_temperature", "weather/outdoor"]
    random, reader, on = np.random.default_rng(seed), Reader(tmp_path), set()
    heard, last = set(), []  # the alarms that no clearing has spoken for, and every notice

    def look(later):
        reader.look(later)
        last.extend(reader.notices)
        for notice in reader.notices:
            if notice.tone == "failure":
                heard.add(notice.subject)
            elif notice.tone == "success":
                heard.remove(notice.subject)

    for _ in range(60):
        for subject in random.choice(subjects + sorted(on) * 4, random.integers(1, 4)):
            log(reader, ends(subject) if subject in on else begins(subject))
            on ^= {subject}
        look(random.choice([1, 100, 5000]))
        ledger = reader.memory.ledger.entries
        assert not on or any(ledger[key].is_told and ledger[key].gone is None for key in heard)
    for subject in sorted(on):
        log(reader, ends(subject))
    look(7 * 3600)
    assert last[-1].tone == "success"
    assert not any(entry.is_told for key, entry in ledger.items() if key in heard)
