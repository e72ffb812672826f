import json
import re

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

import hil
from hil.cli.commands.design import command
from hil.control.law import LawController
from hil.errors import InputError
from hil.view.terminal import progress
from tests.cases import case
from tests.needs import CONFIGS
from tests.offices import office
from tests.runs import until

WEATHER = np.random.default_rng(0).standard_normal(300)


def lag(pole):
    return {"a": [[pole]], "b": [1], "c": [1], "d": 0}


@pytest.fixture(scope="module")
def design():
    return hil.design_experiment(case("fir"))


def test_the_loop_and_the_whole_record_agree_also_over_missing_readings(design):
    weather = np.where(np.arange(300) % 7 < 2, np.nan, WEATHER)
    controller = LawController(design.law, {"input": 0, "outdoor": 0}, 400, seed=7)
    stepped = [controller.step({"room": 0, "outdoor": v}, 0) for v in weather]
    assert stepped == pytest.approx(design.input_signal({"outdoor": weather}, seed=7))


def test_the_input_is_the_reported_k_on_the_weather_plus_r():
    design = hil.design_experiment(case("paper-house"))
    gain = design.summary()["K"]["outdoor"]
    expected = lfilter(gain["num"], gain["den"], WEATHER)
    assert design.input_signal({"outdoor": WEATHER}) == pytest.approx(expected)


def test_a_saved_design_gives_the_same_input(design, tmp_path):
    design.save(tmp_path / "design.json")
    loaded, weather = hil.load_design(tmp_path / "design.json"), {"outdoor": WEATHER}
    assert loaded.config == design.config
    assert np.array_equal(loaded.input_signal(weather, 3), design.input_signal(weather, 3))
    assert not np.allclose(loaded.input_signal(weather, 4), design.input_signal(weather, 3))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda stored: stored.update(version=99), "Upgrade hil"),
        (lambda stored: stored.update(format="hil-fit"), "not a design file"),
        (lambda stored: stored.pop("law"), "damaged"),
        (lambda stored: stored["law"]["gains"]["outdoor"].update(d=float("nan")), "damaged"),
        (lambda stored: stored["law"]["gains"].clear(), "damaged"),
        (lambda stored: stored["law"]["gains"].update(outdoor=None), "damaged"),
        (lambda stored: stored["law"]["gains"].update(outdoor=lag(None)), "K.outdoor lacks a"),
        (lambda stored: stored["law"]["gains"].update(outdoor=lag(1.5)), "K.outdoor is unstable"),
        (lambda stored: stored["law"]["excitation"].update(noise=lag(-1)), "r is unstable"),
        (lambda stored: stored.update(method=[1, -2]), "is not text"),
        (lambda stored: stored["law"].update(block=0), "under one sample"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(design, tmp_path, damage, message):
    path = tmp_path / "design.json"
    design.save(path)
    damage(stored := json.loads(path.read_text()))
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        hil.load_design(path)


def test_the_wrong_disturbance_is_named(design):
    with pytest.raises(InputError, match="each of: outdoor"):
        design.input_signal({"solar": WEATHER})


@pytest.mark.parametrize("method", ["white", "prbs", "step"])
def test_a_baseline_has_its_power_and_ignores_the_weather(method):
    design = hil.design_experiment(case("slow-room", design={"method": method, "power": 4.0}))
    u = design.input_signal({"outdoor": np.ones(1008)})
    assert np.array_equal(u, design.input_signal({"outdoor": np.zeros(1008)}))
    assert (design.input_power, np.mean(u**2)) == pytest.approx((4, 4), rel=0.1)
    switches = np.count_nonzero(np.diff(u))
    assert {"white": switches == 1007, "prbs": 1 < switches < 50, "step": switches == 1}[method]


@pytest.mark.parametrize(("power", "warned"), [(7.0**2, True), (100.0**2, False)])
def test_a_heater_that_hardly_moves_is_warned_of(power, warned):
    design = hil.design_experiment(office(design={"method": "step", "power": power}))
    assert any("would drown it" in warning for warning in design.warnings) == warned


def test_a_gain_beyond_any_room_is_refused():
    with pytest.raises(InputError, match=r"Check model\.parameters"):
        hil.design_experiment(
            office(model={"parameters": {"heat_loss": 1e50, "time_constant": 7e4}})
        )


@pytest.mark.parametrize("plot", ["same.png", "file/plot.png"])
def test_outputs_that_cannot_be_saved_are_refused_before_the_work(tmp_path, plot):
    (tmp_path / "file").touch()
    words = [CONFIGS / "slow-room.toml", "-o", tmp_path / "same.png", "--plot", tmp_path / plot]
    shown = CliRunner().invoke(command, list(map(str, words)))
    assert isinstance(shown.exception, InputError)
    assert not shown.stdout and not (tmp_path / "same.png").exists()


def test_piped_work_logs_what_is_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_PERIOD", 0.01)
    with progress.counting("Fitting") as counter:
        counter(50)
        counter.expect(200)
        counter(50)
        until(lambda: re.search(r"Fitting: 100 of 250, about \d.* left", capsys.readouterr().err))
