import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import dlsim, lfilter

from hil.analysis.fitting import fit_model
from hil.data.experiment_file import load_config
from hil.data.record import read_record
from hil.errors import InputError
from hil.fit.outliers import stray_readings
from hil.fit.result import load_fit
from hil.record import Record
from tests.fit_records import SLOW, building, lose, slow_room
from tests.needs import CONFIGS, measured


@pytest.fixture(scope="module")
def house():
    return fit_model(building(0), "rc3")


def test_rc3_finds_the_building(house):
    summary = house.summary()
    truth = {"C_room": 0.6e6, "C_wall": 4e6, "R_room_wall": 1 / 250, "R_wall_outdoor": 1 / 62.5}
    truth |= {"sensor_noise_std": 0.01, "room_noise_std": 0.05}
    for name, value in truth.items():
        assert summary["physical"][name]["value"] == pytest.approx(value, rel=0.25), name
    assert summary["heat_loss"]["value"] == pytest.approx(50, rel=0.03)
    assert summary["static_gain"] == pytest.approx(
        {"input": 0.02, "outdoor": 1, "solar": 0.06}, 0.05
    )
    assert summary["residual_tests"]["whiteness"]["passed"]
    assert summary["one_step_fit"] > summary["simulation_fit"] > 85
    assert summary["held_out"]["simulation_fit"] > 75
    assert summary["offset"] is None


def test_units_do_not_change_the_fit():
    record = building(1, 600, radiator=False)
    weather = {"outdoor": record.disturbances["outdoor"] + 273.15}
    weather["solar"] = record.disturbances["solar"] * 1e3
    other = Record(300, record.input / 1000, record.output + 273.15, weather)
    watts, kilowatts = (fit_model(each, "rc2").summary() for each in (record, other))
    assert 1000 * kilowatts["heat_loss"]["value"] == pytest.approx(
        watts["heat_loss"]["value"], 1e-3
    )
    assert kilowatts["time_constants"] == pytest.approx(watts["time_constants"], rel=1e-2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("record", "expected"),
    [(building(2, 900), "rc3"), (building(2, 900, radiator=False), "rc2")],
)
def test_the_comparison_takes_the_network_that_made_the_data(record, expected):
    assert fit_model(record).name == expected


@pytest.mark.long
def test_the_comparison_takes_a_black_box_where_the_physics_does_not_hold():
    summary = fit_model(slow_room(0)).summary()
    assert summary["static_gain"] == pytest.approx({"input": 1, "outdoor": 0.3}, rel=0.05)


@pytest.mark.parametrize(
    ("family", "orders", "noise", "truth"),
    [
        ("arx", (2, 2), ([1], [1, -1.5, 0.7]), {"a1": -1.5, "a2": 0.7}),
        ("armax", (2, 2, 1), ([1, -0.6], [1, -1.5, 0.7]), {"a1": -1.5, "a2": 0.7, "c1": -0.6}),
        ("oe", 2, ([1], [1]), {"f1": -1.5, "f2": 0.7}),
        ("bj", (2, 1, 1, 2), ([1, 0.5], [1, -0.9]), {"f1": -1.5, "f2": 0.7, "c1": 0.5, "d1": -0.9}),
    ],
)
def test_black_boxes_of_given_orders_and_delay(family, orders, noise, truth):
    heater, white = np.random.default_rng(0).standard_normal((2, 3000))
    room = lfilter([0, 0, 0, 1, 0.5], [1, -1.5, 0.7], heater) + 0.3 * lfilter(*noise, white)
    fit = fit_model(Record(1, heater, room + 7, {}), family, orders=orders, delays=3)
    assert fit.model.parameters == pytest.approx(truth | {"b1": 1, "b2": 0.5}, abs=0.04)
    assert fit.summary()["offset"] == pytest.approx(7, abs=0.2)
    converted = dlsim(fit.model.plant.input.to_scipy(1), heater)[1][:, 0]
    assert converted[200:] + fit.summary()["offset"] == pytest.approx(fit.simulate()[200:])


def test_without_orders_the_data_choose_them():
    assert fit_model(slow_room(1), "oe").name == "oe(1,1)"


def test_a_start_in_the_wrong_valley_is_left():
    wrong = SLOW.prior.with_values({"k1": -5, "b": 0.9})
    assert fit_model(slow_room(0), wrong).model.parameters["b"] == pytest.approx(-0.98, abs=0.002)


def test_residual_tests_see_colour_and_a_missed_response():
    assert not fit_model(slow_room(0), config=SLOW).warnings
    tests = fit_model(slow_room(0, colour=0.8), config=SLOW).residual_tests
    assert tests["lag_one"] == pytest.approx(0.8, abs=0.05)
    assert not tests["whiteness"]["passed"]
    assert not fit_model(building(0), "rc1").residual_tests["independence"]["input"]["passed"]


