import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil.fit.claims import Claims
from hil.fit.uncertainty import success_probability
from tests.buildings import building
from tests.needs import CONFIGS

SLOW = hil.load_config(CONFIGS / "slow-room.toml")


def slow_week(seed, leak=0.0):
    """The slow room, and with `leak` a share of the weather that reaches it within an hour."""
    random = np.random.default_rng(seed)
    outdoor = lfilter([1], [1, -0.99], 0.1791**0.5 * random.standard_normal(2008))[1000:]
    heater = np.repeat(random.choice([-3.0, 3.0], 42), 24)
    room = lfilter([0, 1], [1, -0.98], 0.02 * heater + 0.006 * outdoor)
    room += lfilter([0, 0.2 * leak], [1, -0.8], outdoor) + 0.1 * random.standard_normal(1008)
    return hil.Record(600.0, heater, room, {"outdoor": outdoor})


@pytest.mark.parametrize("seed", range(10))
def test_a_right_model_keeps_the_claims_of_its_covariance(seed):
    fit = hil.fit_model(slow_week(seed), config=SLOW)
    assert fit.probability == success_probability(fit.model, fit.weather, 0.01) == 1
    assert success_probability(fit.model, fit.weather, fit.excess_bound) == pytest.approx(
        0.95, abs=0.002
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_missing_path_is_counted(seed):
    fit = hil.fit_model(slow_week(seed, leak=0.15), config=SLOW)
    outdoor = lfilter(
        [1], [1, -0.99], 0.1791**0.5 * np.random.default_rng(9).standard_normal(400_000)
    )
    # The heater is as quick as the leak, so the best filter leaves nothing.
    left = lfilter(
        [0, 1], [1, -0.98], 0.02 * fit.filters["outdoor"].apply(outdoor) + 0.006 * outdoor
    )
    excess = np.var(left + lfilter([0, 0.03], [1, -0.8], outdoor))
    assert excess > 2 * SLOW.goal.max_variance
    assert fit.probability < 0.05
    assert excess < fit.excess_bound < 25 * excess


def test_a_building_is_sharp_on_a_room_that_is_exactly_one(tmp_path):
    config = building(tmp_path, goal={"samples": 1008, "max_variance": 0.0025})
    plant, random = config.prior.plant, np.random.default_rng(0)
    weather = {
        n: s.shape.apply(s.variance**0.5 * random.standard_normal(1008))
        for n, s in config.weather.items()
    }
    heater = np.repeat(random.choice([-500.0, 500.0], 42), 24)
    room = plant.input.apply(heater) + sum(
        plant.paths[name].apply(weather[name]) for name in weather
    )
    room += 21 + 0.01 * random.standard_normal(1008)
    weather["outdoor"] += 1
    fit = hil.fit_model(hil.Record(600.0, heater + 20 * 65, room, weather), config=config)
    assert fit.probability > 0.95
    assert fit.filters["solar"].static_gain == pytest.approx(-1.8, rel=0.02)


def test_a_fit_without_a_goal_has_a_bound_and_one_that_is_not_identified_has_none():
    record = slow_week(0)
    assert hil.fit_model(record, "oe", orders=1).excess_bound < 0.01
    noise = np.random.default_rng(1).standard_normal(1008)
    lost = hil.fit_model(
        hil.Record(600.0, noise * 1e-3, record.output, record.disturbances), config=SLOW
    )
    assert (lost.probability, lost.excess_bound, lost.summary()["excess_bound"]) == (
        0,
        np.inf,
        None,
    )


@pytest.mark.parametrize(("late", "curve_wins"), [(0.0, True), (0.3, False)])
def test_the_forecast_lets_a_heating_curve_win_where_the_weather_acts_at_once(
    tmp_path, late, curve_wins
):
    """A static gain then cancels the weather, and a fit can only add errors."""
    config = building(tmp_path)
    shares = {
        f"{name}_{when}": late for name in config.weather for when in ("early", "mid", "late")
    }
    room = config.prior.with_values(shares | {"radiator_time_constant": 1.0}).plant
    claims = Claims(np.full(9, 0.05), unexplained=0.002, room=room)
    swings = claims.swings(room, config.weather, room.feedforward)
    assert (swings["heating_curve"] < swings["filter"]) == curve_wins
    assert (swings["filter"] < 0.9 * swings["heating_curve"]) != curve_wins
    assert 0.05**0.5 < swings["filter"] < swings["no_control"]
