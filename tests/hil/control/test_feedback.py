import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from hil.config import parse_model
from hil.control.excitation import Excitation, Sinusoid
from hil.control.feedback import Feedback
from hil.control.law import ControlLaw, LawController, Moves
from hil.control.response import simulate_law
from hil.control.tuning import tune_feedback
from hil.model import Filter
from hil.model.statespace import StateSpace

HEATER, BAND = (-1300.0, 2700.0), (-1.5, 1.5)
PI = Feedback(500.0, 0.08, 0.6, HEATER[0], BAND)


def static(gain):
    return StateSpace.from_filter(Filter([gain]))


def network(kind="rc2", loss=65.0, seconds=72000.0, step=600.0):
    model = {"structure": kind, "noise_variance": 0.0025}
    model["parameters"] = {"heat_loss": loss, "time_constant": seconds}
    return parse_model({"sample_time": step, "model": model, "disturbances": {"outdoor": {}}})


def respond(law, plant, outdoor, **options):
    weather = {"outdoor": np.atleast_2d(outdoor)}
    return simulate_law(law, plant, weather, np.random.default_rng(0), **options)


def hold(feedback, samples, *, tripped=(), lost=(), outdoor=-10.0):
    """A room stepped by hand, whose heater may be taken away and whose reading may be lost."""
    pi, room, applied, rows = feedback.controller(), 0.0, math.nan, []
    for sample in range(samples):
        reading = math.nan if sample in lost else room
        wanted = float(pi.step(0.0, reading, 0.0, applied))
        applied = HEATER[0] if sample in tripped else min(max(wanted, HEATER[0]), HEATER[1])
        rows.append((room, wanted))
        room += (outdoor + applied / 65 - room) / 120
    return np.array(rows).T


