"""What each release stored still opens whole. Never regenerate these files: add new versions."""

# ruff: noqa: F811
import csv

import numpy as np
import pytest

import hil
from hil.config.rules import thermostat_for
from hil.fit.earlier import Earlier
from hil.journal.influx.client import Bucket
from tests.influxd import influxd  # noqa: F401
from tests.needs import ROOT

RELEASED = ROOT / "tests" / "released"
ROWS = list(csv.DictReader((RELEASED / "run-1.csv").read_text().splitlines()))


def column(name):
    return np.array([float(row[name]) for row in ROWS])


def assert_whole(run):
    samples = run.samples()
    assert (run.seed, run.config.name, samples.status) == (7, "fir", ["ok"] * 40)
    assert np.array_equal(samples.room, column("room"))
    assert np.array_equal(samples.input, column("input"))
    assert np.array_equal(samples.disturbances["outdoor"], column("outdoor"))


def test_a_journal():
    run = hil.open_run(RELEASED / "run-1")
    assert_whole(run)
    assert run.state().name == "finished"


@pytest.mark.parametrize("version", [3, 4, 5])
def test_a_controllers_journal(version):
    run = hil.open_run(RELEASED / f"run-{version}")
    rows = list(csv.DictReader((RELEASED / f"run-{version}.csv").read_text().splitlines()))
    samples, thermostat = run.samples(), thermostat_for(run.config, run.controller)
    assert run.header["version"] == version
    assert (run.state().name, run.damage(), len(samples)) == ("finished", [], 24)
    assert samples.input.tolist() == [float(row["input"]) for row in rows]
    for row in rows:  # so a resumed one goes on as it began
        weather = [float(row[name]) for name in run.disturbances]
        command = thermostat.step(21.5, float(row["room"]), weather)
        assert command == pytest.approx(float(row["input"]))


def test_influxdb_points(influxd):
    lines = (RELEASED / "points-1.txt").read_text().splitlines()
    with Bucket(influxd.url, "released") as bucket:
        bucket.write(lines)
    assert_whole(hil.read_run(influxd.url, "released", hil.open_run(RELEASED / "run-1").id))


def test_a_design_gives_the_input_that_it_gave():
    design = hil.load_design(RELEASED / "design-1.json")
    wanted = design.input_signal({"outdoor": column("outdoor")}, seed=7)
    assert wanted == pytest.approx(column("wanted"))


def test_a_fit_opens_and_serves_as_a_prior():
    fit, again = hil.load_fit(RELEASED / "fit-1.json"), hil.fit_model(RELEASED / "run-1")
    assert fit.model.parameters == pytest.approx(again.model.parameters, abs=0.01)
    assert fit.filters["outdoor"].num == pytest.approx(again.filters["outdoor"].num, abs=0.01)
    config = hil.load_config(ROOT / "configs" / "fir.toml", prior=RELEASED / "fit-1.json")
    assert config.prior.parameters == fit.model.parameters
    assert np.array_equal(config.prior.covariance, fit.model.covariance)


def test_a_journal_with_feedback():
    run = hil.open_run(RELEASED / "run-2")
    rows = list(csv.DictReader((RELEASED / "run-2.csv").read_text().splitlines()))
    assert (run.header["version"], run.damage(), run.state().name) == (2, [], "finished")
    assert run.samples().room.tolist() == [float(row["room"]) for row in rows]
    assert run.design.law.feedback and run.true_model.parameters["heat_loss"] == 43


def test_a_fit_of_a_building():
    fit = hil.load_fit(RELEASED / "fit-2.json")
    assert (fit.stored["version"], fit.name) == (2, "building")
    assert fit.model.parameters["heat_loss"] == pytest.approx(43, rel=0.1)  # the simulated room's
    assert fit.excess_bound > 0


def test_a_schedule_in_a_design_a_fit_and_a_run():
    design, fit = hil.load_design(RELEASED / "design-5.json"), hil.load_fit(RELEASED / "fit-4.json")
    run = hil.open_run(RELEASED / "run-6")
    assert (design.version, fit.stored["version"], run.header["version"]) == (5, 4, 6)
    for config in (design.config, fit.config, run.config):
        assert config.control.schedule == {"Mon-Fri 7:00-17:00": 21.0}
    rows = list(csv.DictReader((RELEASED / "run-6.csv").read_text().splitlines()))
    samples, thermostat = run.samples(), thermostat_for(run.config, run.controller)
    assert samples.setpoint.tolist() == [18] * 18 + [21] * 3 + [22] * 3 and not run.damage()
    assert run.schedule().at(samples.time[-1]) == 22
    for row, aim in zip(rows, samples.aim.tolist(), strict=True):
        command = thermostat.step(aim, float(row["room"]), [float(row["outdoor"])])
        assert command == pytest.approx(float(row["input"]))


def test_an_older_controller_has_its_one_set_point():
    assert hil.open_run(RELEASED / "run-3").samples().setpoint.tolist() == [21.5] * 24


def test_a_design_among_neighbours():
    design = hil.load_design(RELEASED / "design-4.json")
    assert design.version == 4
    assert design.config.prior.plant.input.static_gain == pytest.approx(1 / (50 + 75))


def test_a_fit_among_neighbours_and_its_controller():
    fit, run = hil.load_fit(RELEASED / "fit-3.json"), hil.open_run(RELEASED / "run-5")
    assert (fit.stored["version"], fit.model.structure.neighbours) == (3, True)
    assert fit.summary()["heat_loss"]["value"] == pytest.approx(50, rel=0.1)  # the simulated room's
    assert fit.model.plant.input.static_gain == pytest.approx(1 / (50 + 75), rel=0.3)
    kept = Earlier.from_dict(run.header["controller"]["fit"])
    assert (kept.model.parameters, kept.seen) == (fit.model.parameters, fit.seen)
