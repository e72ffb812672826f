import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import least_squares
from scipy.signal import lfilter

from hil.fit.coordinates import coordinates_of
from hil.fit.prediction import Prediction
from hil.fit.search import refine
from hil.fit.stretches import Stretches
from hil.fit.whitening import Whitener
from hil.model import Model
from hil.model.network import STATES, TYPICAL, Network
from hil.model.polynomial import Polynomials, Template
from hil.record import Record
from tests.fit_records import HOUSE, SLOW, building, lose, slow_room

START = SLOW.prior.with_values({"k1": 0.03, "k2": 0.004, "b": -0.8})
COLOURED = replace(
    START,
    structure=replace(START.structure, noise=Template((1.0, "c"), (1.0, "d"))),
    parameters={**START.parameters, "c": 0.1, "d": -0.5},
)
RC3 = Model(
    Network("rc3", ("outdoor", "solar"), STATES["rc3"]),
    {"heat_loss": 60.0, "time_constant": 1e5, "solar_aperture": 1.0, **TYPICAL}
    | {f"{state}_noise": 5.0 for state in STATES["rc3"]},
    1.0,
    300.0,
)


def test_it_finds_the_optimum_of_a_general_solver():
    record = slow_room(0)
    drive = np.array([record.input, record.disturbances["outdoor"]])

    def errors(x):
        room = lfilter([0, 1], [1, x[2]], x[:2] @ drive, zi=[x[3]])[0]
        return record.output - room - x[4]

    expected = least_squares(errors, [0.02, 0.006, -0.98, 0, 20], xtol=1e-14, x_scale="jac")
    fitted = refine(START, record)
    assert list(fitted.parameters.values()) == pytest.approx(expected.x[:3], rel=1e-3)
    assert fitted.noise_variance == pytest.approx(2 * expected.cost / (1000 - 5), rel=1e-5)


def test_fixed_shared_and_delayed_parameters_are_exact_without_noise():
    heater, outdoor = np.random.default_rng(0).standard_normal((2, 400))
    room = lfilter([0, 0, 0, 2, -0.3], [2, -1.2, -0.3], heater)
    room += lfilter([0, 0.5, 0.25], [1, -0.7], outdoor) + 5
    structure = Polynomials(
        Template((0, 0, 0, "k", "z"), (2, "a", "z")),
        {"outdoor": Template((0, "h", "held"), (1, "p"))},
    )
    start = {"k": 1, "z": -0.1, "a": -1, "h": 1, "held": 0.25, "p": -0.2}
    record = Record(1, heater, room, {"outdoor": outdoor}).part(100, 400)
    fitted = refine(Model(structure, start, 1, 1, fixed=("held",)), record)
    truth = {"k": 2, "z": -0.3, "a": -1.2, "h": 0.5, "held": 0.25, "p": -0.7}
    assert fitted.parameters == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("lost", [(), ("output",), ("input",), ("output", "input")])
@pytest.mark.parametrize(("model", "make"), [(COLOURED, slow_room), (RC3, building)])
def test_the_gradient_is_that_of_the_cost(model, make, lost):
    record, random = make(1, 500), np.random.default_rng(0)
    for signal in lost:
        record = lose(record, signal, random.random(500) < (0.02 if signal == "input" else 0.2))
    samples = Stretches.of(record, record.disturbances)
    coordinates = coordinates_of(model, samples)

    def at(step):
        return Prediction(coordinates, samples, coordinates.start + step)

    steps = 1e-4 * np.eye(len(coordinates.start))
    expected = np.array([np.log(at(-step).cost / at(step).cost) / 4e-4 for step in steps])
    assert at(0).descent()[0] == pytest.approx(expected, abs=3e-3 * np.abs(expected).max())


def test_missing_readings_have_the_exact_gaussian_likelihood():
    num, den = np.array([1, -0.5, 0.1]), np.array([1, -1.7, 0.72])
    record = lose(slow_room(0, 60), "output", [3, 4, 5, 20, 22, *range(30, 45)])
    samples = Stretches.of(record, [])
    shaping = np.tril(toeplitz(lfilter(num, den, np.eye(60)[0])))[samples.observed]
    covariance, seen = shaping @ shaping.T, samples.output[samples.observed]
    whitener = Whitener(num, den, samples)
    squares = np.sum(whitener.apply(samples.output[None]) ** 2)
    assert squares == pytest.approx(seen @ np.linalg.solve(covariance, seen))
    assert whitener.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_thousands_of_scattered_gaps_leave_no_bias():
    record, random = slow_room(2, 30_000, colour=0.9), np.random.default_rng(0)
    for signal, share in (("output", 0.3), ("outdoor", 0.05), ("input", 0.005)):
        record = lose(record, signal, random.random(30_000) < share)
    fitted = refine(COLOURED, record)
    assert fitted.plant.input.static_gain == pytest.approx(1, rel=0.03)
    assert fitted.parameters["d"] == pytest.approx(-0.9, abs=0.025)
    assert fitted.noise_variance == pytest.approx(0.01 * 0.19, rel=0.1)


def test_nothing_is_assumed_of_what_happened_in_a_gap():
    heater, outdoor = np.random.default_rng(0).standard_normal((2, 300))
    heater[100:120] = 50
    room = lfilter([0, 1], [1, -0.5], heater + 0.3 * outdoor)
    record = lose(Record(1, heater, room, {"outdoor": outdoor}), "input", slice(100, 120))
    record = lose(record, "outdoor", slice(5, 300, 17))  # white, so no line may stand for it
    fitted = refine(HOUSE.prior.with_values({"b": -0.2}), record)
    assert fitted.parameters == pytest.approx({"k1": 1, "k2": 0.3, "b": -0.5}, abs=1e-7)


def test_a_line_spans_a_dropped_reading_of_smooth_weather_but_not_a_long_gap():
    record = lose(slow_room(0), "outdoor", [100, *range(500, 520)])
    samples = Stretches.of(record, ["outdoor"])
    assert (samples.spanned, samples.lengths.tolist()) == (1, [500, 480])


@pytest.mark.parametrize("model", [START, COLOURED])
@pytest.mark.parametrize(
    "change",
    [
        {"input": np.zeros(200)},
        {"output": np.zeros(200)},
        {"output": np.full(200, np.nan)},
        {"output": 1.05 ** np.arange(200)},
        {"input": -0.3 * slow_room(0, 200).disturbances["outdoor"]},
    ],
)
def test_data_that_identify_nothing_give_a_stable_model(model, change):
    record = replace(slow_room(0, 200), **change)
    for length in (0, 1, 3, 200):
        plant = refine(model, record.part(0, length)).plant
        assert all(each.is_stable for each in (*plant.channels, plant.noise, plant.noise.inverse()))
        assert np.isfinite(plant.input.num).all()


def test_the_core_imports_nothing_of_the_rest():
    code = "import sys, hil.fit.search; sys.exit(any(m in sys.modules for m in sys.argv[1:]))"
    heavy = ["pydantic", "cvxpy", "matplotlib", "hil.data"]
    assert subprocess.run([sys.executable, "-c", code, *heavy]).returncode == 0
