"""The promise is checked here with a simulator and a fitter that share nothing with the product."""

import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

import hil
from hil.errors import InfeasibleError, InputError
from tests.cases import CORNERS, case

FINITE = {"method": "finite"}
EXPERIMENTS = 1500
LEAST_RATE = 0.935  # 95%, less 2.7 standard errors


def experiments(design, k1, k2, b, count=EXPERIMENTS):
    """The share of first-order experiments that succeed, and their inputs and rooms."""
    config, random = design.config, np.random.default_rng(5)
    samples, spectrum = config.goal.samples, config.disturbances["outdoor"].spectrum
    s = np.sqrt(spectrum.variance) * random.standard_normal((count, 1000 + samples))
    v = lfilter([1], [*spectrum.den, 0], s)
    effect = lfilter([0, 1], [1, b], v)[:, 1000:]
    v = v[:, 1000:]
    u = design.law.signal({"outdoor": v}, design.law.excitation.signal(samples, 0))
    applied = u.clip(*config.input_limits)
    room = lfilter([0, k1], [1, b], applied) + k2 * effect
    y = 20 + room + np.sqrt(config.model.noise_variance) * random.standard_normal(u.shape)
    impulse = np.eye(1, samples)[0]

    def ratio(signals, measured):
        def solve(pole):
            columns = lfilter([1], [1, -pole], signals)[:, :-1]
            columns = np.vstack([columns, np.ones(samples - 1)])
            gains = np.linalg.solve(columns @ columns.T, columns @ measured[1:])
            return np.sum((measured[1:] - gains @ columns) ** 2), gains[1] / gains[0]

        best = minimize_scalar(lambda pole: solve(pole)[0], bounds=(0, 0.9999), method="bounded")
        return solve(best.x)[1]

    ratios = np.array([ratio([applied[i], v[i], impulse], y[i]) for i in range(count)])
    costs = (k2 - k1 * ratios) ** 2 * np.mean(effect**2)
    return np.mean(costs <= config.goal.max_variance), u, room


@pytest.mark.parametrize(("name", "most"), [("paper-house", 0.050), ("slow-room", 0.145)])
@pytest.mark.long
def test_the_promise_is_kept_at_a_low_power(name, most):
    design = hil.design_experiment(case(name, design=FINITE))
    rate, u, room = experiments(design, **design.config.prior.parameters)
    assert design.input_power <= most
    assert rate >= LEAST_RATE
    assert np.mean(u**2) == pytest.approx(design.input_power, rel=0.05)
    assert np.mean(room**2) == pytest.approx(design.output_power, rel=0.05)


@pytest.mark.long
def test_the_promise_is_kept_at_the_hardest_corner():
    design = hil.design_experiment(case("paper-house", design=FINITE, model={"ranges": CORNERS}))
    assert design.input_power <= 0.15
    assert experiments(design, k1=0.8, k2=0.36, b=-0.4)[0] >= LEAST_RATE


@pytest.mark.long
def test_a_covariance_counts_as_uncertainty():
    covariance = np.diag([0.1, 0.03, 0.05]) ** 2
    config = case("paper-house", design=FINITE, model={"covariance": covariance.tolist()})
    assert experiments(hil.design_experiment(config), k1=0.8, k2=0.3, b=-0.5)[0] >= LEAST_RATE


@pytest.mark.long
def test_least_output_is_identifiable():
    design = hil.design_experiment(case("paper-house", design=FINITE | {"minimize": "output"}))
    assert design.identifiable
    assert design.output_power < 0.02  # the least-input design's is 0.3
    assert experiments(design, k1=1, k2=0.3, b=-0.5)[0] >= LEAST_RATE


@pytest.mark.long
def test_the_limits_shape_the_design():
    config = case(
        "slow-room",
        design={"comfort": [19.8, 22.2]},
        heater={"min": 0, "max": 3},
        operating_point={"input": 1.3, "room": 21},
    )
    design = hil.design_experiment(config)
    rate, u, room = experiments(design, **config.prior.parameters)
    assert rate >= LEAST_RATE
    assert np.mean(np.abs(room) > 1.2) == pytest.approx(design.discomfort_share, abs=0.005)
    assert np.mean((u < -1.3) | (u > 1.7)) == pytest.approx(design.clipped_share, abs=0.005)
    assert max(design.clipped_share, design.discomfort_share) == pytest.approx(0.02, abs=0.002)


LIMITED = {"design": FINITE, "heater": {"min": -0.8, "max": 0.8}, "operating_point": {"input": 0}}


@pytest.mark.long
def test_the_advice_for_an_infeasible_goal_works():
    with pytest.raises(InfeasibleError) as caught:
        hil.design_experiment(case("paper-house", goal={"samples": 300}, **LIMITED))
    samples, variance = re.findall(r"about ([\d.]*\d)", str(caught.value))
    for goal in ({"samples": int(samples)}, {"samples": 300, "max_variance": float(variance)}):
        assert (
            hil.design_experiment(case("paper-house", goal=goal, **LIMITED)).expected_success
            >= 0.95
        )


@pytest.mark.long
def test_the_shortest_experiment_works_and_a_shorter_one_does_not():
    design = hil.design_experiment(case("paper-house", **LIMITED), shortest=True)
    samples = design.config.goal.samples
    assert 384 < samples < 1000  # no input at all can do with less than χ²(1) · γ · λe
    assert design.clipped_share < 0.021
    assert experiments(design, k1=1, k2=0.3, b=-0.5)[0] >= LEAST_RATE
    with pytest.raises(InfeasibleError):
        hil.design_experiment(case("paper-house", goal={"samples": int(0.85 * samples)}, **LIMITED))


def test_the_shortest_experiment_needs_a_limit():
    with pytest.raises(InputError, match=r"heater\.min"):
        hil.design_experiment(case("slow-room"), shortest=True)


@pytest.mark.long
def test_a_band_that_the_weather_breaks_is_answered_with_feedback():
    goal = {"samples": 100, "max_variance": 0.5, "confidence": 0.8}
    tables = {"goal": goal, "model": {"noise_variance": 0.001}}
    with pytest.raises(InfeasibleError, match="It takes feedback = true"):
        hil.design_experiment(case("slow-room", design={"comfort": [20.7, 21.3]}, **tables))
    held = case("slow-room", design={"comfort": [20.7, 21.3], "feedback": True}, **tables)
    assert hil.design_experiment(held).discomfort_share < 0.02
