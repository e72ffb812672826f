"""Runs whose thermometers report now and then: a resume, a bridge's cache and a dead broker."""

import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from drivers.connections import Pace
from hil.alarms.news import Memory, News
from hil.config import parse_config
from hil.journal import Event, folder, open_run
from hil.run.api import _task
from hil.run.checked import open_checked
from hil.run.clock import Signals, VirtualClock
from hil.run.connection import Connection
from hil.run.control import run_controller
from hil.run.session import conduct
from hil.run.simulated.stand_ins import pointing_at
from hil.view.status import Monitor
from simulators.faults import Fault
from simulators.rig import SimulatedRig
from tests import runs
from tests.controllers import exact_fit
from tests.mosquitto import Mosquitto
from tests.needs import ROOT
from tests.plants import Room

STEP, HOUR = 600, 3600
CONTROL = """
import sys, hil
from hil.cli.running import run_to_the_end
from tests.controllers import exact_fit
run_to_the_end(lambda: hil.run_controller(exact_fit(hil.load_config(sys.argv[1]), 15), sys.argv[2]))
"""


def rig_file(broker="mqtt://broker.invalid", step=STEP, ages=(7800, 9000), **changes):
    tables = runs.tables(1000, sample_time=step, safety={"period": min(step, 60)}, **changes)
    tables["sensors"] = {
        name: {"mqtt": broker, "topic": name, "key": "t", "max_age": age}
        for name, age in zip(("room", "outdoor"), ages, strict=True)
    }
    return parse_config(tables | {"control": {"setpoint": 20.0}})


@contextmanager
def playing(path, is_controller, habits=("zigbee",), **changes):
    """`until(time)` is one more runner, on a virtual clock. `script` has faults by their times."""
    config, clock, script = rig_file(**changes), VirtualClock(1e9), {}
    header = folder.describe(config, runs.design(config), 0, True, 1000)
    if is_controller:
        tried = run_controller(exact_fit(config, 15.0), path / "tried", dry_run=True, samples=5)
        header = tried.header | {"max_samples": 1000, "planned_samples": 1000}
    (path / "run").mkdir()
    folder.create(path / "run", header)
    run, sensors = open_run(path / "run"), {n: s.model_dump() for n, s in config.sensors.items()}
    plant = SimpleNamespace(read=lambda: {"room": 20.0, "outdoor": -5.0}, advance=lambda _: None)
    heater = config.heater.model_dump()
    with SimulatedRig(plant, STEP, sensors, heater, now=clock.now, habits=habits) as rig:

        def move():
            rig.advance()
            for time in [time for time in script if time <= clock.now()]:
                rig.inject(script.pop(time))

        def until(time):
            opening = [Event(1e9 + clock.now(), "resume", "Resumed.")] if run.count() else []
            with open_checked(wired, wired.heater, Pace(STEP, clock.now, True)) as devices:
                connection = Connection(wired, *devices, clock, Signals())
                stop = lambda _: "Enough." if clock.now() >= time else None  # noqa: E731
                conduct(run, _task(run), connection, opening, stop)

        clock.on_move, wired = move, pointing_at(rig, config)
        yield SimpleNamespace(run=run, until=until, script=script)


def troubles(run):
    kinds = ("fault", "recovered", "trip", "alarm", "clear")
    return [
        (round((e.time - 1e9) / 60), e.kind, e.data.get("rule") or e.data["device"])
        for e in run.events()
        if e.kind in kinds
    ]


def told(run):
    return [each.headline for each in News(run, Memory(events=0)).look(2e9, False)]


@pytest.mark.parametrize("is_controller", [False, True])
def test_a_resumed_run_waits_quietly_and_one_report_ends_the_wait(tmp_path, is_controller):
    with playing(tmp_path, is_controller) as play:
        play.until(STEP)
        play.until(10 * HOUR)
    samples = play.run.samples()
    assert troubles(play.run) == [] and Monitor(play.run).status()["alarms"] == []
    assert "Waiting up to 2.17 h for the first report of room." in [
        event.message for event in play.run.events()
    ]
    assert [heat > 0 for heat in samples.input[2:7]] == [is_controller] * 4 + [True]
    assert samples.status[6] == "ok"


