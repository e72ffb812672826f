"""Full heat below `min_room`, and its end when the sensor is what has failed."""

import pytest

from hil.config.rig import Safety
from hil.errors import InputError
from hil.journal import Status
from hil.run.safety import SafetyRules
from hil.view.status import Monitor
from tests import runs
from tests.hil.run.test_loop import assert_known_inputs_are_true, fault, play, room

COLD = {"min_room": 10.0, "period": 60}
BOTH = "under_temperature+no_response"


def changes(played):
    """When the heater went to full heat, to off, or to a command of the design."""
    named = [(t, {100: "full", 0: "off"}.get(u, "design")) for t, u in played.rig.heater_history]
    return [now for before, now in zip(named, named[1:]) if before[1] != now[1]]  # noqa: B905, RUF007


def test_full_heat_begins_and_ends_between_samples_with_hysteresis(tmp_path):
    played = play(tmp_path, {1320: room(9.9), 2000: room(10.9), 3120: room(11)}, safety=COLD)
    assert changes(played) == [(0, "design"), (1320, "full"), (3120, "design"), (5400, "off")]
    assert played.samples.status == ["ok"] * 3 + ["under_temperature"] * 3 + ["ok"] * 4
    assert played.samples.wanted[3:6].max() < 60
    assert assert_known_inputs_are_true(played) == []
    assert played.kinds == ["start", "trip", "clear", "end"]
    assert played.run.header["version"] == 2
    shown = [alarm["headline"] for alarm in Monitor(played.run).status()["alarms"]]
    assert shown == ["The room has been too cold"]


def test_a_sensor_that_fails_cold_gets_two_hours_of_heat_and_then_ends_the_run(tmp_path):
    played = play(tmp_path, {1320: room(0)}, samples=100, safety=COLD)
    assert changes(played)[1:] == [(1320, "full"), (1320 + 7200, "off")]
    assert played.samples.status[-1] == BOTH
    assert played.state.exit_status == 3 and "too cold for 12 h" in played.state.reason


@pytest.mark.parametrize("reading", [-40, -127])
def test_an_absurd_reading_gets_no_heat(tmp_path, reading):
    played = play(tmp_path, {1320: room(reading), 2500: room(None)}, safety=COLD)
    assert changes(played)[1:3] == [(1380, "off"), (3000, "design")]


def test_a_silent_sensor_outranks_the_cold_and_its_silence_is_not_counted(tmp_path):
    script = {600: room(5), 1200: fault("room", "exception", 9000)}
    played = play(tmp_path, script, samples=32, safety=COLD)
    (_, on), (off, _), (again, _), (end, _) = changes(played)[1:]
    assert (on, off) == ("full", 1260) and again > 10200
    assert (off - 600) + (end - again) == 7200


def observed(readings, tripped=Status.OK):
    """The rules after a reading each minute, and the minutes of full heat."""
    events = []
    table = Safety(max_room=30, min_room=10)
    rules = SafetyRules(
        table, 600, lambda kind, text, rule: events.append((kind, rule)), tripped, 0
    )
    minutes = 0
    for minute, reading in enumerate(readings):
        rules.observe(60 * minute, 60 * minute, reading, False, 60 * minute)
        minutes += rules.drives
    return rules, minutes, events


def test_a_room_that_warms_slowly_is_heated_all_the_way():
    rules, minutes, _ = observed([minute / 200 for minute in range(2300)])
    assert (rules.tripped, minutes) == (Status.OK, 2200)


def test_a_sensor_that_swings_outdoors_does_not_renew_the_heat():
    rules, minutes, _ = observed([abs(minute % 120 - 60) / 10 for minute in range(5000)])
    assert rules.holds and minutes == 120


def test_a_room_that_stalls_just_above_the_limit_goes_back_to_the_design():
    rules, minutes, _ = observed([9.9] + [10.2] * 300)
    assert (rules.tripped, minutes) == (Status.OK, 120)


def test_absurd_readings_are_silence_even_from_a_sensor_that_reports_by_itself():
    rules, minutes, _ = observed([20, -127, -127])
    assert (rules.tripped, minutes) == (Status.ROOM_SILENT, 0)


def test_a_resume_tries_the_heat_again():
    rules, _, events = observed([5], Status.UNDER_TEMPERATURE | Status.NO_RESPONSE)
    assert rules.drives and events == [("clear", "no_response")]


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"safety": {"min_room": 29.5}}, "below max_room"),
        ({"safety": {"min_room": 20}}, "above safety.min_room"),
        ({"safety": {"max_boost": "1 h"}}, "Add min_room"),
        ({"safety": COLD, "heater": None}, r"Add \[heater\]"),
        ({"safety": COLD, "model": {"parameters": {"k1": -1, "k2": 1, "b": 0}}}, "does not warm"),
    ],
)
def test_a_limit_that_cannot_work_is_refused(tmp_path, changed, words):
    with pytest.raises(InputError, match=words):
        runs.dry_run(runs.config(**changed), tmp_path)
