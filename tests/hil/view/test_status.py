import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from hil.cli import main
from hil.errors import InputError
from hil.journal import Status
from hil.notation import Quantity, chance
from hil.view.formats import marks, progress
from hil.view.status import Monitor
from tests.journals import Journal, files

INFLUXDB = {"url": "http://influx.invalid", "bucket": "heating"}
SILENT, HEATER_ON = "The runner has gone silent", "The heater may be on"


def status(journal):
    return Monitor(journal.run).status()


def headlines(journal):
    return [alarm["headline"] for alarm in status(journal)["alarms"]]


def command(*arguments):
    return CliRunner().invoke(main, ["status", *map(str, arguments)], color=True)


def test_the_facts_of_a_live_run(tmp_path):
    journal = Journal(tmp_path, 400, influxdb=INFLUXDB)
    journal.gap(10, 15)
    journal.input[[20, 21]] = 130, -4
    journal.flags[99], journal.room[99] = Status.NO_ROOM, np.nan
    (tmp_path / "influxdb.json").write_text('{"sent": 96}')
    facts = status(journal.write(100))
    assert (facts["state"], facts["samples"], facts["alarms"]) == ("running", 100, [])
    assert facts["marked"] == {"gap": 5, "no_room": 1}
    assert (facts["clipped"], facts["influxdb_backlog"]) == (2, 4)
    assert facts["time_left"] == pytest.approx(300 * 60, abs=60)
    values = {"room": None, "input": journal.input[99], "outdoor": journal.outdoor[99]}
    assert (facts["latest"]["values"], facts["latest"]["status"]) == (values, "no_room")


def test_the_time_left_counts_the_settling_period(tmp_path):
    journal = Journal(tmp_path, 61, operating_point={"settle": "9 h"})
    journal.log("note", "Settling at the operating point for 9 h.")
    assert progress(status(journal)) == "settling, 0 of 61 samples (0%), 10 h left"


def test_each_sample_is_read_once(tmp_path, monkeypatch):
    journal = Journal(tmp_path, 300)
    journal.gap(95, 105)
    monitor, read, lengths = Monitor(journal.run), journal.run.samples, []
    monkeypatch.setattr(journal.run, "samples", lambda *a: lengths.append(len(s := read(*a))) or s)
    for stop in (100, 100, 300):
        journal.write(stop)
        facts = monitor.status()
    assert (lengths, facts["marked"]) == ([100, 0, 200], {"gap": 10})
    np.testing.assert_array_equal(monitor.traces.values["room"], journal.room)


@pytest.mark.parametrize(
    ("begins", "ends", "headline"),
    [
        (("trip", {"rule": "room_silent"}), ("clear", {"rule": "room_silent"}), "is silent"),
        (("fault", {"device": "room"}), ("recovered", {"device": "room"}), "sensor is failing"),
        (("fault", {"device": "room"}), ("resume", {}), "sensor is failing"),
        (("disk", {"problem": "failing"}), ("disk", {"problem": "recovered"}), "cannot be written"),
        (("influxdb", {"problem": "down"}), ("influxdb", {"problem": "recovered"}), "InfluxDB"),
    ],
)
def test_an_alarm_stands_until_its_own_cause_is_over(tmp_path, begins, ends, headline):
    journal = Journal(tmp_path, 50).write(20)
    journal.log(begins[0], "It fails.", **begins[1])
    journal.log("recovered", "outdoor works again.", device="outdoor")
    journal.log("clear", "The room is down to 20.", rule="over_temperature")
    (shown,) = headlines(journal)
    assert headline in shown
    journal.log(ends[0], "It works again.", **ends[1])
    assert headlines(journal) == []


def test_a_backlog_is_a_warning_even_if_no_event_explains_it(tmp_path):
    journal = Journal(tmp_path, 50, influxdb=INFLUXDB).write(20)
    assert headlines(journal) == ["InfluxDB is behind"]
    assert headlines(journal.end()) == ["InfluxDB lacks 20 of the samples"]


def test_a_trip_outlasts_a_resume(tmp_path):
    journal = Journal(tmp_path, 50)
    journal.flags[19] = Status.OVER_TEMPERATURE
    journal.write(20).log("trip", "Too warm.", rule="over_temperature")
    journal.log("resume", "Resumed.")
    assert headlines(journal) == ["The room is too warm"]


def test_a_silent_runner_s_heater_may_be_on_until_the_guardian_says_otherwise(tmp_path):
    journal = Journal(tmp_path, 50).write(20)
    journal.log("guardian", "It hung once, long ago.", runner="hung", safe=True)
    journal.beat(ago=-1, within=-2)  # later than that, and overdue
    assert headlines(journal) == [HEATER_ON, SILENT]
    assert status(journal)["time_left"] is None
    journal.log("guardian", "The runner has died.", runner="dead", safe=False)
    assert headlines(journal) == [HEATER_ON, SILENT]
    journal.log("guardian", "The heater is back.", runner="dead", safe=True)
    assert headlines(journal) == [SILENT]


