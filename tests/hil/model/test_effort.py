from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import brentq
from scipy.signal import lfilter

from hil import load_config
from hil.fit.result import Fit
from hil.fit.summary import _restless
from hil.model import Filter, Plant, Spectrum
from hil.model.building import Building
from hil.model.effort import noise_gain
from hil.model.feedforward import (
    best_filters,
    effort_floor,
    excess_variance,
    feedforward,
    weather_variance,
)
from hil.record import Record

OFFICE = load_config(Path(__file__).with_name("chatter1min.toml"))
DRIFT = {"v": Spectrum(Filter([1], [1, -0.95]), 1.0)}


def moved_by_noise(used):
    return lfilter(used.num, used.den, np.random.default_rng(0).standard_normal(200_000)).std()


def test_a_noisy_sun_sensor_no_longer_shakes_the_heater():
    plant, weather = OFFICE.prior.plant, OFFICE.weather
    exact, used = best_filters(plant, weather), feedforward(plant, weather)
    assert moved_by_noise(exact["solar"]) == pytest.approx(340, rel=0.05)
    assert moved_by_noise(used["solar"]) < 30
    assert noise_gain(used["solar"]) == pytest.approx(moved_by_noise(used["solar"]), rel=0.02)
    assert used["solar"].static_gain == pytest.approx(-1, rel=0.005)
    assert used["outdoor"].to_dict() == exact["outdoor"].to_dict()  # it was calm already
    assert 0 < effort_floor(plant, weather) < OFFICE.goal.max_variance / 100
    assert excess_variance(plant, weather)(exact) == 0


@pytest.mark.parametrize(("delay", "zero"), [(1, -0.9), (3, -0.9), (1, -1.1)])
@pytest.mark.parametrize("unit", [1, 1e-3])
def test_no_long_fir_filter_of_the_same_effort_does_much_better(delay, zero, unit):
    gain = Filter(np.array([0] * delay + [1, -zero]) * 0.005 / unit, np.poly([0.9, 0.9]))
    plant = Plant(gain, {"v": Filter([0, 0.2], [1, -0.8])}, Filter([1]))
    used = feedforward(plant, DRIFT)["v"]
    assert used.is_stable
    assert noise_gain(used) < 0.9 * noise_gain(best_filters(plant, DRIFT)["v"])

    source = 0.95 ** np.arange(500)
    rows = toeplitz(lfilter(gain.num, gain.den, source), np.zeros(200)) * unit
    target = lfilter([0, 0.2], [1, -0.8], source)

    def ridge(log_price):
        return np.linalg.solve(rows.T @ rows + np.exp(log_price) * np.eye(200), rows.T @ target)

    price = brentq(lambda p: np.linalg.norm(ridge(p)) - noise_gain(used) / unit, -25, 5)
    least = np.sum((target - rows @ ridge(price)) ** 2)
    assert least * 0.999 < weather_variance(plant, DRIFT, {"v": used}) < least * 1.03


def test_a_first_order_model_keeps_the_papers_filter_however_restless():
    plant = Plant(Filter([0, 1, 0.9999]), {"v": Filter([0, 1, 0.2])}, Filter([1]))
    assert feedforward(plant, DRIFT)["v"].to_dict() == {"num": [-1, -0.2], "den": [1, 0.9999]}


def test_a_building_brings_its_own_filter():
    structure, given = Building(("v",)), {"heat_loss": 100.0, "time_constant": 1e5}
    plant = structure.plant(structure.typical(given) | given, 60.0)
    used = feedforward(plant, DRIFT)["v"]
    assert used is plant.feedforward["v"]
    assert (used.static_gain, noise_gain(used)) == (pytest.approx(-100), pytest.approx(55, abs=10))


def test_a_calm_filters_floor_is_weighed_only_against_a_filters_goal():
    prior, name = OFFICE.prior, OFFICE.prior.free[0]
    tight = OFFICE.with_goal(max_variance=effort_floor(prior.plant, OFFICE.weather))
    by_cost = tight.with_cost(lambda m: (m.parameters[name] - prior.parameters[name]) ** 2)
    zeros = np.zeros(10)
    record = Record(prior.sample_time, zeros, zeros, dict.fromkeys(OFFICE.weather, zeros))
    assert _restless(Fit("office", prior, True, tight, record=record))
    assert not _restless(Fit("office", prior, True, by_cost, record=record))
