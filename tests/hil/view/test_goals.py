"""Every view follows each goal, also without a `max_variance`."""

import base64
import html
import json

import pytest
from click.testing import CliRunner

import hil
from hil.analysis.estimates import estimates
from hil.cli import main
from hil.design.success_rates import GoalOutcome, Outcome, SuccessRates
from hil.view.page.page import Page
from hil.view.plots.design import design_figure
from hil.view.report.repeat import repeat
from hil.view.terminal.design import design_lines
from hil.view.terminal.fit import describe
from hil.view.terminal.success_rates import success_lines
from hil.view.worth import experiment_worth
from tests import runs
from tests.buildings import building
from tests.cases import case
from tests.journals import Journal
from tests.needs import ROOT


def journal(path, accuracy, max_variance=None, **changes):
    """k1 = 0.1 is found to about 0.7% of itself."""
    config = runs.config(600, sample_time=60, **changes)
    config = config.with_goal(accuracy=accuracy, max_variance=max_variance)
    return Journal(path, 600, config=config, simulated="simulation" in changes).write().end()


@pytest.mark.parametrize(
    ("accuracy", "max_variance", "changes", "headline"),
    [
        ({"rise": 0.1}, None, {}, "The goal is met"),
        ({"rise": 0.001}, None, {}, "The data do not show that the goal is met"),
        ({"rise": 0.1, "k1": 0.001}, 0.01, {}, "The data do not show that the goal for k1 is met"),
        ({"rise": 0.1}, 1e-7, {}, "The data do not show that the goal for filter is met"),
        (
            {"k1": 0.1, "k2": 0.1},
            None,
            {"simulation": {"parameters": {"k2": 0.9}}},
            "The goal for k2 is missed, though the fit is confident",
        ),
    ],
)
def test_the_headline_names_the_goal_that_fails(
    tmp_path, accuracy, max_variance, changes, headline
):
    run = journal(tmp_path, accuracy, max_variance, **changes).run
    assert experiment_worth(run, hil.fit_model(run)).headline == headline


def test_a_fit_without_the_goals_parameter_says_so(tmp_path):
    run = journal(tmp_path, {"k1": 0.1}).run
    verdict = experiment_worth(run, hil.fit_model(run, "oe", orders=1))
    assert verdict.tone == "warning"
    assert verdict.sentences[-1].endswith("The fitted model has no k1.")


def test_each_view_gives_each_goals_chance(tmp_path):
    run = journal(tmp_path / "run", {"rise": "10%", "k1": "0.001%"}).run
    fit, page = hil.fit_model(run), Page(run)
    page.close()
    found = estimates(run)
    page.status = lambda status=page.status: status() | {"estimates": found}
    hil.write_report(run, tmp_path / "report.html", fit)
    views = {
        "status": CliRunner().invoke(main, ["status", str(run.path)]).stdout,
        "fit": describe(fit),
        "page": html.unescape(page.html("")),
        "report": html.unescape((tmp_path / "report.html").read_text(encoding="utf-8")),
    }
    for text in views.values():
        assert "the rise within 10%" in text and "k1 within 0.001%" in text
        assert "over 99.9%" in text and "a filter within" not in text
    assert found["goals"]["k1"]["probability"] < 0.01
    std = fit.summary()["parameters"]["k1"]["std"]
    assert found["goals"]["k1"]["bound"] == pytest.approx(1.96 * std / 0.1, rel=0.05)
    assert "rise in 8 h" in views["fit"] and "rise in 8 h" in views["report"]


def test_the_reports_design_has_the_version_that_holds_its_goals(tmp_path):
    white = {"method": "white", "power": 1.0}
    config = case("paper-house", goal={"samples": 50, "accuracy": {"k1": 0.5}}, design=white)
    run = hil.run_experiment(config, tmp_path / "run", dry_run=True)
    stored = base64.b64decode(repeat(run).downloads["design.json"].partition(",")[2])
    assert json.loads(stored)["version"] == 3


@pytest.mark.parametrize("rate", [0.9, 0.96])
def test_verify_explains_a_thermostat_that_meets_what_the_design_moves_for(rate):
    design = hil.load_design(ROOT / "tests" / "released" / "design-3.json")
    goals = {"rise": GoalOutcome(rate, (0.8, 1), 0.2)}
    rows = [Outcome(n, "", rate, (0.8, 1), 1, 0, 0, 1, goals) for n in ("finite", "thermostat")]
    text = " ".join(success_lines(SuccessRates(100, 0, tuple(rows)), design))
    assert ("does not trust the thermostat" in text) == (rate > 0.95)


@pytest.mark.long
def test_a_filter_that_is_no_better_than_a_heating_curve_is_not_green(tmp_path):
    steps = {"feedback": True, "comfort": [20, 23], "method": "prbs", "power": 0.25}
    run = hil.run_experiment(building(tmp_path, design=steps), tmp_path / "run", dry_run=True)
    fit = hil.fit_model(run)
    swings, verdict = fit.summary()["room_rms"], experiment_worth(run, fit)
    assert swings["filter"] == pytest.approx(swings["heating_curve"], rel=0.1)
    assert verdict.headline == "The goal is met, but a heating curve would do about as well"
    assert verdict.tone == "warning"
    assert "heating curve would do about as well" in " ".join(verdict.sentences)


@pytest.mark.long
@pytest.mark.parametrize(
    ("accuracy", "title", "reason"),
    [
        ({"heat_loss": "50%"}, "A thermostat's week is enough", "A thermostat meets the goal"),
        ({"heat_loss": "50%", "rise": "30%"}, "The set point moves for the rise", "would miss"),
    ],
)
def test_the_text_and_the_plot_say_why_the_room_moves(tmp_path, accuracy, title, reason):
    config = building(tmp_path, goal={"samples": "4 d", "accuracy": accuracy})
    design = hil.design_experiment(config)
    text = " ".join(" ".join(design_lines(design)).split())
    assert reason in text and "heat_loss within 50%" in text and "by calculation" in text
    assert ("stays at the operating point" in text) == ("rise" not in accuracy)
    assert design_figure(design).axes[0].get_title("left") == title