def test_a_network_that_cannot_run_free_is_doubted():
    fit = fit_model(building(0, 4000), "rc2")  # it lacks the radiator
    assert fit.model.parameters["heat_loss"] > 60
    assert not fit.summary()["identified"]
    assert "the plain balance gives 43.9" in fit.warnings[0]


def test_stray_readings_are_set_aside_and_a_real_jump_is_not():
    record = building(3, 900)
    assert not len(stray_readings(record))
    room = record.output.copy()
    room[[0, 200, 450, 899]] += [3, -1, 60, 0.8]
    room[600:] -= 1.5 * 0.97 ** np.arange(300)  # a window is opened
    assert stray_readings(replace(record, output=room)).tolist() == [0, 200, 450, 899]


def test_a_burst_of_fault_values_is_set_aside():
    record = slow_room(0)
    record.output[[300, 301, 302, 700, 701]] = 85, 85, 85, 0, 0
    fit = fit_model(record, config=SLOW)
    assert np.flatnonzero(np.isnan(fit.residuals())).tolist() == [300, 301, 302, 700, 701]
    assert "5 outliers" in fit.summary()["notes"][0]


def test_a_pole_at_one_and_a_collinear_input_are_reported():
    record = slow_room(0)
    noise = np.random.default_rng(0).normal(0, 0.05, 1000)
    tank = replace(record, output=lfilter([0, 0.02], [1, -1], record.input) + noise)
    tied = replace(record, input=-0.3 * record.disturbances["outdoor"])
    for data, words in ((tank, "pole has run to 1"), (tied, "cannot identify")):
        fit = fit_model(data, config=SLOW)
        assert words in fit.warnings[0]
        assert (fit.probability, fit.summary()["heat_loss"]) == (0, None)


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (slow_room(0, 6), {}, "Too few samples"),
        (replace(slow_room(0, 18), input=np.arange(18.0)), {"model": "rc3"}, "Too few samples"),
        (slow_room(0, heater=0), {}, "input is constant"),
        (lose(slow_room(0), "outdoor", slice(None)), {}, "Every value of 'outdoor' is missing"),
        (slow_room(0), {"model": "rc4"}, "no model 'rc4'"),
        (slow_room(0), {"model": "bj", "orders": (1, 2)}, "nb,nc,nd,nf"),
        (slow_room(0), {"model": "oe", "delays": 10**9}, "from 0 to"),
        (slow_room(0), {"model": "rc1", "orders": 2}, "--orders"),
        (replace(slow_room(0), disturbances={}), {"config": SLOW}, "--disturbance outdoor=COL"),
        (replace(slow_room(0), sample_time=60), {"config": SLOW}, '--sample-time "10 min"'),
    ],
)
def test_what_cannot_be_fitted_says_why(record, options, message):
    with pytest.raises(InputError, match=message):
        fit_model(record, **options)


def test_a_saved_fit_reads_back(house, tmp_path):
    house.save(tmp_path / "fit.json")
    loaded = load_fit(tmp_path / "fit.json")
    assert loaded.summary() == house.summary()
    assert np.array_equal(loaded.model.covariance, house.model.covariance)
    assert np.array_equal(loaded.filters["solar"].num, house.filters["solar"].num)
    assert np.array_equal(loaded.simulate(house.record), house.simulate())
    with pytest.raises(InputError, match="does not hold its data"):
        loaded.residuals()


@pytest.mark.parametrize("model", [None, "rc2", "armax"])
def test_a_saved_fit_is_the_next_prior(model, tmp_path):
    fit = fit_model(slow_room(0, 400), model, config=SLOW)
    fit.save(tmp_path / "fit.json")
    prior = load_config(CONFIGS / "slow-room.toml", prior=tmp_path / "fit.json").prior
    assert prior.free == fit.model.free
    assert prior.parameters == fit.model.parameters
    assert np.array_equal(prior.covariance, fit.model.covariance)


@pytest.mark.parametrize(
    "damage",
    [{"filters": {}}, {"summary": None}, {"filters": {"outdoor": {"num": [1], "den": [1, -2]}}}],
)
def test_a_damaged_fit_is_refused(damage, tmp_path):
    path = tmp_path / "fit.json"
    fit_model(slow_room(0), config=SLOW).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(InputError, match="damaged"):
        load_fit(path)


@pytest.mark.long
@pytest.mark.parametrize(("model", "sun"), [("rc2", {}), (None, {"solar": "I_sol"})])
def test_the_armadillo_agrees_with_its_published_fit(model, sun):
    record = read_record(
        measured("armadillo_data_H2.csv"),
        time="Time",
        input="P_hea",
        output="T_int",
        disturbances={"outdoor": "T_ext"} | sun,
        input_stamp="start",  # which keeps the last row, with its outlier
    )
    summary = fit_model(record, model).summary()
    assert summary["static_gain"]["input"] == pytest.approx(0.0196, rel=0.15)
    assert summary["time_constants"][0] == pytest.approx(79.7 * 3600, rel=0.2)
    assert any("outlier" in note and "sample 232" in note for note in summary["notes"])
