"""Designs with feedback, run on a first-order room that is stepped here by hand."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

import hil
from hil.cli.commands import verify
from hil.control.law import LawController
from hil.design.task import DesignTask
from hil.errors import InputError
from hil.fit.closed_loop import unbiased
from hil.fit.fitting import fit_record
from hil.view.plots.design import design_figure
from hil.view.terminal.design import design_lines
from tests.cases import case
from tests.needs import ROOT

LEVELS = {"input": 20.0, "room": 21.5, "outdoor": 0.0}


def held(method="finite", power=None, **changes):
    """The slow room with a good sensor. Left alone, the weather moves it by 0.74 K rms."""
    design = {"method": method, "feedback": True, "comfort": [20.5, 22.5], "power": power}
    design["minimize"] = "input"
    tables = {"design": design, "operating_point": LEVELS, "heater": {"min": 0.0, "max": 40.0}}
    tables |= {
        "model": {"noise_variance": 0.01},
        "goal": {"max_variance": 0.001, "confidence": 0.8},
    }
    return case("slow-room", **tables | changes)


class Room:
    """y⁺ = 0.98 y + k1 (u + unmeasured heat) + k2 v, behind `read` and `advance`."""

    def __init__(self, seed, k1=0.02, k2=0.006, heat=0.0):
        random = np.random.default_rng(seed)
        white = random.standard_normal((3, 1600))
        self.outdoor = lfilter([0.1791**0.5], [1, -0.99], white[0])[500:]
        self.heat = heat * lfilter([0.312], [1, -0.95], white[1])[500:]  # `heat` is its rms
        self.noise, self.gains, self.course, self.inputs = 0.1 * white[2], (k1, k2), [0.0], []

    def read(self):
        sample = len(self.inputs)
        return {
            "room": 21.5 + self.course[-1] + self.noise[sample],
            "outdoor": self.outdoor[sample],
        }

    def advance(self, input):
        sample, (k1, k2) = len(self.inputs), self.gains
        heated = k1 * (input - 20 + self.heat[sample]) + k2 * self.outdoor[sample]
        self.course.append(0.98 * self.course[-1] + heated)
        self.inputs.append(input)

    def run(self, law):
        controller, applied = LawController(law, LEVELS, 1008, 0), np.nan
        for _ in range(1008):
            self.advance(applied := min(max(controller.step(self.read(), applied), 0), 40))
        return np.array(self.inputs) - 20, np.array(self.course[:-1])


@pytest.fixture(scope="module")
def design():
    return hil.design_experiment(held())


@pytest.mark.long
def test_the_forecast_is_what_the_loop_does(design):
    inputs, rooms = np.stack([Room(seed).run(design.law) for seed in range(40)], axis=1)
    for signal, forecast in ((inputs, design.input_power), (rooms, design.output_power)):
        powers = np.mean(signal**2, axis=1)
        assert powers.mean() == pytest.approx(forecast, abs=3 * powers.std() / 40**0.5)
    assert np.mean(np.abs(rooms) > 1) < 0.001


@pytest.mark.long
def test_a_wrong_prior_and_unmeasured_heat_leave_the_room_in_the_band(design):
    rooms = [Room(seed, k1=0.014, k2=0.009, heat=0.7).run(design.law)[1] for seed in range(10)]
    assert np.mean(np.abs(rooms) > 1) < 0.02


def test_the_promise_is_kept_and_the_baselines_move_the_set_point(design):
    finite, white, prbs, *_ = hil.verify_design(design, experiments=200, jobs=1).outcomes
    assert finite.interval[1] > 0.8
    assert white.output_power < prbs.output_power < 1.2 * finite.output_power  # the room lags
    assert min(white.input_power, prbs.input_power) > finite.input_power


def test_the_risk_sees_another_room_through_the_loop():
    """∂y/∂k1 at a corner, from the loop's own command, against the formula that the risk uses."""
    task = DesignTask.of(held(model={"noise_variance": 0.01, "ranges": {"k1": [0.014, 0.026]}}))
    wave = hil.design_experiment(case("slow-room", design={"method": "step", "power": 0.01})).law
    room = Room(0, k1=0.014)
    room.outdoor[:], room.noise[:] = 0, 0
    applied, _ = room.run(task.realised(wave))
    grid = 2 * np.pi * np.fft.rfftfreq(8192)[1:]
    response = np.append(0.02 / 0.014, task.rooms[1].steering.responses(grid)[0])
    asked = np.fft.rfft(wave.excitation.signal(1008, 0), 8192)
    assert applied == pytest.approx(np.fft.irfft(response * asked)[:1008], abs=1e-6)


def fits(law, room):
    """Ours, and the output-error one."""
    inputs, course = room.run(law)
    record = hil.Record(600.0, inputs, course + room.noise[:1008], {"outdoor": room.outdoor[:1008]})
    plain = fit_record(record, prior := held().prior, offset=True)
    return unbiased(plain, prior), plain


def test_the_loop_does_not_bias_the_fit():
    law = hil.design_experiment(held("prbs", 0.25)).law
    gains = [[f.model.parameters["k1"] for f in fits(law, Room(n, heat=0.7))] for n in range(5)]
    ours, output_error = np.mean(gains, axis=0) / 0.02
    assert ours == pytest.approx(1, abs=0.1)
    assert output_error < 0.7  # the trap is really there
    assert fits(law, Room(0))[0].model.free == ["k1", "k2", "b"]  # white noise needs no more


def test_the_fit_of_a_run_with_feedback_has_a_noise_model(tmp_path):
    config = held("prbs", 0.25).with_goal(samples=400)
    run = hil.run_experiment(config, tmp_path, dry_run=True, plant=Room(0, heat=0.7))
    assert "noise_d1" in hil.fit_model(run).model.free
    named = hil.fit_model(run, "oe", orders=(1, 1))
    assert "biases an output-error fit" in " ".join(named.record.notes)


def test_the_file_the_text_and_the_plot_show_the_feedback(design, tmp_path):
    design.save(path := tmp_path / "design.json")
    stored = json.loads(path.read_text())
    assert (stored["version"], stored["feedback"]["setpoint_limits"]) == (2, [-0.7, 0.7])
    assert np.array_equal(Room(1).run(hil.load_design(path).law), Room(1).run(design.law))
    assert "within 20.8 to 22.2 °C" in "\n".join(design_lines(design))
    room, heater, *_ = design_figure(design).axes
    assert room.get_lines()[0].get_label() == "set point"
    assert "heater" in heater.get_title("left")
    assert "move the set point" in CliRunner().invoke(verify.command, [str(path), "-n2"]).stdout


def test_a_released_design_with_feedback_gives_the_commands_that_it_gave():
    law = hil.load_design(ROOT / "tests" / "released" / "design-2.json").law
    controller, applied, commands = LawController(law, LEVELS, 4, 0), np.nan, []
    for room, outdoor in ((21.5, -3.0), (21.2, -2.0), (np.nan, 1.0), (22.6, 1.0)):
        commands.append(applied := controller.step({"room": room, "outdoor": outdoor}, applied))
    assert commands == pytest.approx([20.217825, 20.936561, 20.642989, 0.0])


def test_what_feedback_cannot_do_is_refused():
    with pytest.raises(InputError, match='use method = "finite"'):
        hil.design_experiment(held("asymptotic"))
    with pytest.raises(InputError, match="Put a 0 first"):
        hil.design_experiment(held(model={"input": {"num": ["k1"], "den": [1, "b"]}}))
