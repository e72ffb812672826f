import io
import json
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from hil.cli import main
from hil.config import parse_config
from hil.errors import InputError
from hil.journal import export, info
from hil.journal.influx.client import Bucket
from hil.journal.influx.points import header_lines
from hil.run.loop import Loop
from hil.run.regulation import Regulation
from hil.view.page.page import Page
from hil.view.status import Monitor
from tests import runs
from tests.controllers import Replay, exact_fit, readings, room
from tests.influxd import influxd  # noqa: F401
from tests.needs import ROOT
from tests.plants import Room


def in_deviations(**changes):
    """y = 0.2 u + 0.6 v when steady, about 20 °C at an input of 40 and −5 °C: an offset of 15."""
    return exact_fit(runs.config(**changes), offset=15.0)


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    config = room(step=1800, design={"comfort": [20, 22]})
    out = tmp_path_factory.mktemp("held")
    return hil.run_controller(exact_fit(config), out, dry_run=True, samples=400)


def test_it_holds_a_room_that_needs_more_than_the_fit_says(tmp_path):
    plant, fit = Room(needs=50.0), in_deviations(control={"setpoint": 21.0})
    run = hil.run_controller(fit, tmp_path, dry_run=True, samples=60, plant=plant)
    assert plant.inputs == run.samples().input.tolist()
    assert plant.inputs[-1] == pytest.approx(55, abs=0.5)
    assert plant.temperatures[-1] == pytest.approx(21, abs=0.06)


def test_without_feedback_it_gives_the_heat_balance(tmp_path):
    fit = in_deviations(control={"setpoint": 21.0, "feedback": False})
    run = hil.run_controller(fit, tmp_path, dry_run=True, samples=10, plant=Room(needs=50.0))
    assert run.samples().input == pytest.approx([45] * 10)


