from types import SimpleNamespace

import numpy as np
import pytest

from hil.config import parse_config
from hil.errors import InputError
from hil.run.api import run_experiment
from hil.run.requirements import review_design, review_operating_point, warn_of_measured_levels
from tests import runs

OUTDOOR = runs.tables()["disturbances"]["outdoor"]
OFFICE = {
    "sample_time": "5 min",
    "units": {"input": "W"},
    "model": {
        "structure": "rc3",
        "noise_variance": 0.01,
        "parameters": {"heat_loss": 30.0, "time_constant": "60 h"},
    },
    "disturbances": {"outdoor": {"spectrum": {"den": [1, -0.99], "variance": 0.18}}},
    "goal": {"samples": 30, "max_variance": 0.0025},
    "operating_point": {"input": 645.0, "room": 21.5, "outdoor": 0.0},
    "heater": {"min": 0.0, "max": 1500.0},
}
SUN = {
    "num": [1.0, -3.981663565332937, 5.947437000125848, -3.9498621916494354, 0.9840896557086303],
    "den": [
        *(1.0, -4.972662180955189, 9.893104301743762),
        *(-9.84327940859867, 4.897895605529809, -0.9750582957423497),
    ],
    "variance": 32.52987609942679,
}


def office(parameters=None, **changes):
    tables = {
        key: value | changes.pop(key) if key in changes else value for key, value in OFFICE.items()
    }
    tables["model"] = tables["model"] | {
        "parameters": OFFICE["model"]["parameters"] | (parameters or {})
    }
    return parse_config(tables | changes)


def warnings(run, about):
    return [event.message for event in run.events() if event.data.get("about") == about]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"units": {"input": "kW"}}, "the input in %, and the file has kW"),
        ({"units": {"room": "°F"}}, "the room in °C, and the file has °F"),
        ({"heater": {"max": 45.0}}, "heater limits 0 to 100, and the file has 0 to 45"),
        ({"operating_point": {"input": 60.0}}, "operating_point.input = 40, and the file has 60"),
        ({"operating_point": {"outdoor": 3.0}}, "outdoor = -5, and the file has 3"),
        ({"design": {"comfort": [19, 22]}}, "no comfort band, and the file has 19 to 22"),
        (
            {"model": {"parameters": {"k1": 0.2, "k2": 0.3, "b": -0.5}}},
            "k1 0.1, and the file has k1 0.2",
        ),
        (
            {"model": {"input": {"num": [0, "k1", "k1"], "den": [1, "b"]}}},
            "0.2, and the file has 0.4",
        ),
        (
            {"disturbances": {"outdoor": OUTDOOR | {"spectrum": {"variance": 9.0}}}},
            "spectrum of outdoor",
        ),
    ],
)
def test_each_difference_from_the_designs_file_is_named(tmp_path, changes, words):
    run = runs.dry_run(runs.config(10, **changes), tmp_path, design=runs.design(runs.config(10)))
    (warning,) = warnings(run, "design")
    assert words in warning


def test_a_design_for_the_same_room_on_other_devices_gets_no_warning():
    moved = runs.config(heater={"port": "/elsewhere"}, units={"room": "C"}, name="new")
    assert review_design(moved, runs.design(runs.config()), force=False) == []


def test_a_fit_that_was_the_prior_may_differ_somewhat_from_the_files_guess():
    def cautions(heat_loss):
        fitted = office({"heat_loss": heat_loss}, model={"covariance": np.eye(6).tolist()})
        return [caution.text for caution in review_design(office(), runs.design(fitted), False)]

    assert cautions(36.0) == []
    assert "0.0111, and the file has 0.0333" in cautions(90.0)[0]


def test_a_live_run_in_other_units_needs_force(tmp_path):
    config, design = runs.config(units={"input": "kW"}), runs.design(runs.config())
    with pytest.raises(InputError, match=r"input in %.*kW.*--force"):
        run_experiment(config, tmp_path / "run", design=design)
    with pytest.raises(InputError, match="/nowhere/tty does not exist"):
        run_experiment(config, tmp_path / "run", design=design, force=True)


def test_an_input_that_cannot_hold_the_room_is_named_with_the_right_one(tmp_path):
    (warning,) = warnings(
        runs.dry_run(office(operating_point={"input": 300.0}), tmp_path), "heater"
    )
    assert "at 10.0, not 21.5 °C. That takes 645 W. Set" in warning
    (caution,) = review_operating_point(
        office(operating_point={"input": 300.0}, heater={"max": 500.0})
    )
    assert "645 W, which the heater cannot give" in caution.text
    assert review_operating_point(office(operating_point={"input": 600.0})) == []
    assert review_operating_point(office(operating_point={"outdoor": "measure"})) == []


@pytest.mark.parametrize(("outdoor", "words"), [(-10.0, "That takes 945 W"), (0.0, None)])
def test_a_measured_level_gets_the_warning_that_a_typed_one_gets(outdoor, words):
    point, told = {"input": 645.0, "outdoor": "measure"}, []
    run = SimpleNamespace(config=office(operating_point=point), is_controller=False)
    levels = {"input": 645.0, "outdoor": outdoor}
    warn_of_measured_levels(run, levels, lambda kind, text, about: told.append((text, about)))
    typed = review_operating_point(office(operating_point=levels))
    assert len(told) == len(typed) == bool(words)
    if words:
        assert told == [(f"hil has measured outdoor at -10 °C. {typed[0].text}", "heater")]
        assert words in typed[0].text


def test_the_sun_counts_in_the_balance_and_its_spectrum_runs_dry(tmp_path):
    sunny = {"disturbances": {"solar": {"spectrum": SUN}}, "parameters": {"solar_aperture": 1.0}}
    (caution,) = review_operating_point(office(**sunny, operating_point={"solar": 200.0}))
    assert "takes 445 W" in caution.text
    samples = runs.dry_run(office(**sunny, operating_point={"solar": 30.0}), tmp_path).samples()
    assert samples.status == ["ok"] * 30
    assert np.abs(samples.room - 21.5).max() < 10
