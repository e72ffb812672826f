from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from simulators.linear import LinearPlant
from simulators.model import Disturbance, PlantModel
from simulators.plant import PlantLog

G, H = ([0, 0, 0.4, 0.1], [2, -1.2]), ([0.3, 0.1], [1, -0.9])


def simulate(model, inputs, seed=0):
    plant = PlantLog(LinearPlant(model, seed), model.disturbances)
    for value in inputs:
        plant.step(value)
    return {name: np.array(signal[:-1]) for name, signal in plant.signals.items()}


def test_the_room_is_the_sum_of_its_paths_about_the_operating_point():
    u, v = np.random.default_rng(1).normal(size=(2, 50))
    weather = {"outdoor": Disturbance(H, level=-5, recorded=v - 5)}
    signals = simulate(PlantModel(1, G, weather, input_level=40, room_level=20), u + 40)
    assert signals["room"] == pytest.approx(20 + lfilter(*G, u) + lfilter(*H, v))
    assert signals["outdoor"] == pytest.approx(v - 5)


def test_a_record_repeats():
    model = PlantModel(1, G, {"outdoor": Disturbance(H, recorded=[0.0, 1.0, 3.0])})
    signals = simulate(model, [0] * 4)
    assert list(signals["outdoor"]) == [0, 1, 3, 0]
    assert signals["room"] == pytest.approx(lfilter(*H, [0, 1, 3, 0]))


def test_a_room_that_was_held_starts_at_its_level():
    model = PlantModel(1, G, {"outdoor": Disturbance(H, ([1], [1, -0.99]))}, held=True)
    signals = simulate(model, [0] * 9)
    assert signals["room"] == pytest.approx(lfilter(*H, signals["outdoor"]))


def test_a_filter_of_high_order_keeps_its_delay_and_its_gain():
    path = ([0, 0, 0.4, -0.1, 0.02], 2 * np.poly([0.95, 0.9, 0.5 + 0.3j, 0.5 - 0.3j, -0.2]).real)
    u = np.random.default_rng(1).normal(size=50)
    assert simulate(PlantModel(1, path), u)["room"] == pytest.approx(lfilter(*path, u))


def test_sunshine_with_five_slow_poles_starts_with_its_own_variance():
    num = [1.0, -3.981663565332937, 5.947437000125848, -3.9498621916494354, 0.9840896557086303]
    den = [1.0, -4.972662180955189, 9.893104301743762, -9.84327940859867, 4.897895605529809]
    den.append(-0.9750582957423497)
    path = ([0, 1e-5], np.poly([0.999, 0.99, 0.8]))
    pulse = lfilter(num, den, np.eye(1, 200_000)[0])
    model = PlantModel(1, G, {"solar": Disturbance(path, (num, den))})
    starts = [LinearPlant(model, seed).read() for seed in range(200)]
    for name, response in (("solar", pulse), ("room", lfilter(*path, pulse))):
        assert np.var([each[name] for each in starts]) == pytest.approx(
            response @ response, rel=0.3
        )


@pytest.mark.parametrize("poles", [[0.5], [0.9999], [0.9999, 0.999, 0.9]])
def test_the_weather_and_the_room_are_stationary_from_the_first_sample(poles):
    spectrum, path = ([1, 0.5], np.poly(poles[:2])), ([0, 1e-3], np.poly([0.9999, *poles[2:]]))
    weather = lfilter(*spectrum, np.eye(1, 400_000)[0])
    responses = np.array([weather, lfilter(*path, weather)])
    expected = 4 * responses @ responses.T
    model = PlantModel(1, G, {"outdoor": Disturbance(path, spectrum, variance=4)})
    runs = [simulate(model, [0] * 20, seed) for seed in range(500)]
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    for step in (0, 19):
        found = np.cov([[run[name][step] for run in runs] for name in ("outdoor", "room")])
        assert found / scale == pytest.approx(expected / scale, abs=0.2)
    moves = [run["room"][19] - run["room"][0] for run in runs]  # a poor start shows here
    change = responses[1] - np.r_[np.zeros(19), responses[1][:-19]]
    assert np.var(moves) == pytest.approx(4 * change @ change, rel=0.2)


def test_noise_has_its_colour_and_its_variance():
    noise = ([1, 0.6], [1, -0.8])
    room = simulate(PlantModel(1, G, noise=noise, noise_variance=0.25), [0] * 10_000)["room"]
    white = lfilter(*noise[::-1], room)[100:]
    assert white.var() == pytest.approx(0.25, rel=0.05)
    assert abs(np.corrcoef(white[1:], white[:-1])[0, 1]) < 0.04


def test_a_seed_fixes_the_weather_whatever_the_input():
    model = PlantModel(1, G, {"outdoor": Disturbance(H)}, noise_variance=1)
    weather = list(simulate(model, [0] * 9, seed=1)["outdoor"])
    assert list(simulate(model, [5] * 9, seed=1)["outdoor"]) == weather
    assert list(simulate(model, [0] * 9, seed=2)["outdoor"]) != weather


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"input": ([1], [1])}, "delay"),
        ({"noise": ([1], [1, -1])}, "stable"),
        ({"disturbances": {"sun": Disturbance(H, recorded=[1, np.nan])}}, "finite"),
    ],
)
def test_what_cannot_be_simulated_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        LinearPlant(replace(PlantModel(1, G), **changes), seed=0)