@pytest.mark.parametrize(
    ("state", "safe", "expected"),
    [
        ("finished", True, []),
        ("interrupted", True, ["The run was interrupted"]),
        ("stopped", False, [HEATER_ON, "The run has stopped"]),
    ],
)
def test_how_a_run_ended(tmp_path, state, safe, expected):
    assert headlines(Journal(tmp_path, 50).write().end(state, safe=safe)) == expected


def test_a_dead_dry_run_has_no_heater_and_cannot_be_resumed(tmp_path):
    journal = Journal(tmp_path, 50, simulated=True).write(20)
    journal.beat(ago=100, within=5)
    (alarm,) = status(journal)["alarms"]
    assert "hil resume" not in alarm["detail"]


def test_a_folder_that_goes_or_gets_another_run_is_an_error(tmp_path):
    monitor = Monitor(Journal(tmp_path / "run", 50).write().run)
    shutil.rmtree(tmp_path / "run")
    with pytest.raises(InputError, match="Cannot read the run"):
        monitor.status()
    Journal(tmp_path / "run", 50)
    with pytest.raises(InputError, match="another run"):
        monitor.status()


def test_the_json_has_estimates_that_cover_the_truth_and_nothing_is_written(tmp_path):
    journal = Journal(tmp_path, 600)
    journal.gap(599, 600)
    journal.write().end()
    before = files(tmp_path)
    facts = json.loads(command(tmp_path, "--json").stdout, parse_constant=pytest.fail)
    for name, truth in {"k1": 0.1, "k2": 0.3, "b": -0.5}.items():
        each = facts["estimates"]["parameters"][name]
        assert abs(each["value"] - truth) < 3 * each["std"] < 0.1 * abs(truth)
        assert each["high"] - each["low"] == pytest.approx(3.92 * each["std"])
    assert facts["estimates"]["success_probability"] > 0.99
    assert files(tmp_path) == before


@pytest.mark.parametrize("count", [0, 1, 9])
def test_a_young_run_says_why_it_has_no_estimates(tmp_path, count):
    result = command(Journal(tmp_path, 50, simulated=True).write(count).path)
    assert result.exit_code == 0
    assert f"{count} of 50 samples" in result.stdout
    assert "Too few samples" in result.stdout
    assert "simulated run" in result.stdout


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_names_and_replies_do_not_steer_the_terminal(tmp_path, options):
    hostile = "\x1b[2J\x9b1m\x07\r\u202eMARK"
    journal = Journal(tmp_path, 50, name=hostile, units={"room": hostile}).write()
    journal.log("fault", f"heater: {hostile}\nfinished", device="heater")
    journal.log("note", f"The heater is {hostile}.")
    text = command(tmp_path, *options).stdout
    assert text.count("MARK") >= 4
    assert all(line.isprintable() and line != "finished" for line in text.split("\n"))


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    result = command(tmp_path, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "is not a run" in result.stderr


@pytest.mark.parametrize(
    ("quantity", "text", "interval"),
    [
        (Quantity(42.8503, 0.189), "42.85", "42.48 to 43.22"),
        (Quantity(-0.5, 0.012), "−0.500", "−0.524 to −0.476"),
        (Quantity(384528, 4900), "384500", "374900 to 394100"),
        (Quantity.time(72000, 1800), "20.00", "19.02 to 20.98"),
        (Quantity(1.0000000001, 1e-12), "1", "1 to 1"),
        (Quantity(3.0, 1e12), "unknown", ""),
        (Quantity(3.0, 5e3), "unknown", ""),
        (Quantity(1e8, 1e8), "unknown", ""),
        (Quantity.time(72000, 40000), "unknown", ""),
        (Quantity(0.002, 0.05), "0.002", "−0.096 to 0.100"),
        (Quantity(2.5e-9, 1e-11), "2.5e-09", "2.4804e-09 to 2.5196e-09"),
    ],
)
def test_a_number_has_the_digits_that_its_error_supports(quantity, text, interval):
    assert (quantity.text, quantity.interval) == (text, interval)


def test_a_vague_estimate_does_not_round_the_prior_beside_it():
    assert Quantity(0.006, 2.4).given(0.15) == "0.15"


def test_a_sample_with_two_marks_counts_under_each():
    counted = {"marked": {"no_room": 2, "no_room+room_silent": 3}, "clipped": 0, "damage": []}
    assert marks(counted) == "5 without the room's reading, 3 with the room's sensor silent"


def test_a_chance_is_never_rounded_up_to_the_goal_or_to_certainty():
    assert [chance(p) for p in (0.9499, 0.95, 1, 0)] == ["94.9%", "95%", "over 99.9%", "under 0.1%"]
