"""Means or instants, and signals that are logged when they change."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from hil import fit_model
from tests.data_files import FILES, read, said
from tests.logs import changes_only, houses, write
from tests.needs import measured

NAMES = ("Heater", "Room", "Outside")
MOVED, SHOWN, ASSUMED = "is taken as the mean", "answers it a row later", "That is assumed"


@pytest.fixture(scope="module")
def family():
    """Five with a setback, from a timer to a tight thermostat, and then five more without."""
    return houses(10)


def logged(folder, signals, step=3600, outdoor="Te", **options):
    path = write(folder / "log.csv", step, **dict(zip(("P", "Ti", "Te"), signals, strict=True)))
    return read(path, outdoor=outdoor, **options)


@pytest.mark.parametrize("model", ["building", pytest.param(None, marks=pytest.mark.long)])
def test_a_timer_s_hourly_means(model):
    record = read(FILES / "timer-hourly-means.csv", *NAMES)
    heater = fit_model(record, model).model.plant.input
    assert said(record, MOVED)
    assert 1 / heater.static_gain == pytest.approx(170, abs=7)
    assert heater.delay == 1


@pytest.mark.parametrize("style", ["means before", "means after", "heat before"])
def test_means_are_found_under_any_thermostat_with_a_setback(tmp_path, family, style):
    for house in family[:5]:
        signals = house.log(style)
        record = logged(tmp_path, signals)
        assert_array_equal(record.input, signals[0][1:])
        assert said(record, MOVED)


def test_heat_that_holds_after_its_row_is_left(tmp_path, family):
    for house in family:
        signals = house.log("heat after")
        record = logged(tmp_path, signals)
        assert_array_equal(record.input, signals[0])
        assert said(record, SHOWN if house.setback or house.control == "on/off" else ASSUMED)


def test_a_held_room_cannot_tell(tmp_path, family):
    for house in family[7:]:
        assert said(logged(tmp_path, house.log("means before")), ASSUMED)


@pytest.mark.parametrize(("stamp", "first"), [("start", 0), ("end", 1)])
@pytest.mark.parametrize("style", ["means before", "heat after"])
def test_the_option_overrides_the_data(tmp_path, family, style, stamp, first):
    signals = family[0].log(style)
    assert_array_equal(logged(tmp_path, signals, input_stamp=stamp).input, signals[0][first:])


def test_means_with_gaps_in_two_heaters(tmp_path, family):
    heater, room, outdoor = family[3].log("means after")
    room[100:130], steady = np.nan, np.full(len(room), 100.0)
    path = write(tmp_path / "log.csv", 3600, A=steady, B=heater, Ti=room, Te=outdoor)
    assert_array_equal(read(path, "A+B").input, heater[1:] + 100)


def test_a_cooler_s_thermostat_is_not_taken_for_means(tmp_path, family):
    heater, room, outdoor = family[7].log("instants")
    record = logged(tmp_path, (heater, 45 - room, (45 - outdoor) * 0.8))
    assert_array_equal(record.input, heater)


def test_without_the_outdoors_means_are_only_warned_of(tmp_path, family):
    signals = family[0].log("means before")
    record = logged(tmp_path, signals, outdoor=None)
    assert_array_equal(record.input, signals[0])
    assert "--input-stamp end" in record.warnings[0]


def test_a_room_that_is_read_less_often_than_the_heater_shows_no_means(tmp_path, family):
    heater, room, outdoor = family[1].log("heat after", 600)
    room[np.arange(len(room)) % 6 > 0] = np.nan
    assert said(logged(tmp_path, (heater, room, outdoor), 600), ASSUMED)


def test_the_armadillo_s_rows_are_means():
    record = read(measured("armadillo_data_H2.csv"), "P_hea", "T_int", "T_ext")
    summary = fit_model(record, "rc2").summary()
    assert said(record, MOVED)
    assert summary["static_gain"]["input"] == pytest.approx(0.0196, abs=0.0009)  # as published
    assert summary["static_gain_std"]["input"] == pytest.approx(0.0009, rel=0.3)


def changes(folder=FILES):
    return read([folder / f"change-{name}.csv" for name in ("heater", "room", "weather")], *NAMES)


def test_a_thermometer_that_is_logged_on_change_holds_its_value():
    record = changes()
    assert record.sample_time == 360
    assert np.isfinite([record.input, record.output]).all()
    assert_allclose(record.output[3:13], [20.2, *[20.1] * 7, 20.0, 20.1])
    assert fit_model(record, "building").model.parameters["heat_loss"] == pytest.approx(170, 0.05)


@pytest.mark.parametrize(("silent", "heater_too"), [("room", False), ("room heater", True)])
@pytest.mark.parametrize("hours", [(5, 9), (2, 23)])
def test_an_outage_in_a_log_of_changes_is_a_gap(tmp_path, silent, heater_too, hours):
    lost = tuple(f"2024-01-12 {hour:02}" for hour in range(*hours))
    for name in ("heater", "room", "weather"):
        lines = (FILES / f"change-{name}.csv").read_text().splitlines(keepends=True)
        kept = (line for line in lines if name not in silent or not line.startswith(lost))
        (tmp_path / f"change-{name}.csv").write_text("".join(kept))
    record, (first, stop) = changes(tmp_path), (960 + 10 * hour for hour in hours)
    missing = np.flatnonzero(np.isnan(record.output))
    assert first - 10 <= missing[0] <= first
    assert stop - 1 <= missing[-1] <= stop + 10
    assert np.isnan(record.output[first:stop]).all()
    assert np.isnan(record.input[first:stop]).all() == heater_too


def test_a_table_with_a_cell_only_where_a_signal_changes(tmp_path, family):
    heater, room, outdoor = family[3].log("heat after", 600, noise=0.01)
    whole = np.array([heater, room.round(1), outdoor])
    record = logged(tmp_path, map(changes_only, whole), 600)
    found = np.array([record.input, record.output, record.disturbances["outdoor"]])
    assert len(record) > 0.99 * len(room)
    known = np.isfinite(found)
    assert known.mean(axis=1).min() > 0.9  # a thermometer's silence of over 6 h is a gap
    assert_allclose(found[known], whole[:, : len(record)][known])


@pytest.mark.parametrize("digits", [1, 2, 4])
def test_lost_readings_are_not_taken_for_a_log_of_changes(tmp_path, family, digits):
    random = np.random.default_rng(digits)
    heater, room, outdoor = family[1].log("heat after", 600)
    room = (room + lfilter([0.01], [1, -0.9], random.standard_normal(len(room)))).round(digits)
    room[1:-1][random.random(len(room) - 2) < 0.2] = np.nan
    assert_array_equal(logged(tmp_path, (heater, room, outdoor), 600).output, room)
