import itertools
from dataclasses import replace

import numpy as np
import pytest

from simulators import weather
from simulators.building import BuildingPlan, SimulatedBuilding

DAY = 144
ROOM = BuildingPlan(
    600, heat_loss=50, time_constant=40 * 3600, gains={"solar": 2.0, "people": 80.0}
)


def winter(seed=0, hour=0.0):
    rngs = np.random.default_rng(seed).spawn(2)
    return {
        "outdoor": (2 + v for v in weather.drawn(([1], [1, -0.99]), 0.18, rngs[0])),
        "solar": weather.sunshine(60, 100**2, 600, hour, rngs[1]),
        "people": itertools.repeat(1.5),
    }


def test_the_heat_that_comes_in_goes_out():
    played = SimulatedBuilding(ROOM, winter(), 0).play(np.full(200 * DAY, 700.0))
    mean = {name: signal[10 * DAY :].mean() for name, signal in played.items()}
    heat = 700 + 2 * mean["solar"] + 80 * 1.5
    assert 50 * (mean["room"] - mean["outdoor"]) == pytest.approx(heat, rel=0.01)


def test_the_time_constant_is_the_heat_that_it_stores_over_its_loss():
    low, high = (
        SimulatedBuilding(ROOM, winter(), 0).play(np.full(20 * DAY, u)) for u in (700, 800)
    )
    rise = (high["room"] - low["room"]) / (100 / 50)
    assert rise[-DAY:].mean() == pytest.approx(1, abs=0.03)
    # The area above a step response is the stored heat, less what lies in the colder layers.
    assert 0.7 * 40 < (rise[-DAY:].mean() - rise).sum() / 6 < 40
    assert rise[0] == 0 and rise[2] - rise[1] > rise[1] > 0  # the radiator has to warm up


def test_unmeasured_heat_is_a_few_per_cent_of_the_load_and_the_sensor_is_noisy():
    quick = BuildingPlan(600, heat_loss=50, time_constant=3600)
    plant, true, noise = SimulatedBuilding(quick, {"outdoor": itertools.repeat(1.0)}, 0), [], []
    for _ in range(40 * DAY):
        plant.advance(1000)
        true.append(plant.true["room"])
        noise.append(plant.read()["room"] - true[-1])
    assert plant.read() == plant.read()
    assert 0.02 < np.std(true) / 20 < 0.05
    assert np.std(noise) == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize(
    ("step", "hours"), [(600, 8), (600, 300), (3600, 20), (1, 0.05), (10, 60), (86400, 20)]
)
def test_it_starts_at_its_set_point(step, hours):
    building = replace(ROOM, sample_time=step, time_constant=hours * 3600, setpoint=20.5)
    cold = {"outdoor": itertools.repeat(-3.0)}
    plant = SimulatedBuilding(replace(building, gains={}), cold, 1)
    assert plant.true["room"] == pytest.approx(20.5, abs=1.5 if step > 3600 else 0.2)


def test_a_seed_fixes_the_weather_whatever_the_input():
    one, other = (SimulatedBuilding(ROOM, winter(3), 3).play([u] * 200) for u in (0, 900))
    np.testing.assert_array_equal(one["solar"], other["solar"])
    np.testing.assert_array_equal(one["outdoor"], other["outdoor"])


@pytest.mark.parametrize(("mean", "spread", "hour"), [(60, 100, 0), (40, 80, 15.5), (200, 250, 7)])
def test_the_sun_shines_by_day_with_the_stated_mean_and_spread(mean, spread, hour):
    signal = weather.sunshine(mean, spread**2, 600, hour, np.random.default_rng(0))
    sun = np.fromiter(signal, float, 600 * DAY)
    clock = (hour + np.arange(len(sun)) / 6) % 24
    assert sun.min() == 0 and not sun[np.abs(clock - 12) > 8].any()
    assert sun[np.abs(clock - 12) < 2].all()
    assert (sun.mean(), sun.std()) == pytest.approx((mean, spread), rel=0.08)
    assert (weather.first_hour(sun, 600) - hour + 12) % 24 == pytest.approx(12, abs=0.2)
