"""Goals beyond the filter, and the rule that a room moves only for one."""

import json
import subprocess
import sys

import numpy as np
import pytest

import hil
from benchmarks import design_goals
from hil.config.write import to_toml
from hil.design.experiments import simulate_experiments
from hil.design.feasibility import GoalOutOfReach
from tests.buildings import building
from tests.cases import case
from tests.needs import ROOT


def asking(folder, design=None, **goal):
    design = {"feedback": True, "comfort": [20, 23], **(design or {})}
    return building(folder, goal={"samples": 1008, **goal}, design=design)


def setpoints(design):
    config, random = design.config, np.random.default_rng(0)
    return simulate_experiments(config, design.law, config.prior, None, range(4), random).setpoint


def test_a_filter_alone_leaves_the_set_point_still(tmp_path):
    design = hil.design_experiment(asking(tmp_path, max_variance=1.0))
    assert not setpoints(design).any()
    assert (design.moved_for, design.r.power) == ((), 0)
    assert "A thermostat meets the goal" in design.notes[0]


def test_the_goal_that_costs_the_moves_is_named_and_they_keep_their_periods(tmp_path):
    periods = {"periods": ["6 h", "2 d"]}
    config = asking(tmp_path, periods, max_variance=1.0, accuracy={"rise": "20%"})
    hil.design_experiment(config).save(tmp_path / "design.json")
    design = hil.load_design(tmp_path / "design.json")
    assert design.moved_for == ("rise",)
    assert not design.warnings
    assert "for the sake of the rise," in design.notes[0]
    assert 0.1 < setpoints(design).std() < 0.7
    hours = 2 * np.pi / design.r.lines.frequencies / 6
    assert 6 <= hours.min() <= hours.max() <= 48
    quick = design.K["outdoor"].response(np.linspace(0.3, np.pi, 50))
    assert np.abs(quick).max() < 1.5 * 65  # W/K: K does not bring the short periods back
    assert all(each["probability"] >= 0.95 for each in design.goals.values())


@pytest.mark.parametrize("case", [design_goals.CASES[0], design_goals.CASES[2]])
def test_the_spectrum_is_nearly_the_optimum(case):
    """The optimum's errors at 0.4 K rms were worked out apart from hil: 17% and 11.5%."""
    design, room = design_goals.designed(*case), design_goals.Room(*case[:2])
    frequencies, powers = design.r.lines
    powers = powers * np.abs(room.responses(frequencies)[1]) ** 2
    best = room.error(design_goals.GRID, room.optimum(0.16))
    assert best == pytest.approx({"time_constant": 0.17, "rise": 0.115}[case[0]], rel=0.02)
    assert room.error(frequencies, 1.15 * 0.16 * powers / powers.sum()) < best
    assert design.output_power < 1.15 * powers.sum()


def test_a_cost_function_is_the_goal_that_it_spells_out():
    """(k1/k1₀ − 1)² ≤ 0.05² is an accuracy of 5%."""
    method = {"method": "asymptotic"}
    config = case("slow-room", design=method, goal={"max_variance": 0.05**2})
    true = config.prior.parameters["k1"]
    by_cost = hil.design_experiment(config, cost=lambda m: (m.parameters["k1"] / true - 1) ** 2)
    by_name = hil.design_experiment(config.with_goal(max_variance=None, accuracy={"k1": 0.05}))
    assert by_cost.input_power == pytest.approx(by_name.input_power, rel=0.01)
    assert by_cost.input_power != pytest.approx(hil.design_experiment(config).input_power, rel=0.1)


@pytest.mark.parametrize("cost", [lambda m: m.parameters["k1"], lambda m: 0.0, lambda m: "high"])
def test_a_cost_must_be_least_at_the_prior(cost):
    with pytest.raises(hil.HilError, match="The cost must"):
        hil.design_experiment(case("slow-room"), cost=cost)


@pytest.mark.parametrize(
    ("shape", "advice"),
    [
        (lambda a, b: abs(a), "square of a small error, and in heat_loss"),
        (lambda a, b: np.hypot(a, b), "square of a small error"),
        (lambda a, b: a**2 + 100 * b**4, "square of a small error, and in time_constant"),
        (lambda a, b: a**2 - b**2, "least at the prior"),
    ],
)
def test_a_cost_that_its_curvature_does_not_describe_is_refused(tmp_path, shape, advice):
    config = asking(tmp_path, max_variance=0.04)
    true = {name: config.prior.parameters[name] for name in ("heat_loss", "time_constant")}
    with pytest.raises(hil.HilError, match=advice):
        hil.design_experiment(
            config, cost=lambda m: shape(*(m.parameters[n] / v - 1 for n, v in true.items()))
        )