@pytest.mark.parametrize(
    ("kind", "loss", "seconds", "step", "lag"),
    [
        ("rc1", 65.0, 8 * 3600.0, 600.0, 1800.0),
        ("rc2", 65.0, 20 * 3600.0, 600.0, 1800.0),
        ("rc2", 30.0, 60 * 3600.0, 300.0, 1800.0),
        ("rc3", 65.0, 100 * 3600.0, 1800.0, 1800.0),
        ("rc1", 1.4, 140.0, 2.0, 30.0),  # a bench rig
    ],
)
def test_the_tuning_is_stable_and_calm_at_every_corner(kind, loss, seconds, step, lag):
    prior = network(kind, loss, seconds, step)
    law = ControlLaw({"outdoor": static(0)}, feedback=tune_feedback(prior))
    kept, samples = math.exp(-step / lag), round((3 * seconds + 100 * lag) / step)
    radiators = (Filter([1]), Filter([1 - kept], [1, -kept]))
    for more, slower, radiator in itertools.product((0.7, 1.3), (1 / 3, 1, 3), radiators):
        plant = network(kind, more * loss, slower * seconds, step).plant
        plant = replace(plant, input=plant.input * radiator)
        lost_heat = plant.input.apply(np.full((1, samples), -5 * loss))  # 5 K, if nothing is done
        room = respond(law, plant, np.zeros(samples), unheated=lost_heat).room[0]
        dip = -room.min()
        assert dip < 3
        assert room.max() < 0.45 * dip  # it hardly swings back
        assert np.abs(room[-samples // 10 :]).max() < 0.02 * dip


@pytest.mark.long
@pytest.mark.parametrize(("kind", "hours"), [("rc1", 4), ("rc1", 20), ("rc2", 8), ("rc2", 80)])
def test_the_push_lifts_a_cold_room_and_leaves_no_swing_at_any_corner(kind, hours):
    pushing = tune_feedback(network(kind, seconds=3600.0 * hours), HEATER, BAND)
    radiators = (Filter([1]), Filter([1 - math.exp(-1 / 3)], [1, -math.exp(-1 / 3)]))
    for more, slower, radiator in itertools.product((0.7, 1.3), (1 / 3, 1, 3), radiators):
        plant = network(kind, more * 65, slower * 3600 * hours).plant
        plant = replace(plant, input=plant.input * radiator)
        sunset = plant.input.apply(np.full((1, 900), -2000.0))
        pushed, plain = (
            respond(
                ControlLaw({"outdoor": static(0)}, feedback=each),
                plant,
                np.zeros(900),
                unheated=sunset,
                limits=HEATER,
            ).room[0]
            for each in (pushing, replace(pushing, push=0.0))
        )
        assert (-0.75 - pushed).clip(0).sum() <= 0.8 * (-0.75 - plain).clip(0).sum()
        assert np.ptp(pushed[-200:]) < 0.05


def test_a_noisy_sensor_gets_a_gentler_controller():
    prior = replace(network(), noise_variance=0.25)
    law = ControlLaw({"outdoor": static(0)}, feedback=tune_feedback(prior, (-500, 500)))
    noise = 0.5 * np.random.default_rng(1).standard_normal((1, 5000))
    assert respond(law, prior.plant, np.zeros(5000), noise=noise).wanted.std() < 40


def test_while_the_heater_obeys_it_is_a_textbook_pi():
    errors = np.random.default_rng(0).normal(0, 0.2, 50)
    pi, applied = Feedback(500.0, 0.08, 1.0).controller(), math.nan
    for sample, error in enumerate(errors):
        applied = pi.step(0.0, -error, 7.0 * sample, applied)
        assert applied == pytest.approx(7 * sample + 500 * error + 40 * errors[:sample].sum())


def test_it_does_not_wind_up_in_a_long_trip():
    room, wanted = hold(Feedback(500.0, 0.08, 0.6), 900, tripped=range(300, 600))
    assert room[599] < -20
    assert wanted[599] < 500 * -room[599]  # the integral has added nothing to the gain's part
    assert room[600:].max() < 0.1 * -room[599]
    assert abs(room[-1]) < 0.01
    assert wanted[-1] == pytest.approx(650, abs=1)


def test_lost_readings_leave_the_command_where_it_was():
    room, wanted = hold(PI, 400, lost=range(20, 60))
    assert np.ptp(wanted[19:60]) == 0
    assert np.abs(np.diff(wanted[19:])).max() < 0.2 * 650
    assert abs(room[-1]) < 0.01


@pytest.mark.parametrize("gain", [0.0, 100.0])
def test_a_room_above_the_band_has_its_heater_off_whatever_k_asks(gain):
    plant, steps = network().plant, np.arange(5 * 144)
    sun = 2500 * np.maximum(-np.cos(2 * np.pi * steps / 144), 0)
    law = ControlLaw({"outdoor": static(gain)}, feedback=PI)
    noise = 0.05 * np.random.default_rng(2).standard_normal((20, len(steps)))
    weather, heated = np.tile(sun / 200, (20, 1)), np.tile(plant.input.apply(sun), (20, 1))
    run = respond(law, plant, weather, limits=HEATER, noise=noise, unheated=heated)
    above, on = run.room > BAND[1], run.applied > HEATER[0]
    assert above.mean() > 0.1
    assert (above & on).mean() < 0.001
    assert (np.diff(run.applied) < -500).sum(axis=1).max() <= 10  # two cuts a day at most
    assert run.room.min() > BAND[0]


def test_the_loop_and_the_simulation_give_the_same_commands():
    plant, random = network().plant, np.random.default_rng(3)
    lagged = StateSpace.from_filter(Filter([0, 0.02], [1, -0.9]))
    moves = Moves({"outdoor": lagged}, Excitation((Sinusoid(0.05, 1.5),)), lagged.scaled(0.01))
    law = ControlLaw({"outdoor": static(-40)}, Excitation(pattern=(-90, 90), hold=7))
    law = ControlLaw.from_dict(replace(law, feedback=PI, moves=moves).to_dict())
    outdoor, noise = np.cumsum(random.normal(0, 3, 400)), random.normal(0, 0.2, (1, 400))
    run = respond(law, plant, outdoor, limits=HEATER, noise=noise)
    assert (run.wanted != run.applied).any()
    assert np.ptp(run.setpoint) == pytest.approx(2.1)
    assert run.setpoint[0] == pytest.approx(law.setpoints({"outdoor": outdoor}, 400, 0))

    controller = LawController(law, {"input": 1300, "room": 21.5, "outdoor": 3}, 400, 0)
    before = [math.nan, *(1300 + run.applied[0])]
    for sample in range(400):
        readings = {"room": 21.5 + run.measured[0, sample], "outdoor": 3 + outdoor[sample]}
        wanted = controller.step(readings, before[sample])
        assert wanted == pytest.approx(1300 + run.wanted[0, sample])
