"""What the data do not place is unknown in every view, and the verdict's figures add up."""

import html
import re
from dataclasses import replace

import pytest

import hil
from hil.analysis.estimates import estimates
from hil.view import findings
from hil.view.page.page import Page
from hil.view.terminal.fit import describe
from hil.view.terminal.status import show_estimates
from tests.needs import ROOT

RELEASED = ROOT / "tests" / "released"
SAVED, RUN = hil.load_fit(RELEASED / "fit-2.json"), hil.open_run(RELEASED / "run-2")
BALANCE = {"value": 41.5, "std": 2.5}


def saying(**changes):
    return replace(SAVED, stored=SAVED.stored | {"summary": SAVED.summary() | changes})


def with_errors(**errors):
    found = SAVED.summary()["parameters"]
    return found | {name: {"value": 3.0, "std": std} for name, std in errors.items()}


def line(text, label):
    return re.search(rf"^ *{re.escape(label)}  +(.*)$", text, re.MULTILINE)[1]


def test_the_terminal_shows_what_is_unknown_as_unknown():
    vague = with_errors(air_time_constant=1e8, outdoor_mid=2.0)
    text = describe(saying(parameters=vague, balance=BALANCE, dynamics_known=False, rise=None))
    for label in ("time_constant", "outdoor_mid", "rise in 8 h", "time constants"):
        assert line(text, label) == "unknown"
    assert re.search(r"heat loss +4\d.*\n +plain balance +41.5 ± 2.5 W/K", text)
    assert "±" in line(describe(SAVED), "time_constant") and "balance" not in describe(SAVED)


def test_a_rough_heat_loss_is_still_a_number():
    rough = {"value": 0.8, "std": 0.43}
    text = describe(saying(heat_loss=rough, parameters=with_errors() | {"heat_loss": rough}))
    assert line(text, "heat loss") == line(text, "heat_loss") == "0.80 ± 0.43 W/K"


def test_neighbours_keep_the_two_losses_apart():
    text = describe(saying(parameters=with_errors(neighbour_loss=0.5)))
    assert line(text, "neighbour_loss") == "3.00 ± 0.50 W/K"
    assert "W/K" in line(text, "heat loss to outdoors")
    assert "K per W" in line(text, "static gain, input (the room's own)")


def test_the_page_and_the_status_show_the_same(monkeypatch, capsys):
    fit = saying(parameters=with_errors(outdoor_mid=1e8), balance=BALANCE, dynamics_known=False)
    monkeypatch.setattr("hil.analysis.estimates.try_fit", lambda run: fit)
    found, page = estimates(RUN), Page(RUN)
    page.close()
    assert found["parameters"]["outdoor_mid"]["std"] == 1e8
    monkeypatch.setattr(page, "_refitter", type("Done", (), {"latest": found}))
    show_estimates(RUN.config, found)
    for text in (html.unescape(re.sub("<[^>]*>", " ", page.html(""))), capsys.readouterr().out):
        words = " ".join(text.split())
        assert re.search(r"heat_loss[^_]* plain balance (= )?41.5 W/K", words)
        assert re.search(r"outdoor_mid (is )?unknown", words) and "e+0" not in words
        assert re.search(r"radiator_time_constant (is |prior \S+ \S+ )?unknown", words)
        assert "with a heating curve" in words


def test_the_figures_of_a_winter_add_up():
    text = describe(SAVED)
    whole, likely, most, then = (
        float(re.search(rf"{before} ([\d.]+) K", text)[1])
        for before in ("with this filter +the room moves", "about", "at most", "would then move")
    )
    assert likely <= whole < then and likely < most <= then
    assert then**2 - most**2 == pytest.approx(whole**2 - likely**2, abs=0.1 * then**2)


@pytest.mark.parametrize(
    ("left", "at_bound", "words", "will_do"),
    [
        (1.2, 2.0, "curve would do better", True),
        (0.95, 2.0, "about as well", True),
        (0.7, 1.1, "may do as well", False),
        (0.7, 0.9, "better than any", False),
    ],
)
def test_the_filter_beside_a_curve_that_leaves_a_kelvin(left, at_bound, words, will_do):
    winter = {"heating_curve": 1.0, "filter": left, "filter_at_bound": at_bound}
    assert words in findings.beside_the_curve(winter)
    assert findings.curve_will_do(winter) == will_do
