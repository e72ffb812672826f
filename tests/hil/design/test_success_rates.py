import numpy as np
import pytest
from scipy.stats import binomtest

import hil
from hil.control.feedback import Feedback
from hil.data.weeks import chosen_windows
from hil.design import monte_carlo
from hil.design.baselines import thermostat_laws
from hil.design.success_rates import binomial_interval
from hil.errors import InputError
from hil.view.terminal.success_rates import success_lines
from tests.buildings import GUESS, building
from tests.cases import CORNERS, case
from tests.needs import measured


def verify(config, experiments, **options):
    design = hil.design_experiment(config)
    return hil.verify_design(design, experiments=experiments, **{"baselines": False} | options)


@pytest.mark.long
def test_the_papers_success_rate_and_its_baselines():
    design, white, prbs = verify(case("paper-house"), 1000, baselines=True).outcomes
    assert design.interval[0] < 0.98 and design.interval[1] > 0.97
    assert prbs.success_rate == pytest.approx(0.92, abs=0.03)
    assert white.success_rate < prbs.success_rate < design.success_rate
    assert [row.input_power for row in (design, white, prbs)] == pytest.approx([0.07] * 3, rel=0.02)


def test_the_asymptotic_promise_fails_on_the_slow_room():
    config = case("slow-room", design={"method": "asymptotic", "kappa": 5.99})
    assert verify(config, 400).success_rate == pytest.approx(0.21, abs=0.06)


def test_the_least_output_design_fails_because_the_fit_does_not_know_the_truth():
    assert verify(case("paper-house", design={"minimize": "output"}), 100).success_rate < 0.1


def test_a_wrong_prior_breaks_the_promise():
    config = case("paper-house", simulation={"parameters": {"k1": 0.8, "k2": 0.36}})
    assert verify(config, 1000).success_rate == pytest.approx(0.89, abs=0.03)


def test_clipping_is_counted_and_costs_success():
    limits = {"heater": {"min": -0.05, "max": 0.05}, "operating_point": {"input": 0}}
    (outcome,) = verify(case("paper-house", **limits), 200).outcomes
    assert outcome.clipped_share == pytest.approx(0.85, abs=0.01)  # P(|z| > 0.05/√0.07)
    assert outcome.success_rate < 0.8


@pytest.mark.long
def test_a_seed_gives_the_same_result_on_any_number_of_cores():
    results = [verify(case("fir"), 120, seed=s, jobs=jobs) for s, jobs in ((1, 1), (1, 3), (2, 1))]
    assert results[0] == results[1]
    assert results[0].outcomes != results[2].outcomes


def test_corners_add_a_row_each():
    outcomes = verify(case("paper-house", model={"ranges": CORNERS}), 10, corners=True).outcomes
    assert len({row.room for row in outcomes}) == 9
    assert outcomes[1].room == "k1 = 0.8, k2 = 0.24, b = -0.6"


def test_recorded_weather_replaces_the_random_one():
    calm = 15 + 0.1 * np.sqrt(3) * np.random.default_rng(0).standard_normal((50, 1000))
    (outcome,) = verify(case("paper-house"), 50, weather={"outdoor": calm}).outcomes
    assert outcome.input_power == pytest.approx(0.0007, rel=0.1)
    assert outcome.success_rate < 0.5
    with pytest.raises(InputError, match="rows of 1000 samples"):
        verify(case("paper-house"), 50, weather={"outdoor": calm[:, :999]})


def test_an_accuracy_is_met_as_often_as_least_squares_says():
    # y = u₋₁ + b u₋₂ + …, so white u of power 1 finds b to 1/√N, and h to 1/√(3N).
    goal = {"accuracy": {"b": 1 / np.sqrt(1000) / 0.5, "h": 2 / np.sqrt(3000) / 0.2}}
    config = case("fir", goal=goal, design={"method": "white", "power": 1.0})
    (outcome,) = verify(config.with_goal(max_variance=None), 500, jobs=1).outcomes
    rates = {name: each.success_rate for name, each in outcome.goals.items()}
    assert rates == pytest.approx({"b": 0.683, "h": 0.954}, abs=0.04)
    assert outcome.success_rate == rates["b"]
    assert outcome.goals["b"].bound == pytest.approx(1.96 / np.sqrt(1000) / 0.5, rel=0.1)


def test_a_buildings_fit_starts_off_the_truth_and_is_scored_with_no_allowance(
    tmp_path, monkeypatch
):
    goal = {"samples": "2 d", "max_variance": 0.01, "accuracy": {"sensor_noise": 0.1}}
    method = {"feedback": True, "comfort": [20, 23], "method": "step", "power": 0.1}
    design, starts = hil.design_experiment(building(tmp_path, goal=goal, design=method)), []

    def nearly_exact(start, record):
        starts.append(start.parameters["time_constant"] / 72000)
        balance = record.input.mean() / (record.output - record.disturbances["outdoor"]).mean()
        assert balance == pytest.approx(GUESS["heat_loss"], rel=0.3)
        return design.config.prior.with_values({"sensor_noise": 0.06})

    monkeypatch.setattr(monte_carlo, "refit", nearly_exact)
    result = hil.verify_design(design, experiments=3, jobs=1)
    rows = {row.input: row for row in result.outcomes}
    assert list(rows) == ["step", "white", "prbs", "thermostat", "setback"]
    assert 1 not in starts and np.ptp(starts) > 0.1
    assert rows["step"].goals["max_variance"].bound < 1e-3
    assert rows["step"].goals["sensor_noise"].bound == pytest.approx(0.2)
    assert rows["thermostat"].output_power < rows["step"].output_power
    text = " ".join(" ".join(success_lines(result, design)).split())
    assert "a filter within 0.1 K rms of the best and sensor_noise within 10%, each 95%" in text
    assert "sensor_noise 0.0% 0.0%-70.8% 20%" in text


def test_the_setback_is_eight_hours_of_each_day(tmp_path):
    feedback, weather = Feedback(1.0, 0.1, 1.0), dict.fromkeys(["outdoor", "solar"], np.ones(288))
    laws = thermostat_laws(building(tmp_path), feedback)
    assert not laws["thermostat"].setpoints(weather, 288, 0).any()
    assert laws["setback"].setpoints(weather, 288, 0) == pytest.approx(2 * ([-1] * 48 + [0.5] * 96))
    assert list(thermostat_laws(case("fir"), feedback)) == ["thermostat"]  # it lasts 17 minutes


def test_winter_weeks_come_from_a_weather_file():
    weeks = chosen_windows(case("slow-room"), measured("723170TYA.CSV"), [1])["outdoor"]
    assert weeks.shape[1] == 1008
    assert -5 < weeks.mean() < 6


@pytest.mark.parametrize("successes", [0, 1, 950, 1000])
def test_the_interval_is_clopper_and_pearsons(successes):
    expected = binomtest(successes, 1000).proportion_ci()
    assert binomial_interval(successes, 1000) == pytest.approx(tuple(expected))
