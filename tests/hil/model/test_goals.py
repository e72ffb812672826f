import numpy as np
import pytest

import hil
from hil.model.goals import rise
from tests.buildings import building, held_week
from tests.cases import case

RC1 = {"structure": "rc1", "noise_variance": 0.01}
RC1["parameters"] = {"heat_loss": 50.0, "time_constant": "20 h"}


@pytest.mark.parametrize("sample_time", [1, 600, 700, 3600])
def test_the_rise_is_the_step_response_after_eight_hours(tmp_path, sample_time):
    weather = {"outdoor": {"spectrum": "3 K rms over 17 h"}}
    config = building(tmp_path, model=RC1, disturbances=weather, sample_time=sample_time)
    assert rise(config.prior) == pytest.approx((1 - np.exp(-8 / 20)) / 50, rel=1e-4)


def test_each_cost_matrix_gives_the_score_of_a_small_error():
    def cost(model):
        return 3 + (model.parameters["k1"] * model.parameters["k2"] - 0.3) ** 2

    plain = case("paper-house", goal={"accuracy": {"rise": "25%", "b": 0.1}})
    prior, errors = plain.prior, 1e-4 * np.array([1.0, -2.0, 0.5])
    fitted = prior.with_values(
        {name: prior.parameters[name] + e for name, e in zip(prior.free, errors, strict=True)}
    )
    goals = [*plain.goals, plain.with_cost(cost).goals[0]]
    assert [goal.name for goal in goals] == ["max_variance", "rise", "b", "cost function"]
    for goal in goals:
        quadratic = np.sum((errors @ goal.cost_root(prior, prior.steps)) ** 2)
        assert quadratic == pytest.approx(goal.scorer(prior)(fitted) ** goal.power, rel=5e-3)


@pytest.mark.parametrize(
    ("tables", "advice"),
    [
        ({"goal": {"samples": 1008}}, "max_variance' is missing.*accuracy"),
        ({"goal": {"samples": 1008, "accuracy": {"rize": "9%"}}}, "from: rise, heat_loss, time_"),
        ({"goal": {"samples": 1008, "accuracy": {"rise": 25}}}, 'rise: write a share.*"25%"'),
        ({"goal": {"samples": 1008, "accuracy": {"rise": "0%"}}}, "above 0"),
        ({"design": {"periods": ["3 d", "2 h"]}}, r"\[shortest, longest\]"),
        ({"design": {"periods": ["2 h"]}}, r"design.periods: write \[shortest, longest\]"),
        ({"design": {"periods": "2 h"}}, r"design.periods: write \[shortest, longest\]"),
        ({"goal": {"samples": 1008, "accuracy": "25%"}}, 'accuracy: name each.*rise = "25%"'),
    ],
)
def test_a_goal_that_cannot_be_read_gets_its_cure(tmp_path, tables, advice):
    with pytest.raises(hil.HilError, match=advice):
        building(tmp_path, **tables)


def test_a_fit_gives_the_chance_of_each_accuracy(tmp_path):
    goal = {"samples": 1008, "accuracy": {"rise": "2%", "heat_loss": "30%"}}
    config = building(tmp_path, goal=goal)
    fit = hil.fit_model(held_week(config), config=config)
    summary = fit.summary()
    found, claim = summary["rise"], summary["accuracy"]["rise"]
    steps = fit.model.plant.input.apply(np.ones(49))
    assert found["value"] == pytest.approx(steps[-1])
    assert claim["bound"] == pytest.approx(1.96 * found["std"] / found["value"], rel=0.02)
    assert fit.probability == claim["probability"] < summary["accuracy"]["heat_loss"]["probability"]
    assert summary["filter_probability"] is None
    fit.save(tmp_path / "fit.json")
    assert hil.load_fit(tmp_path / "fit.json").summary()["accuracy"] == summary["accuracy"]
