"""A TCLab as the whole rig: its readings, the weather that it plays, and both heaters' safety."""

import itertools
import os
import signal

import numpy as np
import pytest

import hil
from drivers.devices import force_safe, open_devices
from drivers.protocols import DeviceError
from hil.errors import InputError
from hil.run.check import check_rig
from hil.run.simulated.plants import open_plant
from hil.run.simulated.simulation import simulated_rig
from hil.run.simulated.stand_ins import pointing_at
from simulators.faults import SENSOR_FAULTS, Fault
from tests import runs
from tests.tclabs import Board, example

ALWAYS_ON = {"weather": {"tclab": "Q2", "low": 60, "high": 90, "dwell": 3}}
OFF = (0, {"weather": 0})


def quick(**changes):
    goal, point = {"samples": 100_000}, {"settle": 0}
    return example(sample_time=0.05, goal=goal, operating_point=point, sensors=ALWAYS_ON, **changes)


def heat(rig):
    return rig.heater_output, rig.played_weather


@pytest.fixture
def desk():
    config = example(sensors=ALWAYS_ON)
    with simulated_rig(config, Board(10, 0), 100, 0, habits=["leftovers"], now=lambda: 0.0) as rig:
        config = pointing_at(rig, config)
        with open_devices(config.sensors, config.heater) as (sensors, heater):
            yield rig, config, sensors, heater


def test_heater_2_heats_only_between_a_command_and_the_safe_one(desk):
    rig, config, sensors, heater = desk
    assert sensors["room"].read() == pytest.approx(21, abs=0.4)
    assert (sensors["weather"].read(), heat(rig)) == (0, OFF)
    heater.rehearse()
    assert heat(rig) == OFF
    for end in (heater.make_safe, lambda: force_safe(config.heater)):
        heater.write(30)
        heater.keep_alive()
        assert sensors["weather"].read() in (60, 90)
        assert heat(rig) == (30, {"weather": sensors["weather"].read()})
        end()
        assert (sensors["weather"].read(), heat(rig)) == (0, OFF)
    with pytest.raises(DeviceError, match="no longer holds"):
        heater.keep_alive()


@pytest.mark.parametrize("kind", [each for each in SENSOR_FAULTS if each != "unplugged"])
def test_a_fault_costs_one_reading_and_leaves_the_heaters_as_they_were(desk, kind):
    rig, _, sensors, heater = desk
    heater.write(30)
    before = heat(rig)
    rig.inject(Fault("room", kind))
    with pytest.raises(DeviceError, match=r"^room: "):
        sensors["room"].read()
    assert sensors["weather"].read() == before[1]["weather"]
    assert sensors["room"].read() == pytest.approx(21, abs=0.4)
    heater.keep_alive()
    assert heat(rig) == before


def test_the_weather_that_is_played_is_the_one_that_is_designed_for():
    config = example(sensors={"weather": {"tclab": "Q2", "low": 20, "dwell": "1 min", "seed": 1}})
    levels = np.array([*itertools.islice(config.sensors["weather"].levels(), 100_000)])
    assert levels.mean() == pytest.approx(config.operating_point["weather"], abs=1)
    assert levels.std() == pytest.approx(config.weather["weather"].deviation, rel=0.01)
    pole = config.weather["weather"].shape.poles[0]
    assert np.corrcoef(levels[1:], levels[:-1])[0, 1] == pytest.approx(pole, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"heater": {"protocol": "ssr"}}, 'needs protocol = "tclab"'),
        ({"sensors": {"room": {"tclab": "T3"}}}, "'T1', 'T2' or 'Q2'"),
        ({"sensors": {"room": {"tclab": "Q2"}}}, "must be a thermometer"),
        ({"sensors": {"room": {"tclab": "T1", "high": 50}}}, "high belongs to"),
        ({"sensors": {"room": {"tclab": "T1", "timeout": 3}}}, "Remove its own timeout"),
        ({"sensors": {"weather": {"tclab": "Q2", "low": 100}}}, "must be below high"),
        ({"sensors": {"weather": {"tclab": "Q2", "dwell": "1 s"}}}, "weather.dwell"),
    ],
)
def test_mistakes_in_the_file(changes, message):
    with pytest.raises(InputError, match=message):
        example(**changes)


def test_a_dry_run_logs_the_weather_that_the_packages_model_felt(tmp_path):
    config, board = example(operating_point={"settle": 0}, heater={"timeout": "2 s"}), Board(10, 0)
    samples = runs.dry_run(config, tmp_path / "a", plant=board, seed=3).samples()
    again, weather = Board(10, 0), samples.disturbances["weather"]
    for command, level in zip(samples.input, weather[1:], strict=False):
        again.impose("weather", level)
        again.advance(command)
    assert set(weather) == {0, 100} and not samples.flags.any()
    assert again.true == pytest.approx(board.true[:-1])
    assert np.abs(samples.room[1:] - again.true + 0.16).max() < 0.4  # it rounds down to 0.32 K
    same = runs.dry_run(config, tmp_path / "b", seed=3).samples().disturbances["weather"]
    assert np.array_equal(same, weather)


def test_a_plant_that_cannot_feel_heater_2_is_refused(tmp_path):
    with open_plant(config := example(), 10, 0) as plant:
        deaf = type("Deaf", (), {"read": plant.read, "advance": plant.advance})()
        with pytest.raises(InputError, match="cannot feel it"):
            hil.run_experiment(
                config, tmp_path, design=runs.design(config), dry_run=True, plant=deaf
            )


def test_check_reads_the_board_and_heats_with_neither_heater(tmp_path, monkeypatch):
    with runs.bench(tmp_path, quick()) as bench:
        monkeypatch.setattr("drivers.tclab_sensors.TCLabSensorSettings.levels", lambda _: _never())
        found = {each.subject: each for each in check_rig(bench.config)}
        assert [found[name].verdict for name in ("room", "weather", "heater")] == ["ok"] * 3
        assert found["weather"].message.startswith("reads 0,")
        assert {output for _, output in bench.rig.heater_history} == {0}


def _never():
    yield pytest.fail("heater 2 was given a level")


@pytest.mark.parametrize("last", [signal.SIGTERM, signal.SIGKILL])
def test_a_trip_a_hang_and_an_exit_each_switch_off_both_heaters(tmp_path, last):
    with runs.bench(tmp_path, quick(), plant=Board(0.05, 0)) as bench:
        rig, (process, _) = bench.rig, bench.start()
        for begin, end in (
            (lambda: rig.override_room(80.0), lambda: rig.override_room(None)),
            (
                lambda: process.send_signal(signal.SIGSTOP),
                lambda: process.send_signal(signal.SIGCONT),
            ),
            (lambda: os.killpg(process.pid, last), process.wait),
        ):
            runs.until(lambda: rig.played_weather["weather"] >= 60)
            begin()
            runs.until(lambda: heat(rig) == OFF)
            end()
        assert heat(rig) == OFF
