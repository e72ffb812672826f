"""Learning adds up: several runs, an earlier fit, and no reading twice."""

import json
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

import hil
from hil.analysis import records
from hil.cli import main
from hil.errors import InputError
from tests import runs
from tests.controllers import room
from tests.needs import ROOT

FIR = {"parameters": {"k1": 0.1, "k2": 0.3}, "input": {"num": [0, "k1"]}}
PATH = {"outdoor": {"path": {"num": [0, "k2"]}, "spectrum": {"variance": 3.0}}}
CONFIG = runs.config(150, model=FIR, disturbances=PATH, sample_time=60)


@pytest.fixture(scope="module")
def weeks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weeks")
    return [runs.dry_run(CONFIG, folder / str(seed), seed=seed) for seed in (1, 2)]


@pytest.fixture(scope="module")
def first(weeks):
    hil.fit_model(weeks[0]).save(path := weeks[0].path.parent / "first.json")
    return path


def least_squares(some):
    """The gains of the heater and the weather, and their standard errors."""
    rows = [np.c_[r.input, r.disturbances["outdoor"], np.ones(len(r))][:-1] for r in some]
    causes, rooms = np.vstack(rows), np.concatenate([each.output[1:] for each in some])
    gains, (squares,), *_ = np.linalg.lstsq(causes, rooms)
    return gains[:2], np.sqrt(np.diag(np.linalg.inv(causes.T @ causes)) * squares / len(rooms))[:2]


def assert_pooled(fit, some):
    gains, errors = least_squares(some)
    assert np.all(np.abs([*fit.model.parameters.values()] - gains) < 0.4 * errors)
    assert np.sqrt(np.diag(fit.model.covariance)) == pytest.approx(errors, rel=0.2)


def log(seed, count=400, start=1.7e9, gain=0.1, **changes):
    heat, outdoor, noise = np.random.default_rng(seed).standard_normal((3, count))
    inside = lfilter([0, 1], [1], gain * heat + 0.3 * outdoor) + 0.1 * noise
    return hil.Record(60.0, heat, inside, {"outdoor": outdoor}, start, **changes)


def test_two_runs_are_one_record_in_any_order_and_count_once(weeks):
    paths = [str(each.path) for each in weeks]
    fit = hil.fit_model([*paths[::-1], weeks[0]])
    assert_pooled(fit, [each.record() for each in weeks])
    told = json.loads(CliRunner().invoke(main, ["fit", *paths, "--json"]).stdout)
    assert (told["samples"], told["parameters"]) == (300, fit.summary()["parameters"])


def test_going_on_from_a_fit_is_as_good_as_having_its_data(weeks, first, tmp_path):
    words = ["fit", str(weeks[1].path), "--prior", str(first), "-o", str(tmp_path / "both.json")]
    assert CliRunner().invoke(main, words).exit_code == 0
    both = hil.load_fit(tmp_path / "both.json")
    assert_pooled(both, [each.record() for each in weeks])
    with pytest.raises(InputError, match="has seen all of these data"):
        hil.fit_model(weeks[0], prior=both)


def test_a_prior_whose_run_is_a_source_adds_nothing(weeks, first):
    alone, again = hil.fit_model(weeks), hil.fit_model(weeks, prior=first)
    assert np.array_equal(alone.model.covariance, again.model.covariance)


def test_a_log_that_has_grown_counts_each_row_once():
    whole = log(0, 1200)
    early = hil.fit_model(whole.part(0, 800), config=CONFIG)
    fit = hil.fit_model(whole.part(400, 1200), prior=early)
    assert fit.summary()["samples"] == 400
    assert_pooled(fit, [whole])


@pytest.mark.parametrize("start", [None, 1.7e9])
def test_other_data_at_the_same_times_are_not_taken_for_the_same(start):
    logs = [log(seed, start=start) for seed in (1, 2)]
    assert_pooled(hil.fit_model(logs[1], prior=hil.fit_model(logs[0], config=CONFIG)), logs)


@pytest.mark.parametrize(("gain", "is_told"), [(0.1, False), (0.15, True)])
def test_a_room_that_has_changed_gets_a_warning(gain, is_told):
    early = hil.fit_model(log(1), config=CONFIG)
    fit = hil.fit_model(log(2, start=1.8e9, gain=gain), prior=early)
    assert any("disagree" in each for each in fit.warnings) == is_told


def test_a_fit_that_does_not_know_its_data_says_so():
    released = ROOT / "tests" / "released"
    fit = hil.fit_model(released / "run-1", prior=released / "fit-1.json")
    assert any("count twice" in each for each in fit.warnings)


