from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from hil.analysis.fitting import fit_model
from hil.data.record import read_record
from hil.fit.causes import cause, missed_dead_time
from hil.fit.dead_time import likely_delays
from hil.fit.multistart import Explorer
from hil.fit.physics import Physics
from hil.fit.stretches import Stretches
from hil.record import Record
from tests.data_files import FILES, read
from tests.fit_records import building, lose, slow_room
from tests.logs import houses
from tests.needs import measured


def room(seed=0, dead=0, sign=1, unmeasured=0.0, noise=0.02):
    """50 W/K and 8 h at 10 min, with a heater that acts `dead` samples late."""
    random, pole = np.random.default_rng(seed), np.exp(-600 / 28800)
    heater = np.repeat(random.choice([300.0, 1700.0], 100), 11)[:1000]
    outdoor = 2 + lfilter([0.2], [1, -0.99], random.standard_normal(1000))
    settled = outdoor + (sign * np.roll(heater, dead) + unmeasured) / 50
    output = lfilter([0, 1 - pole], [1, -pole], settled) + random.normal(0, noise, 1000)
    return Record(600.0, heater, output, {"outdoor": outdoor}).part(500, 1000)


@pytest.mark.long
def test_auto_finds_dead_time():
    summary = fit_model(room(dead=6)).summary()
    assert summary["dead_time"] == 3600
    assert summary["time_constants"] == pytest.approx([8 * 3600], rel=0.02)
    assert summary["heat_loss"]["value"] == pytest.approx(50, rel=0.02)


def delays(record):
    names = tuple(record.disturbances)
    return likely_delays(Explorer(Stretches.of(record, names)), names, record.sample_time)


@pytest.mark.parametrize("dead", [1, 6, 40])
def test_the_delay_is_found_with_a_noisy_sensor(dead):
    assert dead + 1 in delays(room(1, dead, noise=0.1))


@pytest.mark.parametrize("record", [building(0, radiator=False), slow_room(0, colour=0.9)])
def test_no_dead_time_is_seen_where_there_is_none(record):
    assert not delays(record)


@pytest.mark.long
def test_auto_drops_a_network_that_lacks_the_sensors_lag():
    random, poles = np.random.default_rng(0), np.exp(-2 / np.array([140, 20]))
    heater = np.repeat(random.choice([0.0, 30, 60, 100], 10), 40)
    output = 21 + lfilter([0, 0.7 * np.prod(1 - poles)], np.poly(poles), heater)
    summary = fit_model(Record(2.0, heater, output + random.normal(0, 0.2, 400), {})).summary()
    assert summary["static_gain"]["input"] == pytest.approx(0.7, rel=0.02)
    assert summary["time_constants"] == pytest.approx([140, 20], rel=0.1)


@pytest.mark.long
def test_auto_keeps_the_network_on_an_occupied_building():
    path = measured("darkgreybox_demo_data.csv")
    record = read_record(path, input="Ph", output="Ti", disturbances={"outdoor": "Ta"})
    assert fit_model(record).summary()["static_gain"]["input"] == pytest.approx(0.637, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("record", "words"),
    [
        (room(sign=-1), "input cools"),
        (room(sign=-1, dead=6), "input cools"),
        (room(dead=6), "60 min late"),
        (room(dead=1), "10 min late"),
        (replace(room(), input=np.cumsum(room().input) % 144_000), "energy meter"),
        (replace(room(), input=room().output, output=room().input), "swapped"),
        (room(unmeasured=-2000), "--offset"),
    ],
)
def test_the_advice_names_the_cause(record, words):
    (warning,) = fit_model(record, "rc1").warnings
    assert words in warning


def made_up(name, **options):
    return read(FILES / name, "Heater", "Room", "Outside", **options)


@pytest.mark.parametrize(
    ("name", "stamp"), [("thermostat-gains.csv", None), ("timer-hourly-means.csv", "start")]
)
def test_a_daily_schedule_is_no_dead_time(name, stamp):
    assert not delays(made_up(name, input_stamp=stamp))


def test_a_thermostat_is_no_cooler():
    record = made_up("thermostat-gains.csv")
    assert cause(fit_model(record, "building").model, Physics(record), True) is None


def test_a_measured_room_gets_no_invented_delay():
    record = read(measured("ou44_measurements.csv"), "vpos", "T", "Tout")
    assert cause(fit_model(record, "building").model, Physics(record), True) is None


def test_a_sound_fit_with_six_hours_of_lost_readings_is_not_called_late():
    heater, room, outdoor = houses(5, days=7, seed=5)[2].log("heat after", 600)
    record = lose(Record(600.0, heater, room, {"outdoor": outdoor}), "output", slice(400, 436))
    assert missed_dead_time(fit_model(record, "building").model, Physics(record), True) is None


@pytest.mark.long
def test_true_causes_are_named_under_a_thermostat():
    heater, room, outdoor = houses(4)[3].log("heat after")
    late = Record(3600.0, heater[3:], room[:-3], {"outdoor": outdoor[:-3]})
    cooled = Record(3600.0, heater, 45 - room, {"outdoor": 45 - outdoor})
    assert "3 h late" in fit_model(late, "building").warnings[0]
    assert "input cools" in fit_model(cooled, "rc1").warnings[0]


def test_auto_spares_the_dear_black_boxes_where_a_building_is_sound():
    fit = fit_model(building(1, 700, radiator=False))
    assert fit.name == "rc2"
    assert fit.model.parameters["heat_loss"] == pytest.approx(50, rel=0.03)
    assert not any(row["model"].startswith(("oe", "bj")) for row in fit.comparison)
