import json
import math

import numpy as np
import pytest
from scipy.signal import lfilter

from hil.analysis.controller import plan_controller
from hil.config.rules import thermostat_for
from hil.control.feedback import Feedback
from hil.control.portable import Range
from hil.control.synthesis import from_dict, memory, path_of, to_dict
from hil.control.thermostat import WeatherFilter
from hil.model import Filter
from hil.model.lags import Lags
from tests.controllers import exact_fit, readings, room

NAN = math.nan


def settings(structure="building", **control):
    return plan_controller(exact_fit(room(structure, control=control)), None).settings


def stepping(own):
    """Without a room that answers, the rules would soon doubt its reading."""
    thermostat = thermostat_for(room(safety={"max_room": 1e6}), own)
    thermostat.guard.rules = thermostat.guard.rules._replace(warms=False)
    return thermostat


def hold(own, weather, true=None, heat=0.0):
    """A room of one heat capacity. It feels `true` and the sensors give `weather`."""
    thermostat, inside, rows = thermostat_for(room(), own), 21.0, []
    noise = np.random.default_rng(0).normal(0, 0.01, len(weather))
    for read, (outdoor, sun), error in zip(
        weather, weather if true is None else true, noise, strict=True
    ):
        command = thermostat.step(21.0, inside + error, read)
        rows.append((inside, command, thermostat.feedback_alone))
        inside += (outdoor + (command + 1.8 * sun + heat) / 65 - inside) / 360
    return np.array(rows).T


@pytest.mark.parametrize(
    "source",
    [
        Filter([-3.0]),
        Filter([0, 0, 0, 1, -0.5, 0.2]),
        Filter([0.0] * 40 + [0.01], [1, -0.99]),
        Filter([1, -1.2, 0.3], np.poly([0.95, 0.95, 0.95])),
        Filter([2, 1], [1, -1.6, 0.9, 0]),
        Filter([1, 0.3], [1, 0.8]),
        Lags([-30, -10, 5, -20], [0, 0.5, 0.9, 0.99]),
    ],
)
def test_a_path_is_its_filter_after_steady_weather(source):
    weather = np.cumsum(np.random.default_rng(1).standard_normal(300)).astype("f4").astype(float)
    stepped = WeatherFilter(path_of("outdoor", 2.0, source), settings(), Range())
    steady = source.num.sum() / source.den.sum() * (weather[0] - 2)
    expected = steady + lfilter(source.num, source.den, weather - weather[0])
    assert [stepped.step(v) for v in weather] == pytest.approx(expected, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("structure", ["building", "rc1", "rc2", "rc3"])
def test_it_starts_at_the_heat_balance_and_stays_there(structure):
    thermostat = stepping(settings(structure))
    commands = [thermostat.step(22.0, 22.0, [-8.0, 100.0]) for _ in range(100)]
    assert np.ptp(commands) < 1e-9
    assert commands[0] == pytest.approx(65 * 30 - 180, rel=0.01)  # rc3's calmed filter is near


def test_within_the_limits_the_trim_is_the_experiments_pi():
    own, rows = settings(), readings(600, 600).astype(np.float32).tolist()
    trimmed, plain = stepping(own), stepping(own._replace(feedback=False, low=-1e9, high=1e9))
    pi, applied = Feedback(own.gain, own.reset, own.smoothing).controller(), NAN
    for inside, *weather in rows:
        applied = pi.step(21.0, inside, plain.step(21.0, inside, weather), applied)
        assert trimmed.step(21.0, inside, weather) == pytest.approx(applied)


def test_it_does_not_wind_up_in_weather_that_the_heater_cannot_meet():
    weather = readings(1500, 600)[:, 1:]
    weather[200:600, 0] -= 45
    brief = np.concatenate([weather[:200], weather[488:]])
    inside, commands, _ = hold(settings("rc1"), weather)
    assert inside.min() < 12 and commands[599] == 3000
    assert inside.max() - 21 < 0.1 * (21 - inside.min())
    assert inside.max() < hold(settings("rc1"), brief)[0].max() + 0.1  # however long it lasts
    assert abs(inside[-1] - 21) < 0.05


def test_without_feedback_the_room_has_no_say():
    own, weather = settings("rc1", feedback=False), readings(500, 600)[:, 1:] * [1, 0.5]
    plain, warmed = hold(own, weather), hold(own, weather, heat=200.0)
    assert np.array_equal(plain[1], warmed[1])
    assert np.abs(plain[0] - 21).max() < 0.01 < 2 < warmed[0, -1] - 21


@pytest.mark.parametrize("feedback", [True, False])
@pytest.mark.parametrize(("reading", "noticed"), [(NAN, 203), (math.inf, 203), (0.123, 344)])
def test_a_failed_sensor_leaves_feedback_alone_until_it_is_back(feedback, reading, noticed):
    true = readings(1200, 600)[:, 1:] * [1, 0.3]
    read = true.copy()
    read[200:700, 0] = reading
    inside, commands, alone = hold(settings("rc1", feedback=feedback), read, true)
    assert np.array_equal(np.flatnonzero(alone), np.arange(noticed, 700))
    own = settings("rc1")
    plain = own._replace(paths=[path_of(p.name, p.level, Filter([0])) for p in own.paths])
    assert inside[620:700] == pytest.approx(hold(plain, true)[0, 620:700], abs=0.05)
    assert abs(commands[700] - commands[699]) < 60

    read[400:700, 1] *= 2  # the sound sensor has no say either
    assert hold(settings("rc1", feedback=feedback), read, true)[1, :700] == pytest.approx(
        commands[:700]
    )


def test_nights_are_not_a_stuck_sun_but_a_dark_day_is():
    weather = readings(1000, 600)[:, 1:]
    assert not hold(settings(), weather)[2].any()
    weather[500:, 1] = 0
    assert hold(settings(), weather)[2, 650:].all()


def test_the_stored_settings_come_back_and_forget_in_time():
    own = settings()
    assert from_dict(json.loads(json.dumps(to_dict(own)))) == own
    first, late = stepping(own), stepping(own)
    for sample, (inside, *weather) in enumerate(readings(memory(own, late.guard.rules) + 300, 600)):
        command = first.step(21.0, inside, weather)
        if sample >= 300:
            again = late.step(21.0, inside, weather)
            late.given = late.followed = command
    assert again == pytest.approx(command, abs=0.01)
