"""Expected values come from the paper's closed forms and figure, or from separate computations."""

import numpy as np
import pytest
from scipy.signal import freqz, lfilter

import hil
from hil.errors import InfeasibleError
from tests.cases import CORNERS, case
from tests.rooms import room

# |K| in the paper's figure, at every fourth of its 37 frequencies.
FIGURE = {
    0.00950706: 0.557091,
    0.0183759: 0.554073,
    0.0355183: 0.543219,
    0.0686523: 0.507684,
    0.132696: 0.418425,
    0.256485: 0.282609,
    0.495752: 0.163348,
    0.958225: 0.0897334,
    1.80437: 0.0531690,
    3.14159: 0.0417938,
}


def response(design, frequencies):
    gain = design.summary()["K"]["outdoor"]
    return freqz(gain["num"], gain["den"], frequencies)[1]


def test_the_papers_house_at_least_input():
    design = hil.design_experiment(case("paper-house"))
    assert design.input_power == pytest.approx(0.069973, rel=1e-4)
    assert np.abs(response(design, list(FIGURE))) == pytest.approx(list(FIGURE.values()), rel=1e-3)
    assert not design.law.excitation.signal(50, 0).any()
    assert design.identifiable
    assert not design.warnings


def test_the_papers_house_at_least_output_is_exact_and_flagged():
    design = hil.design_experiment(case("paper-house", design={"minimize": "output"}))
    assert design.law.gains["outdoor"].to_filter().to_dict() == {"num": [-0.3], "den": [1]}
    assert (design.input_power, design.output_power) == pytest.approx((0.27, 0))
    assert not design.law.excitation.signal(50, 0).any()
    assert not design.identifiable
    assert "cannot be fitted" in design.warnings[0]


@pytest.mark.parametrize(
    ("parameters", "power", "gain"),
    [({"b": 0.5, "h": 0.2}, 2.01264, -0.599), ({"b": 2, "h": 0.5}, 0.57560, -0.26206)],
)
def test_first_order_fir_paths(parameters, power, gain):
    design = hil.design_experiment(case("fir", model={"parameters": parameters}))
    assert design.input_power == pytest.approx(power, rel=1e-4)
    assert response(design, [0, 1, 3]) == pytest.approx([gain] * 3, rel=2e-4)
    noise = np.abs(design.law.excitation.noise.response(np.array([0, 1, 3]))) ** 2
    assert noise == pytest.approx([power - 3 * gain**2] * 3, rel=1e-3)


@pytest.mark.parametrize(("name", "power"), [("paper-house", 0.4033), ("fir", 4.6969)])
def test_white_noise_alone_under_the_same_constraint(name, power):
    design = hil.design_experiment(case(name, design={"method": "white"}))
    assert design.input_power == pytest.approx(power, rel=2e-4)


def test_the_slow_room_is_solved_and_flagged_as_too_short():
    design = hil.design_experiment(
        case("slow-room", design={"method": "asymptotic", "kappa": 5.99})
    )
    assert design.input_power == pytest.approx(0.08197, rel=1e-4)
    assert "delivers a power of 0.016" in design.warnings[0]


def test_kappa_defaults_to_as_many_degrees_as_parameters():
    design = hil.design_experiment(case("fir", design={"kappa": None}))
    assert design.input_power == pytest.approx(2.01264 * 5.99146 / 5.99, rel=1e-5)


def test_an_infeasible_goal_says_what_would_do():
    with pytest.raises(InfeasibleError, match=r"more than 599 samples.*above 0\.01015"):
        hil.design_experiment(case("paper-house", goal={"samples": 590}))
    assert hil.design_experiment(case("paper-house", goal={"samples": 600})).input_power < 0.27


def test_ranges_impose_the_constraint_at_every_corner():
    design = hil.design_experiment(case("paper-house", model={"ranges": CORNERS}))
    assert design.input_power == pytest.approx(0.19, abs=0.005)


def test_parameters_that_no_experiment_tells_apart_are_flagged():
    """A zero of G cancels its pole at 0.2."""
    model = {
        "parameters": {"k1": 1.0, "k2": 0.3, "b": -0.5, "n": -0.2, "c": -0.7, "d": 0.1},
        "input": {"num": [0, "k1", "n"], "den": [1, "c", "d"]},
    }
    assert not hil.design_experiment(case("paper-house", model=model)).identifiable


def test_a_simulated_record_has_the_power_and_the_information_that_were_solved_for():
    """Coloured noise and weather and a fixed pole, checked in the time domain."""
    model = {"fixed": ["b"], "noise": {"num": [1], "den": [1, -0.4]}}
    spectrum = {"num": [1, 0.3], "den": [1, -0.7], "variance": 1.0}
    outdoor = {"path": {"num": [0, "k2"], "den": [1, "b"]}, "spectrum": spectrum}
    goal = {"samples": 4000}
    config = case("paper-house", model=model, disturbances={"outdoor": outdoor}, goal=goal)
    design = hil.design_experiment(config)
    v = lfilter([1, 0.3], [1, -0.7], np.random.default_rng(1).standard_normal(200_000))
    u = design.input_signal({"outdoor": v}, seed=1)
    assert np.mean(u**2) == pytest.approx(design.input_power, rel=0.05)
    gradient = lfilter([1, -0.4], [1, -0.5], [u, v])
    slope = np.array([-0.3, 1])  # of k2/k1
    spread = slope @ np.linalg.solve(np.cov(gradient) * 4000, slope)
    assert 5.99 * spread * lfilter([1], [1, -0.5], v).var() == pytest.approx(0.01, rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize("minimize", ["input", "output"])
@pytest.mark.parametrize("number", range(12))
def test_slow_rooms_of_any_order_are_realised_at_the_optimum(number, minimize):
    design = hil.design_experiment(room(number, method="asymptotic", minimize=minimize))
    assert not any("optimum" in warning for warning in design.warnings)
    assert all(np.abs(gain.poles).max(initial=0) < 1 for gain in design.law.gains.values())
    other = "output" if minimize == "input" else "input"
    rival = hil.design_experiment(room(number, method="asymptotic", minimize=other))
    assert getattr(design, f"{minimize}_power") < getattr(rival, f"{minimize}_power")


def test_an_optimum_of_sinusoids_is_realised_as_sinusoids():
    """With H known, only r informs, and the cheapest r sits at the resonance of G."""
    den = [1, -1.2, 0.81]
    model = {"parameters": {"k1": 1.0}, "input": {"num": [0, "k1"], "den": den}}
    outdoor = {"path": {"num": [0, 0.3], "den": den}, "spectrum": {"variance": 3.0}}
    design = hil.design_experiment(
        case("paper-house", model=model, disturbances={"outdoor": outdoor})
    )
    grid, gain = freqz([1], den, 20_000)
    cost = 0.09 * 3 * np.mean(np.abs(gain) ** 2)
    assert design.input_power == pytest.approx(0.599 * cost / np.abs(gain).max() ** 2, rel=1e-3)
    (wave,) = design.law.excitation.sinusoids
    assert wave.frequency == pytest.approx(grid[np.abs(gain).argmax()], abs=1e-3)
    assert wave.amplitude**2 / 2 == pytest.approx(design.input_power, rel=1e-3)
