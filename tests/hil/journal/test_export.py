import io
from datetime import datetime

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import loadmat

from hil.cli import main
from tests import runs


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    quick = {"sensors": runs.sensors(timeout=0.03), "heater": {"timeout": 0.05, "startup": 0.05}}
    config = runs.config(100, name="=1+1", simulation={"faults": 18}, **quick)
    return runs.dry_run(config, tmp_path_factory.mktemp("run"))


def export(run, *options):
    return CliRunner().invoke(main, ["export", str(run.path), *map(str, options)])


def test_csv_has_the_journals_values_exactly_and_empty_cells_for_the_missing(run, tmp_path):
    text, samples = export(run).stdout, run.samples()
    assert text.startswith("sample,time,input,room,outdoor,status,wanted,input_mean\n")
    assert "nan" not in text and "=" not in text
    rows = runs.rows(text)
    assert [row["sample"] for row in rows] == [str(number) for number in range(100)]
    assert [row["status"] for row in rows] == samples.status
    times = [datetime.fromisoformat(row["time"]).timestamp() for row in rows]
    np.testing.assert_allclose(times, samples.time, rtol=0, atol=1e-6)
    for name in ("input", "room", "wanted", "input_mean"):
        cells = [float(row[name] or "nan") for row in rows]
        np.testing.assert_array_equal(cells, getattr(samples, name))
    assert np.isnan(samples.room).any()
    export(run, "-o", tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text() == text


def test_mat_has_the_columns_that_iddata_takes(run, tmp_path):
    export(run, "-o", tmp_path / "run.MAT")
    stored, record = loadmat(io.BytesIO((tmp_path / "run.MAT").read_bytes())), run.record()
    np.testing.assert_array_equal(stored["y"], record.output[:, None])
    np.testing.assert_array_equal(stored["u"].T, [record.input, record.disturbances["outdoor"]])
    assert (stored["Ts"].item(), stored["InputOffset"].tolist()) == (0.05, [[40], [-5]])
    assert [cell.item() for cell in stored["InputName"][:, 0]] == ["input", "outdoor"]


def test_an_export_cannot_replace_the_journal(run):
    assert export(run, "-o", run.path / "samples.bin").exit_code == 2
    assert run.count() == 100
