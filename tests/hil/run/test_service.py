"""The unit as systemd reads it, and its command against simulated devices."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
import serial
from click.testing import CliRunner

from hil.cli import main
from hil.journal import folder, open_run
from hil.run import service
from simulators.faults import Fault
from tests import runs
from tests.inboxes import SECRET, serving
from tests.needs import ROOT, program

AWKWARD = 'Büro 50% $HOME ${x} %h "a" it\'s \\n ; #'


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in service.settings_in(os.environ):
        monkeypatch.delenv(name)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))


def made(path, config=None, simulated=False):
    config = config or runs.config()
    path.mkdir(parents=True)
    folder.create(path, folder.describe(config, runs.design(config), 0, simulated, 50))
    return path


def printed(path, *options):
    return CliRunner().invoke(main, ["service", str(path), *options])


def keys(unit):
    return dict(line.split("=", 1) for line in unit.splitlines() if re.match(r"\w+=", line))


def as_systemd_reads(unit, path):
    """Its complaints, the mounts that it needs, and the command with its variables expanded."""
    path.write_text(unit, encoding="utf-8")
    verify = [program("systemd-analyze"), "verify", "--man=no", path]
    checked = subprocess.run(verify, capture_output=True, text=True)
    debug = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    dump = subprocess.run(verify, capture_output=True, text=True, env=debug).stdout
    line = re.search(r"Command Line: (.*)", dump)[1]
    words = [word.replace("$$", "$") for word in shlex.split(line.replace("\\$", "$"))]
    mounts = re.findall(r"RequiresMountsFor: (.*) \(", dump)
    return (checked.returncode, checked.stderr), mounts, words


@pytest.mark.parametrize(
    ("name", "venv"), [("week1", "venv"), (AWKWARD, "my ü 5%"), ("走", AWKWARD)]
)
def test_systemd_takes_the_unit_and_every_path_as_text(tmp_path, monkeypatch, name, venv):
    (python := tmp_path / venv / "python").parent.mkdir()
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$0" "$@"\n')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    run = made(tmp_path / "runs" / name)
    monkeypatch.chdir(run.parent)
    result = printed(name)
    file = re.search(r"/etc/systemd/system/(\S+)", result.stdout)[1]
    complaints, mounts, words = as_systemd_reads(result.stdout, tmp_path / file)
    assert complaints == (0, "") and {str(run), str(python)} <= set(mounts)
    assert not re.search(r"\$", keys(result.stdout)["ExecStart"].replace("$$", ""))
    heard = subprocess.run(words, capture_output=True, text=True).stdout.splitlines()
    assert (heard[0], heard[-1]) == (str(python), str(run))


def test_secrets_reach_the_environment_file_and_not_the_unit(tmp_path, monkeypatch):
    run = made(tmp_path / "week1")
    assert keys(printed(run).stdout)["EnvironmentFile"] == "-/etc/hil/hil-week1.env"
    settings = {"HIL_ALERT": f"json://a/{SECRET}\n b", "INFLUX_TOKEN": f"{SECRET} {AWKWARD} `x`"}
    for name, value in (settings | {"HIL_MQTT_CA_FILE": "ca.pem", "OTHER": "x"}).items():
        monkeypatch.setenv(name, value)
    result = printed(run)
    assert keys(result.stdout)["EnvironmentFile"] == "/etc/hil/hil-week1.env"
    assert SECRET not in result.output and "HIL_ALERT, HIL_MQTT_CA_FILE, INFLUX" in result.stderr
    script = f"set -a\n{printed(run, '--environment').stdout}env -0 -u PWD"
    listed = subprocess.check_output(["/bin/sh", "-c", script], env={}, text=True).split("\0")
    found = dict(each.split("=", 1) for each in listed if each.startswith(("HIL", "INF", "OTH")))
    assert found == settings | {"HIL_MQTT_CA_FILE": os.path.abspath("ca.pem")}


def test_a_port_s_group_is_given_to_the_service(tmp_path):
    (port := tmp_path / "tty").touch()
    port.chmod(0o660)
    if not port.stat().st_gid:
        os.chown(port, -1, 20)
    unit = keys(printed(made(tmp_path / "run", runs.config(heater={"port": str(port)}))).stdout)
    assert (unit["User"], unit["SupplementaryGroups"]) == (tmp_path.owner(), port.group())


@pytest.mark.parametrize(
    ("name", "simulated", "cure"), [("try", True, "Start a live run"), ("a\nb", False, "Rename it")]
)
def test_what_no_unit_can_run_is_refused(tmp_path, name, simulated, cure):
    result = printed(made(tmp_path / name, simulated=simulated))
    assert (result.exit_code, result.stdout) == (2, "") and cure in result.stderr


def test_it_waits_for_a_time_service_only_just_after_the_boot(tmp_path, monkeypatch):
    (fake := tmp_path / "timedatectl").write_text(f"#!/bin/sh\n/bin/cat '{tmp_path}/answer'\n")
    fake.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    found = []
    for uptime, answer in ((20, "no"), (20, "yes"), (200, "no")):
        monkeypatch.setattr(service.RealClock, "now", lambda _, uptime=uptime: uptime)
        (tmp_path / "answer").write_text(f"{answer}\n")
        found.append(service._is_date_doubtful())
    assert found == [True, False, False]


class Unit:
    """Starts the unit's command as systemd would, and says what systemd would make of its end."""

    def __init__(self, bench, **environment):
        unit = printed(bench.out).stdout
        self._bench, self._keys = bench, keys(unit)
        self._words = as_systemd_reads(unit, bench.file.with_name("hil.service"))[2]
        self._environment = environment | dict([self._keys["Environment"].strip('"').split("=")])

    def start(self):
        return self._bench.spawn(program=self._words, cwd="/", env=self._environment)

    def after(self, process):
        status = str(process.wait(60))
        if status in ("0", *self._keys["SuccessExitStatus"].split()):
            return "rests"
        return "fails" if status in self._keys["RestartPreventExitStatus"].split() else "restarts"


