# ruff: noqa: F811
import json

import numpy as np
import pytest
from click.testing import CliRunner

from hil.cli import main
from hil.fit.result import load_fit
from hil.journal.influx.sync import sync_run
from tests.fit_records import building, slow_room
from tests.influxd import influxd  # noqa: F401
from tests.journals import LEVELS, Journal
from tests.needs import CONFIGS

COLUMNS = ["--time", "t", "--input", "P", "--output", "T", "--disturbance", "outdoor=To"]


def fit(*arguments):
    return CliRunner().invoke(main, ["fit", *map(str, arguments)])


def saved(path, record):
    time = np.arange(len(record)) * record.sample_time
    columns = [time, record.input, record.output, *record.disturbances.values()]
    header = ",".join(["t", "P", "T", "To", "I"][: len(columns)])
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")
    return path


@pytest.fixture
def run(tmp_path):
    """A resumed run of y = 0.1 u + 0.3 v through a pole at 0.5, with a lost reading."""
    journal = Journal(tmp_path / "run", 600)
    journal.gap(200, 230)
    journal.room[400] = np.nan
    return journal.write().end()


def test_a_run_fits_its_own_model_and_keeps_what_a_validation_needs(run, tmp_path):
    result = fit(run.path, "--json", "-o", tmp_path / "fit.json")
    summary = json.loads(result.stdout)
    for name, truth in {"k1": 0.1, "k2": 0.3, "b": -0.5}.items():
        found = summary["parameters"][name]
        assert abs(found["value"] - truth) < 3 * found["std"] < 0.03
    assert summary["static_gain"] == pytest.approx({"input": 0.2, "outdoor": 0.6}, rel=0.03)
    assert summary["time_constants"] == pytest.approx([60 / np.log(2)], rel=0.03)
    assert summary["feedforward"]["outdoor"]["num"] == pytest.approx([-3], rel=0.03)
    assert summary["success_probability"] > 0.99
    loaded = load_fit(tmp_path / "fit.json")
    assert loaded.operating_point == LEVELS
    assert loaded.config.to_tables() == run.run.config.to_tables()
    assert "Add `-o fit.json`" in fit(run.path).stdout


def test_influxdb_alone_gives_the_journals_result(run, influxd):
    sync_run(run.path, url=influxd.url, bucket="fit")
    stored = fit(run.run.id, "--url", influxd.url, "--bucket", "fit", "--json")
    assert json.loads(stored.stdout) == json.loads(fit(run.path, "--json").stdout)


def test_a_data_file_gives_a_network_in_its_own_units(tmp_path):
    path = saved(tmp_path / "house.csv", building(0, 900, radiator=False))
    lines = fit(path, *COLUMNS, "--disturbance", "solar=I", "--model", "rc2").stdout.splitlines()

    def printed(label):
        return float(next(line for line in lines if label in line).split(label)[1].split()[0])

    assert printed("heat loss") == pytest.approx(50, rel=0.05)
    assert printed("solar_aperture") == pytest.approx(3, rel=0.1)
    assert printed("C_room") == pytest.approx(0.6e6 / 3600, rel=0.05)


def test_a_gain_that_means_nothing_is_not_printed(tmp_path):
    record = slow_room(0)
    record.input[:] = -0.3 * record.disturbances["outdoor"]
    path = saved(tmp_path / "tied.csv", record)
    text = fit(path, *COLUMNS, "--config", CONFIGS / "slow-room.toml").stdout
    assert "cannot identify" in text
    assert "not determined" in text
    assert "static gain, input" not in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["FILE"], "--input COL --output COL"),
        (["nowhere"], "no run or file nowhere"),
        (["FILE", *COLUMNS, "-o", "FILE"], "exists already"),
        (["FILE", *COLUMNS, "--disturbance", "I"], "NAME=COL"),
        (["FILE", *COLUMNS, "--disturbance", "the sun=To"], "a word of letters"),
        (["FILE", *COLUMNS, "--model", "oe", "--orders", "two"], "whole numbers"),
        (["RUN", "--input", "P"], "hil export"),
        (["RUN", "-o", "HEADER"], "part of the journal"),
        (["id", "--bucket", "b"], "--url URL --bucket NAME"),
    ],
)
def test_bad_arguments_exit_with_the_cure(arguments, message, run, tmp_path):
    places = {"FILE": saved(tmp_path / "data.csv", slow_room(0, 100)), "RUN": run.path}
    places["HEADER"] = run.path / "run.json"
    result = fit(*(places.get(each, each) for each in arguments))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
