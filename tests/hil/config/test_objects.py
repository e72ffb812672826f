import copy
import tomllib
from datetime import timedelta
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import signal

import hil
from hil.config import parse_config
from tests.needs import CONFIGS

HOUR = 3600.0
GRID = np.geomspace(1e-4, np.pi, 30)
LAG = control.tf([0.3], [20 * HOUR, 1])
SLOW = control.ss(np.diag(-1 / np.geomspace(1e6, 1e7, 6)), np.full((6, 1), 1e-7), np.ones(6), 0)


def tables(heater, weather=LAG, step=600, **model):
    return {
        "sample_time": step,
        "model": {"input": heater, "noise_variance": 1.0, **model},
        "disturbances": {"outdoor": {"path": weather, "spectrum": {"variance": 3.0}}},
        "goal": {"samples": 1000, "max_variance": 0.01},
        "design": {"method": "asymptotic", "kappa": 5.99},
    }


@pytest.mark.parametrize("file", sorted(CONFIGS.glob("*.toml")), ids=lambda file: file.stem)
def test_tables_mean_what_their_file_means_and_are_left_alone(file):
    given = {"name": file.stem} | tomllib.loads(file.read_text(encoding="utf-8"))
    before = copy.deepcopy(given)
    assert hil.load_config(given) == hil.load_config(file)
    assert given == before


def test_checked_tables_may_hold_numpys_numbers():
    given = hil.load_config(CONFIGS / "paper-house.toml").to_tables()
    given["goal"] |= {"max_variance": np.float32(0.5), "samples": np.int64(300)}
    goal = parse_config(given).goal
    assert (goal.max_variance, goal.samples) == (0.5, 300)


def test_pythons_own_types_are_taken(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = tables({"num": (0, "k"), "den": np.array([1, -0.5])}, parameters={"k": np.float32(2)})
    given["sample_time"] = timedelta(minutes=10)
    given["goal"] = {"samples": timedelta(days=7), "max_variance": np.int64(1)}
    config = hil.load_config(given | {"simulation": {"weather": Path("town.csv")}})
    assert (config.sample_time, config.goal.samples) == (600, 1008)
    assert config.prior.plant.input.static_gain == 4
    assert config.simulation.weather == str(tmp_path.resolve() / "town.csv")


@pytest.mark.parametrize(
    "make",
    [
        lambda gain: control.tf([gain], [1, -0.5], 1),
        lambda gain: control.ss(0.5, 1, gain, 0, True),
        lambda gain: signal.dlti([gain], [1, -0.5]),
        lambda gain: signal.dlti([], [0.5], gain, dt=1),
        lambda gain: signal.lti([2 * gain], [1 / np.log(2), 1]),
        lambda gain: hil.Filter([0, gain], [1, -0.5]),
    ],
)
def test_the_papers_house_as_systems_has_the_papers_power(make):
    config = hil.load_config(tables(make(1.0), make(0.3), step=1))
    assert config.prior.parameters == pytest.approx(
        {"input_b1": 1, "input_a1": -0.5, "outdoor_b1": 0.3}
    )
    assert hil.design_experiment(config).input_power == pytest.approx(0.069973, rel=1e-4)


@pytest.mark.parametrize("form", [control.tf, control.ss, lambda g: g.returnScipySignalLTI()[0][0]])
def test_a_continuous_room_keeps_its_step_response(form):
    lags = np.array([40, 2, 0.2]) * HOUR
    room = control.zpk([], -1 / lags, 0.02 / lags.prod())
    plant = hil.load_config(tables(form(room))).prior.plant
    times = 600.0 * np.arange(1000)
    weights = [lag**2 / np.prod(lag - lags[lags != lag]) for lag in lags]
    expected = 0.02 * (1 - np.exp(-times[:, None] / lags) @ weights)
    assert plant.input.apply(np.ones(1000)) == pytest.approx(expected, abs=1e-10)
    assert plant.paths["outdoor"].poles == pytest.approx([np.exp(-600 / (20 * HOUR))])


def test_a_slow_rooms_tiny_coefficients_are_kept():
    lags, lead = np.array([100, 30, 10, 3]) * HOUR, 50 * HOUR
    gain = 0.002 * lead / lags.prod()  # 2e-17
    times = HOUR * np.arange(500)
    weights = [lag**2 * (lag - lead) / np.prod(lag - lags[lags != lag]) for lag in lags]
    expected = 0.002 * (1 - np.exp(-times[:, None] / lags) @ weights)
    for make in (control.zpk, signal.lti):
        plant = hil.load_config(tables(make([-1 / lead], -1 / lags, gain), step=HOUR)).prior.plant
        assert plant.input.apply(np.ones(500)) == pytest.approx(expected, rel=1e-5)


def test_a_delay_and_a_plain_gain_add_no_parameters():
    late = control.tf([2], [1, -0.9, 0, 0], 600)
    prior = hil.load_config(tables(late, control.tf(0.3, 1), fixed=["outdoor_b0"])).prior
    assert prior.free == ["input_b3", "input_a1"]
    assert prior.plant.input.response(GRID) == pytest.approx(late(np.exp(1j * GRID)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (tables(control.tf([1], [1, -0.5], 60)), "model.input: its dt is 60 s, and sample_time"),
        (tables(control.tf([1], [1, -0.5], None)), "Give dt=0"),
        (tables(LAG, control.tf([1, 0], [1])), "outdoor.path: it has more zeros than poles"),
        (tables(signal.lti([1, 0, 0], [1, 1])), "more zeros than poles"),
        (tables(control.tf([1], [1, 0])), "integrates"),
        (tables(control.tf([1], [1, -1000])), "unstable"),
        (tables(control.tf([[[1], [2]]], [[[1, 1], [1, 1]]])), "one input and one output"),
        (tables(signal.lti(-1, [[1, 2]], 1, [[0, 0]])), "one input and one output"),
        (tables(control.frd(LAG, [0.1, 1])), "a transfer function or"),
        (tables(control.ss(np.nan, 1, 1, 0)), "real and finite"),
        (tables(SLOW), "so many slow poles"),
        (tables(LAG, step="soon"), "needs a sample_time"),
        (tables(LAG, parameters={"input_b1": 2}), "input_b1 comes from a system"),
        (tables(LAG, structure="rc1"), "sets every filter itself"),
        (tables(LAG) | {7: 1}, "The key 7 is not text"),
        (tables(object()), "model.input"),
        ([("sample_time", 1)], "path or its tables, not a list"),
    ],
)
def test_what_cannot_be_used_gets_its_cause(given, message):
    with pytest.raises(hil.HilError, match=message):
        hil.load_config(given)


def test_a_table_that_holds_itself_is_refused():
    given = tables(LAG)
    given["goal"]["more"] = given
    with pytest.raises(hil.HilError, match="hold itself"):
        hil.load_config(given)


def test_a_run_its_fit_and_its_trial_take_tables_or_a_path(tmp_path):
    file = CONFIGS / "slow-room.toml"
    given = tomllib.loads(file.read_text(encoding="utf-8"))
    given["design"] = {"method": "step", "power": 9.0}
    given["goal"] |= {"samples": 300, "max_variance": 0.5}
    run = hil.run_experiment(given, tmp_path / "run", dry_run=True)
    assert run.count() == 300
    fit = hil.fit_model(run, config=str(file))
    assert fit.config == hil.load_config(file)
    assert hil.validate_fit(fit, tmp_path / "trial", config=given, dry_run=True).count() == 300
