from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from hil import design_experiment, load_config
from hil.analysis.looks import look_times, required_probability
from hil.analysis.stopping_rule import look_at
from tests.needs import CONFIGS
from tests.stops import believing, looks_at, outcomes, records

HOUSE = load_config(CONFIGS / "paper-house.toml")


@pytest.fixture(scope="module")
def design():
    return design_experiment(HOUSE)


def test_the_looks_grow_from_half_the_plan_and_stay_below_the_cap():
    assert look_times(1000, 2000) == [500, 595, 707, 841, 1000, 1189, 1414, 1682]
    assert look_times(1000, 1000) == [500, 595, 707, 841]
    assert look_times(10, 13) == [5, 6, 7, 8, 10, 12]


def test_each_look_must_be_surer_than_the_last(design):
    (record,) = records(design, 2000, 1, seed=0)
    looks = list(looks_at(record, HOUSE.with_goal(max_variance=1e-5), 2000))
    assert [look.samples for look in looks] == look_times(1000, 2000)
    assert [look.required for look in looks[:2]] == pytest.approx([0.95, 0.975])
    assert looks[4].required == pytest.approx(0.99) == required_probability(0.95, 5)
    assert not any(look.confident for look in looks)


@pytest.mark.long
def test_most_runs_stop_before_the_cap_and_meet_the_goal(design):
    lengths, right = outcomes(design, 2000, 30, seed=1).T
    assert np.isfinite(lengths).sum() >= 25
    assert np.isfinite(lengths).sum() - right.sum() <= 2


def test_a_run_is_short_with_an_input_to_spare_and_not_confident_with_too_little():
    ample, weak = (
        design_experiment(believing(HOUSE, heater=heater, weather=2 - heater))
        for heater in (0.7, 1.3)
    )
    assert np.median(outcomes(ample, 2000, 10, seed=2)[:, 0]) < 750
    assert np.isinf(outcomes(weak, 2000, 10, seed=2)[:, 0]).all()


def test_a_look_says_what_least_squares_says_also_with_stray_and_lost_readings(design):
    """A first-order room's F is the gain −k2/k1, whose error is normal in a long record."""
    (record,) = records(design, 2828, 1, seed=3)
    k1, k2, b = (HOUSE.prior.parameters[name] for name in ("k1", "k2", "b"))
    lagged = [lfilter([0, 1], [1, b], x) for x in (record.input, record.disturbances["outdoor"])]
    pole = lfilter([0, -1], [1, b], k1 * lagged[0] + k2 * lagged[1])
    slopes = np.column_stack([*lagged, pole, np.ones(len(record))])
    covariance = HOUSE.prior.noise_variance * np.linalg.inv(slopes.T @ slopes)[:2, :2]
    spread = np.sqrt([-k2 / k1, 1] @ covariance @ [-k2 / k1, 1])  # of k2 + k1 F
    shape, pulse = HOUSE.weather["outdoor"], np.eye(1, 500)[0]
    effect = lfilter([0, 1], [1, b], lfilter(shape.shape.num, shape.shape.den, pulse))
    record.output[[100, 900]], record.input[400:450] = 85.0, np.nan
    for deviations, probability in ((1, 0.683), (2, 0.954), (4, 1.0)):
        goal = (deviations * spread) ** 2 * shape.variance * effect @ effect
        look = look_at(record, HOUSE.with_goal(max_variance=float(goal)))
        assert look.probability == pytest.approx(probability, abs=0.04)
        assert look.confident == (deviations == 4)
        share = deviations * covariance[0, 0] ** 0.5 / k1
        look = look_at(record, HOUSE.with_goal(max_variance=1.0, accuracy={"k1": float(share)}))
        assert look.probability == pytest.approx(probability, abs=0.04)


def test_a_heater_that_does_nothing_or_a_dead_sensor_is_never_enough(design):
    (record,) = records(design, 2000, 1, seed=4)
    unheated = record.output - HOUSE.prior.plant.input.apply(record.input)
    for output in (unheated, np.full(2000, np.nan)):
        looks = looks_at(replace(record, output=output), HOUSE, 2000)
        assert max(look.probability for look in looks) < 0.9
