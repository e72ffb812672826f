import math
import os
import socket
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from hil.config import parse_config
from hil.control.excitation import Excitation, Sinusoid
from hil.data.experiment_file import load_config
from hil.errors import InputError
from hil.journal import Status, open_run
from hil.run.api import RunEnded, resume_run
from tests import runs
from tests.needs import CONFIGS

BARE = dict.fromkeys(runs.RIG)


def test_the_loop_applies_the_designs_signal_and_the_room_answers(tmp_path):
    simulation = {"parameters": {"k1": 0.7}, "noise_variance": 1e-14}
    config = runs.config(300, **BARE, simulation=simulation)
    run = runs.dry_run(config, tmp_path, seed=7)
    record = run.record()
    weather = record.disturbances["outdoor"]
    expected = run.design.input_signal({"outdoor": weather}, seed=7)
    np.testing.assert_allclose(record.input, expected, atol=1e-12)
    room = lfilter([0, 0.7], [1, -0.5], record.input) + lfilter([0, 0.3], [1, -0.5], weather)
    np.testing.assert_allclose(record.output[40:], room[40:], atol=1e-5)
    assert set(run.samples().status) == {"ok"}
    assert (run.state().name, run.state().exit_status, run.simulated) == ("finished", 0, True)
    assert run.samples().time[-1] <= time.time()


def test_a_clipped_sample_is_normal_and_keeps_what_was_wanted(tmp_path):
    run = runs.dry_run(runs.config(200, heater={"min": 38.0, "max": 41.0}), tmp_path, seed=3)
    samples = run.samples()
    wanted = 40 + run.design.input_signal({"outdoor": samples.disturbances["outdoor"] + 5}, seed=3)
    assert wanted.min() < 38 and wanted.max() > 41
    np.testing.assert_allclose(samples.wanted, wanted, atol=1e-9)
    np.testing.assert_allclose(samples.input, (2 * wanted.clip(38, 41)).round() / 2)  # its step
    assert set(samples.status) == {"ok"}


def test_a_seed_repeats_a_run_with_its_faults_and_none_gives_a_wrong_value(tmp_path):
    quick = {"sensors": runs.sensors(timeout="0.1 s"), "heater": {"timeout": 0.1, "startup": 0.1}}
    config = runs.config(150, **quick, simulation={"faults": 18})
    first, again = (runs.dry_run(config, tmp_path / n, seed=2).samples() for n in "ab")
    sound = runs.dry_run(runs.config(150), tmp_path / "c", seed=2).samples()
    for column in ("flags", "input", "input_before", "room"):
        np.testing.assert_array_equal(getattr(first, column), getattr(again, column))
    assert {"ok", "no_room", "no_weather", "heater_fault"} <= {
        word for status in first.status for word in status.split("+")
    }
    weather = first.disturbances["outdoor"]
    known = np.isfinite(weather)
    np.testing.assert_array_equal(weather[known], sound.disturbances["outdoor"][known])
    np.testing.assert_array_equal(~known, first.flags & Status.NO_WEATHER != 0)
    expected = 40 + runs.design(config).input_signal({"outdoor": weather + 5}, seed=2)
    np.testing.assert_allclose(first.wanted, expected, atol=1e-9)
    other = runs.dry_run(runs.config(150), tmp_path / "d", seed=3).samples()
    assert not np.array_equal(other.room, sound.room)


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_runs_dry(tmp_path, path):
    tables = load_config(path).to_tables()
    tables.pop("influxdb", None)
    tables["goal"]["samples"] = 30
    config = parse_config(tables)
    design = runs.design(config)
    run = runs.dry_run(config, tmp_path, design=replace(design, law=design.law.scaled(0.01)))
    assert run.samples().status == ["ok"] * 30


@pytest.mark.parametrize(
    "heater",
    [
        {"protocol": "ssr"},
        {"protocol": "namur"},
        {"protocol": "scpi", "resistance": 10.0},
        {"protocol": None, "port": None},
    ],
)
def test_each_heater_holds_its_command_through_long_steps(tmp_path, heater):
    bus = runs.sensors(modbus="rtu:///nowhere/bus", parity="E")
    config = runs.config(20, sample_time="1 h", heater=heater, sensors=bus)
    samples = runs.dry_run(config, tmp_path).samples()
    assert samples.status == ["ok"] * 20
    np.testing.assert_allclose(samples.input_mean, samples.wanted, atol=0.11)
    assert np.abs(samples.room - 20).max() < 5  # with the heater off it would be 8 below


def test_the_files_devices_are_never_opened(tmp_path):
    ours, theirs = os.openpty()
    os.set_blocking(ours, False)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        sensors = runs.sensors(modbus=f"tcp://127.0.0.1:{server.getsockname()[1]}")
        runs.dry_run(runs.config(sensors=sensors, heater={"port": os.ttyname(theirs)}), tmp_path)
        with pytest.raises(BlockingIOError):
            server.accept()
    with pytest.raises(BlockingIOError):
        os.read(ours, 1)


def test_recorded_weather_is_replayed_and_its_level_measured_while_settling(tmp_path):
    hours = np.arange(24 * 6)
    recorded = np.round(3 + 4 * np.sin(hours / 5), 1)
    lines = [f"2024-01-{1 + h // 24:02} {h % 24:02}:00,{recorded[h]}" for h in hours]
    (tmp_path / "weather.csv").write_text("\n".join(["time,temperature", *lines]))
    config = runs.config(
        30,
        sample_time="1 h",
        operating_point={"outdoor": "measure", "settle": "10 h"},
        simulation={"weather": str(tmp_path / "weather.csv")},
    )
    run = runs.dry_run(config, tmp_path / "run")
    samples, level = run.samples(), recorded[:10].mean()
    np.testing.assert_allclose(samples.disturbances["outdoor"], recorded[10:40], atol=1e-9)
    assert run.operating_point == pytest.approx({"input": 40, "outdoor": level, "room": 20})
    assert samples.input_before[0] == 40
    expected = run.design.input_signal({"outdoor": recorded[10:40] - level})
    np.testing.assert_allclose(samples.wanted, 40 + expected, atol=1e-9)


def test_a_stop_rule_may_end_a_run_past_its_plan_and_off_the_main_thread(tmp_path):
    options = {"samples": 100, "stop": lambda count: "Enough." if count == 70 else None}
    thread = threading.Thread(target=runs.dry_run, args=(runs.config(50), tmp_path), kwargs=options)
    thread.start()
    thread.join()
    run = open_run(tmp_path)
    assert (run.count(), run.planned_samples, run.max_samples) == (70, 50, 100)
    assert (run.state().name, run.state().reason) == ("finished", "Enough.")


def test_a_law_that_gives_no_number_stops_the_run_and_a_dry_run_is_not_resumed(tmp_path):
    design = runs.design(config := runs.config())
    overflowing = Excitation((Sinusoid(0.0, 1e308),), pattern=(0.0, 0.0, 1e308))
    law = replace(design.law, excitation=overflowing)
    with pytest.raises(RunEnded, match="inf at sample 2") as ended, np.errstate(over="ignore"):
        runs.dry_run(config, tmp_path, design=replace(design, law=law))
    assert (ended.value.status, ended.value.run.count()) == (3, 2)
    assert math.isfinite(ended.value.run.samples().input.sum())
    with pytest.raises(InputError, match="--seed 0"):
        resume_run(tmp_path)