@contextmanager
def started(tmp_path, **changes):
    (home := tmp_path / AWKWARD).mkdir()
    with runs.bench(home, runs.config(**{"samples": 6000, "sample_time": 0.1} | changes)) as bench:
        yield bench, *bench.start()


def heats_again(bench, run, resumes):
    runs.until(lambda: [event.kind for event in run.events()].count("resume") == resumes)
    runs.until(lambda: bench.rig.heater_output)


@pytest.mark.long
def test_it_takes_over_from_a_terminal_outlives_a_crash_and_stops_safely(tmp_path):
    with started(tmp_path) as (bench, terminal, run), serving() as inbox:
        assert "takes over" in printed(bench.out).stderr
        unit = Unit(bench, HIL_ALERT=inbox.url)
        process = unit.start()
        assert "Another runner" in process.stderr.readline()
        terminal.send_signal(signal.SIGINT)
        heats_again(bench, run, 1)
        process.kill()
        assert unit.after(process) == "restarts"
        runs.until(lambda: not bench.rig.heater_output)
        inbox.hears("guardian has made the heater safe")
        process = unit.start()
        heats_again(bench, run, 2)
        process.terminate()
        assert (unit.after(process), bench.rig.heater_output) == ("rests", 0)


@pytest.mark.long
def test_a_run_that_gives_up_stays_down_and_an_absent_device_is_tried_again(tmp_path):
    with started(tmp_path, safety={"give_up_after": 1, "max_silence": 0.3}) as (bench, first, run):
        unit = Unit(bench)
        process = unit.start()
        assert "Another runner" in process.stderr.readline()
        bench.rig.inject(Fault("room", "missing_probe", 1e6))
        assert (first.wait(), unit.after(process)) == (3, "fails")
        assert unit.after(unit.start()) == "fails"
        bench.rig._world.faults.expire(1e12)
        process = unit.start()
        heats_again(bench, run, 2)
        count = run.count()
        runs.until(lambda: run.count() > count + 2)
        process.kill()  # a power cut, after which the sensor is slow to come back
        bench.rig.inject(Fault("room", "unplugged", 1e6))
        assert [unit.after(unit.start()) for _ in range(2)] == ["restarts"] * 2
        assert bench.rig.heater_output == 0


@pytest.mark.long
def test_it_waits_for_the_date_and_a_busy_port_and_rests_when_the_run_is_over(tmp_path):
    with started(tmp_path, samples=150) as (bench, first, run):
        first.terminate()
        first.wait()
        unit = Unit(bench)
        with serial.Serial(bench.config.heater.port, exclusive=True):
            assert unit.after(unit.start()) == "restarts"
        # A reboot, after which the date is eight seconds before the last sample.
        shift = time.time() + 8 - float(run.samples().time[-1])
        text = (events := run.path / "events.jsonl").read_text()
        text = re.sub(r'"boot": "[^"]*"', '"boot": "earlier"', text)
        events.write_text(text.replace(repr(run.start), repr(run.start + shift)))
        process = unit.start()
        assert "The date is before" in process.stderr.readline()
        assert (unit.after(process), open_run(run.path).state().name) == ("rests", "finished")
        assert "has finished" in printed(bench.out).stderr
        assert unit.after(unit.start()) == "rests"