@pytest.mark.parametrize(("bound", "name"), [(0.0025, "cost function"), (0.01, "max_variance")])
def test_a_run_from_the_file_follows_its_designs_cost_function(tmp_path, bound, name):
    config = case("paper-house", goal={"samples": 50, "max_variance": 0.0025})
    design = hil.design_experiment(config, cost=lambda m: (m.parameters["k1"] - 1) ** 2)
    design.save(saved := tmp_path / "design.json")
    tables = config.with_goal(max_variance=bound).to_tables()
    (file := tmp_path / "room.toml").write_text(to_toml(tables))
    words = ["run", file, "--design", saved, "--dry-run", "--out", tmp_path / "run"]
    subprocess.run([sys.executable, "-m", "hil", *words], check=True, capture_output=True)
    assert [goal.name for goal in hil.open_run(tmp_path / "run").config.goals] == [name]


def test_a_common_signal_says_how_much_of_it_breaks_the_periods():
    """Periods of 4 to 8 samples are a quarter of white noise."""
    white = {"method": "white", "power": 1.0, "periods": [4, 8]}
    warnings = hil.design_experiment(case("paper-house", design=white)).warnings
    assert any(each.startswith("75% of the test signal's power lies outside") for each in warnings)


def test_a_released_design_keeps_its_goals_and_its_version(tmp_path):
    design = hil.load_design(ROOT / "tests" / "released" / "design-3.json")
    assert (design.config.goal.accuracy, design.moved_for) == ({"rise": 0.2}, ("rise",))
    design.save(tmp_path / "design.json")
    assert json.loads((tmp_path / "design.json").read_text())["version"] == 3


def test_a_quantity_that_no_week_shows_is_named(tmp_path):
    with pytest.raises(GoalOutOfReach, match="would not find unmeasured_time_constant even to"):
        hil.design_experiment(asking(tmp_path, accuracy={"unmeasured_time_constant": "5%"}))


def test_an_unknown_name_gets_the_known_ones(tmp_path):
    with pytest.raises(hil.HilError, match=r"(?s)comfort.*rise.*heat_loss.*time_constant"):
        asking(tmp_path, accuracy={"comfort": "10%"})


@pytest.mark.long
def test_a_buildings_cost_function_is_met_and_survives_its_file(tmp_path):
    def cost(model):
        return np.log(model.parameters["time_constant"] / 72000) ** 2

    design = hil.design_experiment(asking(tmp_path, max_variance=0.4**2), cost=cost)
    design.save(tmp_path / "design.json")
    design = hil.load_design(tmp_path / "design.json")
    assert design.moved_for == ("cost function",)
    checked = hil.verify_design(design, experiments=20, baselines=False, jobs=1)
    assert checked.success_rate >= 0.85


@pytest.mark.long
@pytest.mark.parametrize(
    "goal",
    [
        {"accuracy": {"rise": "2%"}},
        {"samples": 288, "max_variance": 0.01, "accuracy": {"rise": "9%", "heat_loss": "3%"}},
    ],
)
def test_a_goal_out_of_reach_is_answered_with_one_that_is_accepted(tmp_path, goal):
    config = asking(tmp_path, **goal)
    with pytest.raises(GoalOutOfReach, match=r'accuracy\.\w+ = "[\d.]+%"') as refusal:
        hil.design_experiment(config)
    design = hil.design_experiment(config.with_goal(**refusal.value.reachable))
    assert design.expected_success >= 0.95
    assert max(design.config.goal.accuracy.values()) < 0.3


@pytest.mark.long
def test_a_tighter_accuracy_takes_a_longer_shortest_experiment(tmp_path):
    loose, tight = (
        hil.design_experiment(asking(tmp_path, accuracy={"rise": share}), shortest=True)
        for share in ("25%", "12%")
    )
    assert 1.5 * loose.config.goal.samples < tight.config.goal.samples


@pytest.mark.long
def test_a_simple_rooms_accuracy_is_met_in_simulated_weeks():
    config = case("slow-room").with_goal(max_variance=None, accuracy={"rise": 0.2}, confidence=0.9)
    checked = hil.verify_design(hil.design_experiment(config), experiments=1000, baselines=False)
    assert 0.88 < checked.success_rate < 0.97
