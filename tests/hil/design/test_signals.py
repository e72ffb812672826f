import control
import numpy as np
import pytest
from scipy import signal

import hil
from hil.control.excitation import Excitation, Sinusoid
from hil.control.feedback import Feedback
from hil.control.law import ControlLaw, Moves
from hil.design.design import Design
from hil.model.statespace import StateSpace
from tests.cases import case

WEATHER = np.random.default_rng(0).standard_normal(3000)
GRID = np.geomspace(1e-4, np.pi, 30)


def design_of(law):
    return Design(case("fir"), "finite", law, 1.0, 1.0)


def test_the_fir_case_has_the_closed_form_k_and_white_r():
    design = hil.design_experiment(case("fir"))
    assert design.K["outdoor"].response(GRID) == pytest.approx(-0.599, rel=1e-3)
    assert design.r.density(GRID) == pytest.approx(0.93624, rel=1e-3)
    assert design.r.power == pytest.approx(0.93624, rel=1e-3)
    assert (len(design.r.lines.frequencies), design.r.enters) == (0, "input")


@pytest.mark.parametrize("order", [0, 1, 12])
def test_k_and_its_exports_are_exact_with_many_slow_poles(order):
    poles = 1 - np.geomspace(1e-4, 1e-2, order)
    lags = StateSpace(np.diag(poles), 1 - poles, np.ones(order), 0.5)
    design = design_of(ControlLaw({"outdoor": lags}))
    gain, z = design.K["outdoor"], np.exp(1j * GRID)
    output = 0.5 * WEATHER + sum(signal.lfilter([0, 1 - p], [1, -p], WEATHER) for p in poles)
    response = 0.5 + 0 * z + sum((1 - p) / (z - p) for p in poles)
    assert gain.apply(WEATHER.tolist()) == pytest.approx(output)
    assert design.input_signal({"outdoor": WEATHER}) == pytest.approx(output)
    assert gain.response(GRID.tolist()) == pytest.approx(response)
    assert gain.static_gain == pytest.approx(0.5 + order)
    assert signal.dlsim(gain.to_scipy(600), WEATHER)[1][:, 0] == pytest.approx(output)
    assert gain.to_control(600)(z) == pytest.approx(response)
    assert control.forced_response(gain.to_control(600), U=WEATHER).outputs == pytest.approx(output)
    assert gain.to_scipy(600).dt == gain.to_control(600).dt == 600


@pytest.mark.parametrize(
    "excitation",
    [
        Excitation((Sinusoid(np.pi / 6, 2.0, 1.0), Sinusoid(np.pi / 30, -1.0))),
        Excitation((Sinusoid(0.0, 2.0, 1.0), Sinusoid(np.pi, 3.0, 0.5))),
        Excitation((Sinusoid(np.pi / 4, 1.0, 1.0), Sinusoid(-np.pi / 4, 2.0, 0.3))),
        Excitation(pattern=(1.0, 1.0, -1.0), hold=5),
        Excitation((Sinusoid(np.pi / 2, 1.0, 2.0),), pattern=(3.0, -1.0, 0.0, 1.0)),
    ],
)
def test_the_lines_are_the_periodogram_of_the_signal_that_is_run(excitation):
    design = design_of(ControlLaw({"outdoor": StateSpace.from_filter(hil.Filter([0]))}, excitation))
    played = design.input_signal({"outdoor": np.zeros(120)})
    cycles, powers = signal.periodogram(played, detrend=False, scaling="spectrum")
    assert design.r.lines.frequencies == pytest.approx(2 * np.pi * cycles[powers > 1e-12])
    assert design.r.lines.powers == pytest.approx(powers[powers > 1e-12])
    assert design.r.power == pytest.approx(np.mean(played**2))
    assert not design.r.density(GRID).any()


def test_under_feedback_r_is_the_set_points_signal():
    noise = StateSpace.from_filter(hil.Filter([0.3], [1, -0.8]))
    law = ControlLaw({}, feedback=Feedback(1.0, 0.1, 1.0), moves=Moves({}, Excitation(noise=noise)))
    r = design_of(law).r
    assert r.enters == "setpoint"
    assert r.density([0, np.pi]) == pytest.approx([1.5**2, (0.3 / 1.8) ** 2])
    assert r.power == pytest.approx(0.09 / 0.36)
