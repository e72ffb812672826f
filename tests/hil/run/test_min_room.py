"""When full heat begins and ends, to the second. test_mishaps.py has what it does to a room."""

import pytest

from hil.errors import InputError
from hil.view.status import Monitor
from tests import runs
from tests.hil.run.test_loop import assert_known_inputs_are_true, fault, play, room

COLD = {"min_room": 10.0, "period": 60}
SLOW = {"parameters": {"k1": 0.01, "k2": 0.05, "b": -0.95}}  # which half an hour cannot overheat


def changes(played):
    """When the heater went to full heat, to off, or to a command of the design."""
    named = [(t, {100: "full", 0: "off"}.get(u, "design")) for t, u in played.rig.heater_history]
    return [now for before, now in zip(named, named[1:]) if before[1] != now[1]]  # noqa: B905, RUF007


def test_full_heat_begins_and_ends_between_samples_with_hysteresis(tmp_path):
    script = {1320: room(9.9), 2000: room(10.9), 3120: room(11)}
    played = play(tmp_path, script, safety=COLD, model=SLOW)
    assert changes(played) == [(0, "design"), (1320, "full"), (3120, "design"), (5400, "off")]
    assert played.samples.status == ["ok"] * 3 + ["under_temperature"] * 3 + ["ok"] * 4
    assert played.samples.wanted[3:6].max() < 60
    assert assert_known_inputs_are_true(played) == []
    assert played.kinds == ["start", "trip", "clear", "end"]
    assert played.run.header["version"] == 2
    shown = [alarm["headline"] for alarm in Monitor(played.run).status()["alarms"]]
    assert shown == ["The room has been too cold"]


@pytest.mark.parametrize("reading", [-40, -127])
def test_an_absurd_reading_gets_no_heat(tmp_path, reading):
    played = play(tmp_path, {1320: room(reading), 2500: room(None)}, safety=COLD)
    assert changes(played)[1:3] == [(1380, "off"), (3000, "design")]


def test_a_silent_sensor_outranks_the_cold(tmp_path):
    script = {600: room(5), 1200: fault("room", "exception", 3000)}
    (_, on), (off, _), (again, then) = changes(play(tmp_path, script, safety=COLD))[1:4]
    assert (on, off, then) == ("full", 1260, "full") and again > 4200


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"safety": {"min_room": 29.5}}, "below max_room"),
        ({"safety": {"min_room": 20}}, "above safety.min_room"),
        ({"safety": COLD, "heater": None}, r"Add \[heater\]"),
        ({"safety": COLD, "model": {"parameters": {"k1": -1, "k2": 1, "b": 0}}}, "does not warm"),
    ],
)
def test_a_limit_that_cannot_work_is_refused(tmp_path, changed, words):
    with pytest.raises(InputError, match=words):
        runs.dry_run(runs.config(**changed), tmp_path)
