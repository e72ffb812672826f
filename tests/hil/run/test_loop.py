"""The loop against the simulated rig on a virtual clock, with checks between the samples."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.heaters.tclab import TCLab
from hil.journal import folder, open_run
from hil.run.checked import open_checked
from hil.run.clock import Signals, VirtualClock
from hil.run.connection import Connection
from hil.run.experiment import Experiment
from hil.run.session import conduct
from hil.run.simulated.plants import open_plant
from hil.run.simulated.simulation import simulated_rig
from hil.run.simulated.stand_ins import pointing_at
from simulators.faults import Fault
from tests import runs


def play(path, script, samples=10, step=600, stall=None, **changes):
    """`script` has what happens at each time. `stall` is (sensor, from when, seconds)."""
    safety = {"period": 20} | changes.pop("safety", {})
    config = runs.config(samples, sample_time=step, safety=safety, **changes)
    clock, pending = VirtualClock(1e9), sorted(script.items())
    with (
        open_plant(config, samples, 1) as plant,
        simulated_rig(config, plant, samples, 1, now=clock.now) as rig,
    ):

        def move():
            rig.advance()
            while pending and pending[0][0] <= clock.now():
                pending.pop(0)[1](rig, clock)

        clock.on_move = move
        wired = pointing_at(rig, config)
        folder.create(path, folder.describe(config, runs.design(config), 0, True, samples))
        with open_checked(wired, wired.heater) as (sensors, heater):
            if stall:
                sensors[stall[0]] = stalling(sensors[stall[0]], clock, *stall[1:])
            connection = Connection(wired, sensors, heater, clock, Signals())
            state = conduct(run := open_run(path), Experiment(run), connection, [])
    assert rig.heater_output == 0
    kinds = [event.kind for event in run.events()]
    return SimpleNamespace(run=run, samples=run.samples(), state=state, rig=rig, kinds=kinds)


def stalling(sensor, clock, start, seconds):
    once = [seconds]

    def read():
        if clock.now() >= start and once:
            clock.sleep_toward(clock.now() + once.pop())
        return sensor.read()

    return SimpleNamespace(read=read)


def room(value):
    return lambda rig, clock: rig.override_room(value)


def fault(*arguments):
    return lambda rig, clock: rig.inject(Fault(*arguments))


def assert_known_inputs_are_true(played):
    logged = played.run.record().input[:-1]
    true = np.array([played.rig.input(step) for step in range(len(logged))])
    np.testing.assert_allclose(logged[np.isfinite(logged)], true[np.isfinite(logged)], atol=1e-9)
    return np.flatnonzero(np.isnan(logged)).tolist()


def switched_off(played):
    return [time for time, output in played.rig.heater_history[1:] if output == 0]


def test_over_temperature_trips_between_samples_and_clears_with_hysteresis(tmp_path):
    played = play(tmp_path, {1300: room(30.1), 2000: room(29.5), 3100: room(29.0)})
    assert switched_off(played)[0] == 1300
    assert played.samples.status == ["ok"] * 3 + ["over_temperature"] * 3 + ["ok"] * 4
    assert played.samples.input[3:6].tolist() == [0, 0, 0] and played.samples.input[6] > 20
    assert played.samples.input_mean[2] == pytest.approx(played.samples.input[2] / 6)
    assert assert_known_inputs_are_true(played) == []
    assert played.kinds == ["start", "trip", "clear", "end"]


def test_a_trip_that_is_over_by_the_next_sample_still_shows(tmp_path):
    played = play(tmp_path, {700: room(35), 800: room(None)})
    assert played.samples.status == ["ok"] * 2 + ["after_fault"] + ["ok"] * 7
    assert assert_known_inputs_are_true(played) == []


def test_a_silent_room_sensor_trips_after_its_limit_and_needs_three_readings(tmp_path):
    played = play(tmp_path, {1000: fault("room", "exception", 790)})
    assert switched_off(played)[0] == 1060
    assert played.samples.status[1:5] == ["ok", "no_room+room_silent", "room_silent", "ok"]
    assert math.isnan(played.samples.room[2])
    assert played.kinds == ["start", "fault", "trip", "recovered", "clear", "end"]


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (room(40), "too warm"),
        (fault("room", "missing_probe", 1e6), "silent"),
        (fault("heater", "garbled", 1e6), "HEATER MAY BE ON"),
    ],
)
def test_trouble_that_lasts_ends_the_run_with_status_3(tmp_path, cause, words):
    changes = {
        "safety": {"give_up_after": "20 min", "period": 60},
        "sensors": runs.sensors(plausible=[-40, 60]),
        "heater": {"startup": 0.05, "timeout": 0.1},
    }
    played = play(tmp_path, {1000: cause}, **changes)
    assert (played.state.name, played.state.exit_status) == ("stopped", 3)
    assert words in played.run.state().reason
    assert played.run.count() == 4


def test_a_watchdog_is_fed_between_samples(tmp_path):
    played = play(tmp_path, {}, step=30, heater={"protocol": "ssr", "watchdog": "2 s"})
    assert switched_off(played) == [270]
    assert played.samples.status == ["ok"] * 10


def test_a_heater_that_restarts_gets_its_command_back_and_the_step_is_unknown(tmp_path):
    played = play(tmp_path, {700: fault("heater", "reset")}, heater={"timeout": 0.2})
    assert assert_known_inputs_are_true(played) == [1]
    assert played.samples.status[2] == "after_fault"
    restored = next(time for time, output in played.rig.heater_history if time > 700 and output)
    assert restored <= 760


def test_an_overrun_leaves_rows_on_the_grid_and_no_reading_from_another_step(tmp_path):
    played = play(tmp_path, {}, stall=("outdoor", 1200, 1500))
    samples = played.samples
    assert samples.status == ["ok"] * 2 + ["overrun"] * 2 + ["late"] + ["ok"] * 5
    assert np.isfinite(samples.room).tolist() == [True] * 3 + [False] + [True] * 6
    assert np.isnan(samples.disturbances["outdoor"][2:4]).all()
    assert samples.input[2] == samples.input[3] == samples.input[1]
    assert samples.lateness[4:].tolist() == [300, 0, 0, 0, 0, 0]
    assert samples.time.tolist() == [1e9 + 600 * k for k in range(10)]
    assert assert_known_inputs_are_true(played) == []


def test_a_step_of_the_wall_clock_is_noted_and_moves_nothing(tmp_path):
    def step_back(rig, clock):
        clock.wall_step = lambda: -3600.0

    played = play(tmp_path, {1000: step_back})
    assert played.kinds == ["start", "clock", "end"]
    assert played.samples.time.tolist() == [1e9 + 600 * k for k in range(10)]
    assert played.samples.status == ["ok"] * 10


def test_a_restart_of_the_heater_during_an_overrun_is_not_missed(tmp_path):
    played = play(tmp_path, {1300: fault("heater", "reset")}, stall=("outdoor", 1200, 1500))
    assert np.isnan(played.samples.input[2:4]).all()
    assert 3 in assert_known_inputs_are_true(played)


@pytest.mark.parametrize("stalled", ["after keep_alive", "before write"])
def test_a_heater_that_restarts_while_the_runner_is_descheduled(tmp_path, monkeypatch, stalled):
    when, name = stalled.split()

    def arm(rig, clock):
        def call(heater, *value):
            monkeypatch.undo()
            if when == "after":
                getattr(heater, name)(*value)
            clock.sleep_toward(clock.now() + 100)
            rig.inject(Fault("heater", "reset", 1))
            clock.sleep_toward(clock.now() + 2000)
            return getattr(heater, name)(*value) if when == "before" else None

        monkeypatch.setattr(TCLab, name, call)

    played = play(tmp_path, {1300: arm})
    overrun = [k for k, status in enumerate(played.samples.status) if "overrun" in status]
    assert len(overrun) >= 2
    assert np.isnan(played.samples.input[overrun]).all()
    assert_known_inputs_are_true(played)


def test_a_heater_that_cannot_be_reached_is_said_to_be_on_at_once_and_first(tmp_path):
    script = {1000: fault("heater", "garbled", 400), 1100: room(35), 1500: room(None)}
    played = play(tmp_path, script, samples=10, heater={"startup": 0.05, "timeout": 0.1})
    first = {event.kind: event for event in reversed(played.run.events())}
    assert first["fault"].time - 1e9 <= 1020
    assert first["fault"].message.startswith("The heater may be on")
    assert first["trip"].message.startswith("The heater may be on, and cannot be switched off.")