@pytest.mark.parametrize(
    ("is_controller", "rule"), [(False, "room_silent"), (True, "room_missing")]
)
def test_a_wait_in_vain_is_an_alarm(tmp_path, is_controller, rule):
    with playing(tmp_path, is_controller) as play:
        play.script[STEP] = Fault("room", "timeout", 1e6)
        play.until(STEP)
        play.until(3 * HOUR)
    assert [(time, name) for time, _, name in troubles(play.run)] == [(142, "room"), (142, rule)]


@pytest.mark.parametrize("habits", [("zigbee",), ("zigbee", "last_seen")])
def test_a_bridge_s_cache_does_not_bring_the_heat_back(tmp_path, habits):
    with playing(tmp_path, False, habits) as play:
        play.script |= {1: Fault("room", "timeout", 7.5 * HOUR)}
        play.script |= {3 * HOUR: Fault("room", "republished")}
        play.until(11 * HOUR)
    heat = play.run.samples().input
    assert heat[:13].all() and not heat[14:60].any() and heat[60:].all()  # reports at 8, 9 and 10 h
    assert (play.run.samples().room[18] == 20) == ("last_seen" not in habits)


def test_a_thermometer_that_is_slower_than_its_max_age_does_not_end_the_heat(tmp_path):
    with playing(tmp_path, False, ages=(1800, 9000)) as play:
        play.until(20 * HOUR)
    assert 0.4 < (play.run.samples().input[6 * 4 :] > 0).mean() < 0.7


@pytest.mark.parametrize("is_controller", [False, True])
def test_a_dead_broker_is_one_alarm_until_each_sensor_has_reported(tmp_path, is_controller):
    with playing(tmp_path, is_controller) as play:
        play.script[1] = Fault("room", "unplugged", 4.1 * HOUR)
        play.until(6 * HOUR)
    link = "mqtt://broker.invalid"
    assert [each for each in told(play.run) if "finished" not in each] == [
        f"Alarm: No sensor on {link} answers",
        f"Cleared: The sensors on {link} answer again",
    ]
    assert max(time for time, *_ in troubles(play.run)) == 300
    assert [name for _, kind, name in troubles(play.run) if kind == "fault"] == ["room", "outdoor"]


@pytest.mark.long
def test_a_live_controller_resumes_quietly_and_a_killed_mosquitto_is_one_alarm(tmp_path):
    def shown():
        return [each["headline"] for each in Monitor(run).status()["alarms"]]

    config, reports = rig_file(step=0.2, ages=(3, 4)), {"room": '{"t": 20}', "outdoor": '{"t": -5}'}
    with Mosquitto(tmp_path) as broker, runs.bench(tmp_path, config, Room()) as bench:
        broker.stand_in_for(bench)
        with broker.reporting(lambda: reports, 0.3):
            process = bench.spawn(
                bench.file, bench.out, program=[sys.executable, "-c", CONTROL], cwd=ROOT
            )
            runs.until(lambda: bench.rig.heater_output or process.poll())
            process.terminate()
            assert process.wait() == 143, process.communicate()
        process, run = bench.spawn("resume", bench.out), open_run(bench.out)
        runs.until(lambda: run.samples().status[-1].endswith("no_weather"))
        with broker.reporting(lambda: reports, 0.3):
            runs.until(lambda: run.samples().status[-1] == "ok")
            assert troubles(run) == []
            broker.kill()
            seen = set()
            runs.until(lambda: seen.update(shown()) or len(troubles(run)) >= 3)
            broker.start()
            runs.until(lambda: seen.update(now := shown()) or not now)
    assert seen == {f"No sensor on {broker.url} answers"}