def test_units_are_converted():
    logs = [log(seed, start=seed * 1e9, units={"input": "W"}) for seed in (1, 2)]
    in_kilowatts = replace(logs[0], input=logs[0].input / 1000, units={"input": "kW"})
    assert_pooled(hil.fit_model([logs[1], in_kilowatts], config=CONFIG), logs)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": 1.7e9 + 6000}, "hold the same 5 h"),
        ({"sample_time": 90.0}, "only a physical model holds at several"),
        ({"units": {"input": "%"}}, "cannot convert"),
        ({"disturbances": {"wind": np.arange(400.0)}}, "the columns that all have"),
    ],
)
def test_sources_that_do_not_belong_together(changes, message):
    other = replace(log(2, start=1.8e9, units={"input": "W"}), **changes)
    with pytest.raises(InputError, match=message):
        hil.fit_model([log(1, units={"input": "W"}), other], "arx")


@pytest.mark.parametrize(
    ("options", "changes", "message"),
    [
        ({"model": "rc1"}, {}, "Leave --model"),
        ({"config": runs.config(sample_time=60)}, {}, "of another model"),
        ({}, {"units": {"input": "kW"}}, "in W, and these data in kW"),
        ({}, {"sample_time": 120.0}, "holds only at a step of"),
        ({}, {"disturbances": {}}, "has the disturbance 'outdoor'"),
        ({"neighbours": True}, {}, "Only a building has neighbours"),
    ],
)
def test_an_earlier_fit_that_does_not_suit(options, changes, message):
    early = hil.fit_model(log(1, units={"input": "W"}), config=CONFIG)
    with pytest.raises(InputError, match=message):
        hil.fit_model(replace(log(2, start=1.8e9), **changes), prior=early, **options)


def test_a_controller_goes_on_from_its_fit(weeks, first, tmp_path):
    run = hil.run_controller(first, tmp_path, dry_run=True, samples=40, seed=3)
    fits = hil.load_fit(first), hil.fit_model(run), hil.fit_model(run, prior=False)
    before, after, alone = (np.diag(each.model.covariance)[:2] for each in fits)
    assert np.all(after < before) and np.all(before < alone)
    together = hil.fit_model([weeks[0], run])
    assert any("used in its place" in each for each in together.summary()["notes"])
    other = hil.fit_model(run, "arx", orders=1)
    assert any("does not go on from" in each for each in other.summary()["notes"])


@pytest.mark.parametrize("in_the_file", [None, False, True])
@pytest.mark.parametrize("asked", [None, False, True])
@pytest.mark.parametrize("model", [None, "building"])
def test_the_flag_overrides_the_files_neighbours(monkeypatch, in_the_file, asked, model):
    class Asked(Exception):
        pass

    def fit_building(record, structure, *others, **options):
        raise Asked(structure.neighbours)

    monkeypatch.setattr("hil.fit.candidates.fit_building", fit_building)
    config = room(site={} if in_the_file is None else {"neighbours": in_the_file})
    record = replace(log(1), disturbances={"outdoor": log(2).input, "solar": log(3).input})
    with pytest.raises(Asked, match=str(bool(in_the_file if asked is None else asked))):
        hil.fit_model(record, model, config=config, neighbours=asked)


def test_longer_steps_keep_the_heat_and_its_timing():
    heat = np.random.default_rng(0).standard_normal(300)
    store = lfilter([0, 1], [1, -1], heat)  # a room that loses nothing
    coarse = records.coarser(hil.Record(10.0, heat, store, {"clock": np.arange(300.0)}, 0.0), 30)
    assert np.diff(coarse.output) == pytest.approx(30 * coarse.input[:-1])
    assert (coarse.sample_time, coarse.start, coarse.disturbances["clock"][1]) == (300, 290, 44.5)


@pytest.mark.parametrize(
    ("step", "count", "slowest", "expected"),
    [
        (60, 43_200, 1e5, (60, 43_200)),
        (10, 259_200, 1e5, (60, 43_199)),
        (10, 60_000, 1e5, (20, 29_999)),
        (10, 60_000, 0, (10, 45_000)),
    ],
)
def test_a_controllers_steps_are_joined_no_more_than_need_be(step, count, slowest, expected):
    month = records.Part(replace(log(0, count), sample_time=step), Mock(is_controller=True))
    record = records.bounded(month, slowest).record
    assert (record.sample_time, len(record)) == expected


def test_runs_at_different_steps_add_up_in_a_physical_model():
    def sampled(step, seed):  # 50 W/K and 2 h
        heat, outdoor, noise = np.random.default_rng(seed).standard_normal((3, 300))
        kept = np.exp(-step / 7200)
        inside = lfilter([0, 1 - kept], [1, -kept], 4 * heat + 4 * outdoor) + 0.1 * noise
        return hil.Record(step, 200 * heat, inside, {"outdoor": 4 * outdoor}, seed * 1e9)

    logs = sampled(600.0, 1), sampled(900.0, 2)
    *alone, both = (hil.fit_model(each, "rc1").summary()["heat_loss"] for each in (*logs, logs))
    assert both["std"] == pytest.approx(sum(each["std"] ** -2 for each in alone) ** -0.5, rel=0.25)
    assert abs(both["value"] - 50) < 3 * both["std"]
