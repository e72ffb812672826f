"""check, simulate and run, as a user gives them."""

# ruff: noqa: F811
import os
import re
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest

from hil.data.experiment_file import load_config
from hil.errors import InputError
from hil.journal import open_run
from hil.run.check import check_rig
from hil.run.simulated.serve import save_experiment, serving
from simulators.faults import Fault
from tests import runs
from tests.influxd import free_port, influxd, v2_stand_in  # noqa: F401
from tests.needs import CONFIGS, program
from tests.runs import until


@contextmanager
def simulating(file):
    served = file.with_name(f"{file.stem}.simulated.toml")
    process = subprocess.Popen([*runs.HIL, "simulate", file], cwd=file.parent)
    try:
        until(lambda: served.exists() or process.poll() is not None)
        yield served
    finally:
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM


@pytest.mark.long
def test_the_example_rig_is_checked_and_run_against_the_simulator(influxd, tmp_path):
    tables, port = load_config(CONFIGS / "rig.toml").to_tables(), free_port()
    tables["sample_time"] = 0.05
    tables["heater"]["port"] = str(tmp_path / "tty")
    tables["influxdb"]["url"] = influxd.url
    for sensor in tables["sensors"].values():
        sensor["modbus"] = f"tcp://127.0.0.1:{port}"
    tables["goal"]["samples"] = 30
    save_experiment(config := runs.parse_config(tables), file := tmp_path / "rig.toml")
    runs.design(config).save(tmp_path / "design.json")
    with simulating(file) as served:
        assert load_config(served).heater.port == str(tmp_path / "tty")
        poll = [program("mbpoll"), "-1", "-0", "-t", "3", "-r", "1", "-p", str(port), "127.0.0.1"]
        answer = subprocess.run(poll, capture_output=True, text=True).stdout
        assert -150 < int(re.search(r"\[1\]:.*?(-?\d+)\)?\n", answer)[1]) < 50
        checked = runs.hil("check", file)
        assert checked.returncode == 0 and "takes a write" in checked.stdout
        done = runs.hil("run", file, "--design", tmp_path / "design.json", "--out", tmp_path / "r")
    assert done.returncode == 0 and "InfluxDB has them all" in done.stdout
    assert not os.path.lexists(tmp_path / "tty")
    rows = runs.rows(runs.hil("export", tmp_path / "r").stdout)
    points = influxd.query("SELECT * FROM hil_sample", config.influxdb.bucket)
    assert len(rows) == 30
    for row, point in zip(rows, points, strict=True):
        for name in ("input", "room", "outdoor"):
            assert point[name] == (float(row[name]) if row[name] else None)


def test_the_simulator_takes_no_address_that_is_anothers(tmp_path):
    (tmp_path / "real").write_text("a device")
    (tmp_path / "unplugged").symlink_to("/dev/ttyUSB77")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        for port in (tmp_path / "real", tmp_path / "unplugged", "/dev/ttyACM77"):
            sensors = runs.sensors() | {"room": runs.sensors(modbus=busy)["room"]}
            with serving(runs.config(heater={"port": str(port)}, sensors=sensors)) as (served, _):
                assert served.heater.port != str(port) and served.sensors["room"].modbus != busy
                assert served.sensors["outdoor"].bus.place == "127.0.0.1"
    assert (tmp_path / "real").read_text() == "a device"
    assert str((tmp_path / "unplugged").readlink()) == "/dev/ttyUSB77"


def test_a_file_without_devices_gets_a_whole_one_that_overwrites_nobodys(tmp_path):
    with serving(runs.config(name='"ü"\n', **dict.fromkeys(runs.RIG))) as (served, _):
        save_experiment(served, tmp_path / "a.toml")
        save_experiment(served, tmp_path / "a.toml")
        again = load_config(tmp_path / "a.toml")
        assert again.model_dump() == served.model_dump() | {"name": '"ü"\n (simulated)'}
        assert [each.verdict for each in check_rig(again)[:2]] == ["ok", "ok"]
    (tmp_path / "mine.toml").write_text("name = 'mine'")
    with pytest.raises(InputError, match="not a file that `hil simulate` wrote"):
        save_experiment(served, tmp_path / "mine.toml")


def findings(config):
    return {each.subject: f"{each.verdict}: {each.message}" for each in check_rig(config)}


def test_check_heats_nothing_and_names_each_fault(tmp_path):
    with v2_stand_in(lambda body: (401, {}, "")) as server:
        config = runs.config(
            sample_time=60, safety={"period": 0.01}, influxdb={"url": server.url, "bucket": "b"}
        )
        with runs.bench(tmp_path, config) as bench:
            found = findings(bench.config)
            assert found["heater"].startswith("ok: is TCLab") and found["timing"].startswith("ok")
            assert re.match("problem.*INFLUX_TOKEN", found["influxdb"])
            tables = bench.config.to_tables()
            tables["sensors"]["outdoor"]["type"] = "uint16"
            bench.rig.override_room(31)
            found = findings(runs.parse_config(tables))
            assert re.match('problem.* reads 65.*"int16"', found["outdoor"])
            assert re.match("problem.*max_room", found["room"])
            tables["sensors"]["room"]["scale"] = 1.0
            assert "wrong scale" in findings(runs.parse_config(tables))["room"]
            bench.rig.inject(Fault("room", "unplugged", 1000))
            checked = runs.hil("check", bench.file)
            assert checked.returncode == 3 and re.match("problem +room .*127.0.0.1", checked.stdout)
            assert [output for _, output in bench.rig.heater_history] == [0]


def test_check_finds_devices_too_slow_for_the_sample_time(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.modbus.sensor.ModbusSensor.read", lambda _: time.sleep(0.03) or 20)
    with runs.bench(tmp_path, runs.config()) as bench:
        assert re.match("problem.*lengthen sample_time", findings(bench.config)["timing"])


@pytest.mark.long
@pytest.mark.parametrize("answer", ["n", "y"])
def test_at_a_terminal_a_run_asks_first_and_shows_its_progress(tmp_path, answer):
    ours, theirs = os.openpty()
    screen = bytearray()

    def read():
        with pytest.raises(OSError):
            while True:
                screen.extend(os.read(ours, 4096))

    with runs.bench(tmp_path, runs.config(5000)) as bench:
        terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
        env = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
        process = bench.spawn(*bench.run_arguments, **terminal, env=env)
        os.close(theirs)
        threading.Thread(target=read, daemon=True).start()
        until(lambda: b"Start?" in screen)
        assert not bench.out.exists()
        os.write(ours, f"{answer}\n".encode())
        if answer == "n":
            assert process.wait(60) != 0 and not bench.out.exists()
            return
        until(lambda: re.search(rb"\d+/5000  room [\d.]+ .* input [\d.]+ .* min left", screen))
        os.write(ours, b"\x13")  # Ctrl-S pauses the terminal, and must not pause the run
        run = open_run(bench.out)
        first = run.count()
        until(lambda: run.count() > first + 30)
