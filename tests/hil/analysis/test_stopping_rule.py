from dataclasses import replace

import numpy as np
import pytest

from hil import design_experiment, load_config
from hil.analysis.fitting import fit_model
from hil.analysis.looks import look_times, required_probability
from hil.analysis.stopping_rule import look_at, looks_at
from tests.needs import CONFIGS
from tests.stops import believing, outcomes, records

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


def test_a_confident_look_is_that_of_hil_fit_also_with_stray_and_lost_readings(design):
    (record,) = records(design, 2828, 1, seed=3)
    record.output[[100, 900]], record.input[400:450] = 85.0, np.nan
    look = look_at(record, HOUSE)
    assert look.confident
    assert look.probability == fit_model(record, config=HOUSE).probability


def test_a_heater_that_does_nothing_or_a_dead_sensor_is_never_enough(design):
    (record,) = records(design, 2000, 1, seed=4)
    unheated = record.output - HOUSE.prior.plant.input.apply(record.input)
    for output in (unheated, np.full(2000, np.nan)):
        looks = looks_at(replace(record, output=output), HOUSE, 2000)
        assert max(look.probability for look in looks) < 0.9
