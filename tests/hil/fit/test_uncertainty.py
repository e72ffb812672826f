from dataclasses import replace

import numpy as np
import pytest

from hil.fit.covariance import estimate
from hil.fit.uncertainty import plausible_plants, standard_errors, success_probability
from hil.model import Filter, Model, Spectrum
from hil.model.feedforward import feedforward, weather_variance
from hil.model.polynomial import Polynomials, Template
from tests.fit_records import SLOW, slow_room


@pytest.mark.long
@pytest.mark.parametrize("colour", [0, 0.9])
def test_standard_errors_match_the_spread_of_repeated_experiments(colour):
    truth, scores = np.array(list(SLOW.prior.parameters.values())), []
    for seed in range(200):
        model = estimate(SLOW.prior, slow_room(seed, colour=colour))
        errors = np.array(list(model.parameters.values())) - truth
        scores.append(errors / np.sqrt(np.diag(model.covariance)))
    assert 0.92 <= np.mean(np.abs(scores) < 1.96) <= 0.98


def test_the_error_of_a_static_gain():
    covariance = np.array([[1e-6, 0, 3e-7], [0, 1e-6, 0], [3e-7, 0, 4e-7]])
    slope = np.array([1 / 0.02, 0, -0.02 / 0.02**2])
    model = replace(SLOW.prior, covariance=covariance)
    found = standard_errors(model, lambda each: [each.plant.input.static_gain])
    assert found == pytest.approx([(slope @ covariance @ slope) ** 0.5], rel=1e-5)
    drawn = [plant.input.static_gain for plant in plausible_plants(model, 500)]
    assert np.std(drawn) == pytest.approx(found[0], rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize(
    ("num", "values"),
    [
        ((0, "k", "z"), {"k": 1, "z": 0.3}),
        ((0, "k", "z"), {"k": 1, "z": 2}),  # not minimum phase
        ((0, 0, 0, "k", "z"), {"k": 1, "z": -1.5}),  # and later than the weather
        ((0, "k", "z", 2), {"k": 1, "z": 1}),  # two complex zeros outside
    ],
)
def test_the_probability_is_that_of_scoring_drawn_rooms_one_by_one(num, values):
    structure = Polynomials(Template(num, (1, "a")), {"outdoor": Template((0, "h"), (1, "p"))})
    values = values | {"a": -0.6, "h": 0.5, "p": -0.8}
    model = Model(structure, values, 1, 1, covariance=0.03**2 * np.eye(5))
    weather = {"outdoor": Spectrum(Filter([1], [1, -0.7]), 1.0)}
    used, costs = feedforward(model.plant, weather), []
    for draw in np.random.default_rng(0).normal(list(values.values()), 0.03, (600, 5)):
        room = model.with_values(dict(zip(values, draw, strict=True))).plant
        least = weather_variance(room, weather, feedforward(room, weather))
        costs.append(weather_variance(room, weather, used) - least)
    for share in (0.3, 0.9):
        found = success_probability(model, weather, np.quantile(costs, share))
        assert found == pytest.approx(share, abs=0.05)


def test_the_probability_is_high_only_when_the_data_identify_the_model():
    def chance(record):
        return success_probability(estimate(SLOW.prior, record), SLOW.weather, 0.01)

    assert chance(slow_room(0)) > 0.99
    for seed in range(10):
        idle = slow_room(seed, noise=0.5, heater=0)
        assert chance(idle) < 0.1
        assert chance(replace(idle, input=-0.3 * idle.disturbances["outdoor"])) < 0.1
        assert chance(slow_room(seed, 40, noise=0.5, heater=0.3)) < 0.5
        assert chance(slow_room(seed, 5)) == 0
