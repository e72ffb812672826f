import json
import signal

import numpy as np
import pytest

from hil import load_config
from hil.analysis.fitting import fit_model
from hil.analysis.onoff.result import validation_result
from hil.errors import InputError
from hil.journal import open_run
from hil.run.onoff import validate_fit
from tests import runs


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A folder with an experiment on a room that is not the prior, and its fit."""
    folder = tmp_path_factory.mktemp("fitted")
    config = runs.config(300, simulation={"parameters": {"k1": 0.2}})
    fit_model(runs.dry_run(config, folder / "run")).save(folder / "fit.json")
    return folder


def edited(fitted, target, change):
    stored = json.loads((fitted / "fit.json").read_text())
    change(stored)
    target.write_text(json.dumps(stored))
    return target


@pytest.mark.long
def test_a_dry_run_proves_the_fit_and_its_folder_tells_it_again(fitted, tmp_path):
    first = runs.hil("validate", fitted / "fit.json", "--dry-run", "--json", cwd=tmp_path)
    assert first.returncode == 0, first.stderr
    result = json.loads(first.stdout)
    assert result["verdict"] == "helps"
    assert result["interval"][0] > 0.95
    (folder,) = tmp_path.glob("validation-*")
    assert result["conclusion"] in runs.hil("validate", folder).stdout
    refused = runs.hil("validate", folder, "--seed", 0)
    assert refused.returncode == 2
    assert "is a folder" in refused.stderr


def test_the_heater_follows_the_filter_only_when_on_and_in_new_weather(fitted, tmp_path):
    run = validate_fit(fitted / "fit.json", tmp_path / "v", dry_run=True, samples=120, block=0.75)
    samples, law = run.samples(), run.design.law
    on, weather = law.is_on(samples.number), samples.disturbances["outdoor"]
    assert (len(samples), law.block, on.sum()) == (120, 15, 60)
    assert np.all(samples.input[~on] == 40)
    assert samples.wanted[on] - 40 == pytest.approx(-0.3 / 0.2 * (weather[on] + 5), abs=0.3)
    assert samples.input == pytest.approx(np.round(2 * samples.wanted) / 2)  # a TCLab's step
    seen = open_run(fitted / "run").samples(0, 120).disturbances["outdoor"]
    assert abs(np.corrcoef(weather, seen)[0, 1]) < 0.4


def test_a_filter_with_the_wrong_sign_does_harm(fitted, tmp_path):
    def flip(stored):
        stored["filters"]["outdoor"]["num"] = [-x for x in stored["filters"]["outdoor"]["num"]]

    run = validate_fit(edited(fitted, tmp_path / "f.json", flip), tmp_path / "v", dry_run=True)
    result = validation_result(run.path)
    assert result.verdict == "harms"
    assert result.reduction == pytest.approx(-3, abs=0.3)


def test_a_fit_of_another_structure_runs_on_the_files_own_simulated_room(fitted, tmp_path):
    fit = fit_model(fitted / "run", "oe", orders=[1, 1])
    run = validate_fit(fit, tmp_path / "v", dry_run=True)
    assert run.config.simulated_model.parameters["k1"] == 0.2
    assert validation_result(run).interval[0] > 0.95


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 3}, "takes 10 to"),
        ({"block": 0.0}, "A block must last"),
        ({"block": 8.0}, "to half the run"),
        ({"seed": -1}, "The seed must"),
        ({"config": runs.config(sample_time=1)}, "sample time of 0.05 s"),
    ],
)
def test_bad_options_start_nothing(fitted, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        validate_fit(fitted / "fit.json", tmp_path / "v", dry_run=True, **options)
    assert not (tmp_path / "v").exists()


def test_a_fit_without_a_rig_and_an_ordinary_run_are_refused(fitted, tmp_path):
    bare = edited(fitted, tmp_path / "f.json", lambda stored: stored.update(config=None))
    with pytest.raises(InputError, match="--config"):
        validate_fit(bare, tmp_path / "v", dry_run=True)
    with pytest.raises(InputError, match="not a validation"):
        validation_result(fitted / "run")


@pytest.mark.long
def test_a_live_validation_is_interrupted_safely_and_resumed(fitted, tmp_path):
    config = runs.config(400, simulation={"parameters": {"k1": 0.2}})
    with runs.bench(tmp_path, config) as bench:
        assert load_config(bench.file).heater.port != config.heater.port
        arguments = (fitted / "fit.json", "--config", bench.file, "--out", bench.out, "--json")
        process = bench.spawn("validate", *arguments)
        runs.until(lambda: (bench.out / "run.json").exists() or process.poll() is not None)
        run = open_run(bench.out)
        runs.until(lambda: run.count() >= 30)
        process.send_signal(signal.SIGTERM)
        output, errors = process.communicate(timeout=120)
        assert process.returncode == 128 + signal.SIGTERM, errors
        assert bench.rig.heater_output == 0
        assert json.loads(output)["state"] == "interrupted"
        assert runs.hil("resume", bench.out).returncode == 0
    samples = run.samples()
    off = ~run.design.law.is_on(samples.number) & np.isfinite(samples.wanted)
    assert len(samples) == 400
    assert np.all(samples.wanted[off] == 40)
    assert any("gap" in note for note in validation_result(run).notes)