@pytest.mark.long
def test_the_report_and_the_status_add_up_the_export(held, tmp_path):
    export.write_csv(held, text := io.StringIO())
    rows = runs.rows(text.getvalue())
    rms = np.mean([(float(row["room"]) - 21) ** 2 for row in rows]) ** 0.5
    energy = sum(float(row["input"]) for row in rows) / 2 / 1000
    status = json.loads(CliRunner().invoke(main, ["status", str(held.path), "--json"]).stdout)
    found = status["estimates"]["holding"]
    assert (found["rms"], found["energy"]) == pytest.approx((rms, energy))
    assert rms < 0.3 and not status["damage"]
    hil.write_report(held, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert f"was {rms:.2f} K rms from its set point" in report and f"{energy:.4g} kWh" in report


def test_its_record_can_be_fitted_again(held):
    assert hil.fit_model(held).summary()["heat_loss"]["value"] == pytest.approx(65, rel=0.15)


def test_readers_hold_only_the_recent_samples(held, monkeypatch):
    whole = io.StringIO()
    export.write_csv(held, whole)
    monkeypatch.setattr(info, "RECENT", 100 * 1800)
    monkeypatch.setattr(export, "_BATCH", 7)
    export.write_csv(held, batched := io.StringIO())
    assert batched.getvalue() == whole.getvalue()

    run, count = hil.open_run(held.path), 150
    monkeypatch.setattr(run, "count", lambda: count)
    monitor = Monitor(run)
    for count in (150, 170, 400):
        assert monitor.status()["samples"] == count
        assert np.array_equal(monitor.traces.values["room"], held.samples(count - 100, count).room)
    assert (len(run.record()), run.record().start) == (100, run.start + 300 * 1800)


def test_a_stuck_sensor_is_an_alarm_until_it_moves(tmp_path):
    rows = readings(40, 14400)
    rows[10:25, 1] = 3.3
    fit = exact_fit(room(step=14400))
    run = hil.run_controller(fit, tmp_path, dry_run=True, samples=40, plant=Replay(rows))
    told = [e for e in run.events() if e.data.get("rule") == "weather/outdoor"]
    assert [(e.kind, (e.time - run.start) / 14400) for e in told] == [("alarm", 16), ("clear", 25)]
    assert "outdoor" in told[0].message


def test_a_short_replay_goes_on_with_the_same_command(held, monkeypatch):
    last, run = held.samples(399), hil.open_run(held.path)
    monkeypatch.setattr(run, "count", lambda: 399)
    monkeypatch.setattr("hil.run.regulation._MOST_REPLAYED", 250)
    Loop(run, task := Regulation(run), SimpleNamespace(config=run.config))
    now = {"room": last.room[0]} | {name: each[0] for name, each in last.disturbances.items()}
    assert task.step(now, held.samples().input[398]) == pytest.approx(last.input[0], abs=1.0)


@pytest.mark.long
def test_a_live_one_has_no_end_and_resumes(tmp_path):
    config = runs.config(20_000, sample_time=0.2)
    hil.fit_model(runs.dry_run(runs.config(100, sample_time=0.2), tmp_path / "week")).save(
        fit := tmp_path / "fit.json"
    )
    with runs.bench(tmp_path, config) as bench:
        process = bench.spawn("control", fit, "--config", bench.file, "--out", bench.out)
        runs.until(lambda: (bench.out / "run.json").exists() or process.poll() is not None)
        run = hil.open_run(bench.out)
        for arguments in (("resume", bench.out), None):
            count = run.count()
            runs.until(lambda at=count: run.samples(at).status.count("ok") > 3)
            status = Monitor(run).status()
            assert (status["max_samples"], status["time_left"], status["damage"]) == (
                None,
                None,
                [],
            )
            process.send_signal(signal.SIGTERM)
            assert process.wait() == 143 and bench.rig.heater_output == 0
            process = arguments and bench.spawn(*arguments)
    assert "gap" in run.samples().status
    assert (bench.out / "samples.bin").stat().st_size == 72 * run.count()
    page = Page(run)
    try:
        assert "with no end" in page.html("")
    finally:
        page.close()


def test_one_without_an_end_comes_back_from_influxdb(influxd, tmp_path):  # noqa: F811
    config = room(influxdb={"url": influxd.url, "bucket": "control"})
    run = hil.run_controller(exact_fit(config), tmp_path, dry_run=True, samples=12)
    run.header.update(planned_samples=None, max_samples=None)
    with Bucket(influxd.url, "control") as bucket:
        bucket.write(header_lines(run))
    stored = hil.read_run(influxd.url, "control", run.id)
    assert stored.is_endless and stored.controller == run.controller
    assert np.array_equal(stored.record().output, run.samples().room)


def test_a_stored_fit_of_the_first_release_runs(tmp_path):
    fit = ROOT / "tests" / "released" / "fit-1.json"
    arguments = ["control", str(fit), "--out", str(tmp_path), "--dry-run", "--samples", "20"]
    done = runs.hil(*arguments)
    assert done.returncode == 0, done.stderr
    assert hil.open_run(tmp_path).samples().status == ["ok"] * 20


def test_a_physical_fit_of_a_data_file_runs_at_the_files_step(tmp_path):
    fit = replace(exact_fit(room("rc2", step=1800)), config=None)
    with pytest.raises(InputError, match="--config"):
        hil.run_controller(fit, tmp_path, dry_run=True)
    rows, commands = readings(20, 60), []
    for name, each in {"theirs": fit, "own": exact_fit(room("rc2", step=60))}.items():
        options = {"config": room(step=60), "dry_run": True, "samples": 20, "plant": Replay(rows)}
        commands.append(hil.run_controller(each, tmp_path / name, **options).samples().input)
    assert commands[0] == pytest.approx(commands[1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control": {"setpoint": 30.0}}, "below safety.max_room"),
        ({"operating_point": {"input": 40.0, "outdoor": -5.0}}, "Add setpoint"),
        ({"sample_time": 1.0}, "for a sample time of 0.05 s"),
        ({"units": {"input": "kW"}}, "has the input in W"),
    ],
)
def test_a_file_that_does_not_suit_the_fit_is_refused(tmp_path, changes, message):
    fit, config = in_deviations(), parse_config(runs.tables() | changes)
    fit.summary()["units"] = {"input": "W"}
    with pytest.raises(InputError, match=message):
        hil.run_controller(fit, tmp_path / "out", config=config, dry_run=True, samples=5)
    assert not (tmp_path / "out").exists()
