"""Records of many months, in most of which the heater may be off."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from hil import fit_model
from hil.fit.stretches import Stretches
from hil.fit.summers import without_summers
from hil.record import Record

DAY = 144  # samples


def year(first=120, windows=False):
    """65 W/K and 40 h from the year's day `first`. The heater is off from May to October."""
    random, days = np.random.default_rng(0), first + np.arange(365 * DAY) / DAY
    summer = (days % 365 >= 120) & (days % 365 < 274)
    outdoor = 9 - 9 * np.cos(2 * np.pi * (days - 20) / 365) - 3 * np.cos(2 * np.pi * days)
    outdoor += lfilter([0.2], [1, -0.997], random.standard_normal(len(days)))
    share = np.repeat(random.uniform(0.6, 1.4, 365), DAY) * (days % 1 > 0.25) * (days % 1 < 0.9)
    heater = 100 * (20 - outdoor).clip(0).round() * share * ~summer
    people = lfilter([0.1], [1, -0.98], random.standard_normal(len(days)))
    settled, pole = outdoor + heater / 65 + people, np.exp(-1 / 240)
    room = lfilter([0, 1 - pole], [1, -pole], settled - settled[0]) + settled[0]
    if windows:  # which open for the afternoon, in a room that the sun has warmed
        room += summer * lfilter([0.05], [1, -0.95], np.where(days % 1 > 0.6, outdoor - room, 4))
    room += random.normal(0, 0.03, len(days))
    return Record(600.0, heater, room, {"outdoor": outdoor}, start=0.0)


@pytest.mark.long
@pytest.mark.parametrize(("first", "windows"), [(120, False), (120, True), (0, True)])
def test_a_summer_does_no_harm(first, windows):
    fit = fit_model(year(first, windows), "building")
    assert fit.model.parameters["heat_loss"] == pytest.approx(65, rel=0.02)
    assert fit.model.parameters["time_constant"] == pytest.approx(40 * 3600, rel=0.1)
    assert "without heat" in fit.record.notes[0]


@pytest.mark.parametrize("standby", [0, 8])
def test_a_summer_at_the_start_is_cut_off(standby):
    record = year()
    record.input[: 154 * DAY : 7 * DAY] = 2000  # a pump's weekly run
    left = without_summers(replace(record, input=record.input + standby))
    assert left.start / 86400 == pytest.approx(153.5, abs=1)
    assert np.isfinite(left.input).all()


def test_a_summer_in_the_middle_becomes_a_gap_once():
    left = without_summers(year(0))
    missing = np.flatnonzero(np.isnan(left.output)) / DAY
    assert missing[[0, -1]] == pytest.approx([120.5, 273.5], abs=1)
    assert without_summers(left) is left


@pytest.mark.parametrize("level", [0, np.nan])
def test_a_week_away_and_a_lost_month_are_no_summer(level):
    record = year(0).part(0, 100 * DAY)
    record.input[20 * DAY : (28 if level == 0 else 50) * DAY] = level
    assert without_summers(record) is record


def test_the_search_goes_where_the_heater_moves_and_the_room_is_read():
    heater = np.concatenate([np.tile([0.0, 1.0], 30_000), np.arange(60_000) // 200 % 2])
    room = np.where((np.arange(120_000) // 20_000 == 3) & (np.arange(120_000) % 50 > 0), np.nan, 1)
    sketch = Stretches.of(Record(60.0, heater, room, {}), ()).most_telling(20_000)
    assert len(sketch) == 20_000
    assert sketch.index[0] >= 79_000
