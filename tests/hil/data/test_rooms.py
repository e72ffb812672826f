"""Rooms of 50 W/K and 8 h, logged in other units and by other programs."""

import json
from datetime import timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from hil import fit_model
from hil.cli import main
from hil.data.record import in_units
from hil.errors import InputError
from tests.data_files import FILES, START, read, said, save

P, TI, TO = np.loadtxt(FILES / "f-no-year.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
TIMES = np.array([START + timedelta(minutes=10 * k) for k in range(len(P))])
KWH = np.append(0, np.cumsum(P / 6000))[:-1]  # a meter's reading at each row's time
HISTORY = {"input": "sensor.p", "output": "sensor.ti", "outdoor": "sensor.to"}


def logged(folder, header, *columns, **options):
    lines = (",".join(map(str, row)) for row in zip(TIMES, *columns, strict=True))
    return read(save(folder, [f"time,{header}", *lines]), 2, 3, 4, **options)


def assert_is_the_room(record, within=0.005):
    summary = fit_model(record, "rc1").summary()
    assert summary["heat_loss"]["value"] == pytest.approx(50, rel=within)
    assert summary["time_constants"][0] == pytest.approx(8 * 3600, rel=within)


@pytest.mark.parametrize(
    ("file", "options", "samples", "note"),
    [
        ("f-yyyymmdd-hh-mm.csv", {"sample_time": "30 min"}, 240, "read as date, hour, minute"),
        ("f-no-year.csv", {}, 720, "no year"),
        ("f-fahrenheit-room.csv", {}, 720, "converted from °F to °C"),
        ("f-fahrenheit-both.csv", {}, 720, "'To [°F]' is converted"),
        ("f-cut-last-row.csv", {}, 299, "cut short"),
        ("f-ha-statistics.csv", HISTORY, 287, "Only the states"),
    ],
)
def test_the_room_is_found(file, options, samples, note):
    record = read(FILES / file, **{"outdoor": "To"} | options)
    assert (len(record), record.warnings) == (samples, ())
    assert said(record, note)
    assert_is_the_room(record)


def test_hourly_means_alone_stand_in_the_middle_of_their_hour():
    record = read(FILES / "f-ha-statistics.csv", **HISTORY, end="2025-01-13")
    assert (record.sample_time, record.start % 3600) == (3600, 1800)
    assert_is_the_room(record, within=0.02)


def test_a_meter_s_hourly_statistics_are_its_readings_at_each_hour_s_end(tmp_path):
    hours = {"p": np.cumsum(P / 6000)[5::6]}
    hours |= {"ti": TI.reshape(-1, 6).mean(axis=1), "to": TO.reshape(-1, 6).mean(axis=1)}
    lines = [f"sensor.{n},{v},{TIMES[6 * k]}" for n in hours for k, v in enumerate(hours[n])]
    path = save(tmp_path, ["entity_id,state,last_changed", *lines])
    record = read(path, **HISTORY, units={"input": "kWh"})
    means = P.reshape(-1, 6).mean(axis=1)  # a sample runs from one half hour to the next
    assert_allclose(record.input[:100], (means[1:101] + means[2:102]) / 2, atol=1e-3)


@pytest.mark.parametrize(
    ("header", "room", "outdoor", "units"),
    [
        ("P,Ti (F),To [K]", 1.8 * TI + 32, TO + 273.15, None),
        ("P,Ti_degF,temp_f", 1.8 * TI + 32, 1.8 * TO + 32, None),
        ("P,Ti °F,To\n,W,,Deg C", 1.8 * TI + 32, TO, None),
        ("P,Ti [K],To", TI + 273.15, TO, None),
        ("P,Ti [0.01 °C],To (in 0.1 °C)", 100 * TI, 10 * TO, None),
        ("P,Ti,To", 1.8 * TI + 32, 1.8 * TO + 32, {"room": "degF", "outdoor": "F"}),
        ("P,Ti,To", TI + 273.15, TO + 273.15, None),
    ],
    ids=range(7),
)
def test_temperatures_become_celsius(tmp_path, header, room, outdoor, units):
    record = logged(tmp_path, header, P, room, outdoor, units=units)
    assert_allclose([record.output, record.disturbances["outdoor"]], [TI, TO], atol=1e-9)
    assert record.units["room"] == "°C"


def test_a_rise_in_kelvin_is_left_as_it_is(tmp_path):
    assert_allclose(logged(tmp_path, "P,Rise [K],To", P, TI - 20, TO).output, TI - 20)


@pytest.mark.parametrize(
    ("header", "room", "outdoor", "unknown"),
    [
        ("P,Ti [°F],To", 1.8 * TI + 32, 1.8 * TO + 32, "outdoor"),
        ("P,Ti,To [°F]", 1.8 * TI + 32, 1.8 * TO + 32, "room"),
        ("P,Ti,To", (10 * TI).round(), TO.round(), "outdoor"),
    ],
    ids=range(3),
)
def test_scales_that_cannot_be_reconciled(tmp_path, header, room, outdoor, unknown):
    with pytest.raises(InputError, match=f"states no unit.*--unit {unknown}="):
        logged(tmp_path, header, P, room, outdoor)


def test_a_room_that_looks_like_fahrenheit_gets_a_warning(tmp_path):
    record = logged(tmp_path, "P,Ti,To", P, 1.8 * TI + 32, 1.8 * TO + 32)
    outdoor, room = record.warnings
    assert "--unit outdoor=degF" in outdoor
    assert "--unit room=degF" in room


@pytest.mark.parametrize(
    ("units", "cure"), [({"outdor": "F"}, "mean 'outdoor'"), ({"room": "Farenheit"}, "degF or K")]
)
def test_a_misspelt_unit(tmp_path, units, cure):
    with pytest.raises(InputError, match=cure):
        logged(tmp_path, "P,Ti,To", P, TI, TO, units=units)


def test_kilowatts_are_kept_until_they_meet_watts(tmp_path):
    record = logged(tmp_path, "P [kW],Ti,To,Fan_W", P / 1000, TI, TO, 0 * P + 30, input_before=1)
    assert (record.units["input"], record.input.max()) == ("kW", 1.7)
    converted = in_units(record, {"input": "W", "room": "°F"})
    assert_allclose([converted.input, converted.output], [P, TI])
    assert (converted.units, converted.input_before) == ({"input": "W"}, 1000)
    assert_allclose(read(tmp_path / "log.csv", "Fan+P", outdoor=None).input, P + 30)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "energy", "lost", "units"),
    [
        ("Total [kWh]", 5000 + KWH, 1, None),
        ("E [Wh]", 1000 * (KWH - KWH[np.arange(len(P)) // 144 * 144]), 5, None),
        ("E [kWh]", np.where(np.arange(len(P)) == 83, 0, 5000 + KWH), 3, None),
        ("Heat [J]", 600 * P, 0, None),
        ("E", KWH, 1, {"input": "kWh"}),
    ],
    ids=["rising", "reset daily", "a false 0", "in each row", "unit given"],
)
def test_energy_becomes_power(tmp_path, name, energy, lost, units):
    record = logged(tmp_path, f"{name},Ti,To", energy, TI, TO, units=units)
    known = np.isfinite(record.input)
    assert (~known).sum() <= lost
    assert_allclose(record.input[known], P[known], atol=1e-3)
    assert (record.units, record.warnings) == ({"input": "W"}, ())
    assert_is_the_room(record)


def test_a_meter_that_is_rounded_and_resets():
    record = read(FILES / "f-daily-meter.csv", "Energy today", outdoor="To")
    assert set(record.input[np.isfinite(record.input)].round(-2)) == {0, 1700}


def test_a_meter_that_is_logged_when_it_changes(tmp_path):
    lines = ["entity_id,state,last_changed"]
    for entity, values in {"sensor.energy": KWH, "sensor.ti": TI, "sensor.to": TO}.items():
        changed = np.diff(values, prepend=np.nan) != 0
        lines += [f"{entity},{v},{t}" for t, v in zip(TIMES[changed], values[changed], strict=True)]
    path, names = save(tmp_path, lines), HISTORY | {"input": "sensor.energy"}
    assert_allclose(read(path, **names, units={"input": "kWh"}).input[:-1], P[:-1], atol=1e-3)
    record = read(path, **names)
    assert_allclose(record.input[:-1], P[:-1] / 1000, atol=1e-6)
    assert "--unit input=kWh" in record.warnings[0]


@pytest.mark.parametrize(
    ("name", "late", "stamp"),
    [
        ("Rate [W](TimeStep)", True, None),
        ("Rate [W](TimeStep)", False, None),
        ("P", True, "end"),
        ("P", True, None),
    ],
)
def test_means_that_are_stamped_at_the_end_of_their_step(tmp_path, name, late, stamp):
    record = logged(tmp_path, f"{name},Ti,To", np.roll(P, late), TI, TO, input_stamp=stamp)
    assert_allclose(record.input[:719], P[:719])
    assert not record.warnings


def test_an_ecobee_report(tmp_path):
    lines = ["#,Thermostat,identifier,4155", "#,Start,date,2024-01-12", ""]
    lines += ["Date,Time,System Mode,Event,Current Temp (F),Outdoor Temp (F),Heat Stage 1 (sec)"]
    for t, p, ti, to in zip(TIMES, P, TI, TO, strict=True):
        lines += [f"{t:%Y-%m-%d,%H:%M:%S},heat,,{1.8 * ti + 32},{1.8 * to + 32},{p / 1700 * 600},"]
    record = read(save(tmp_path, lines), "Heat Stage 1", "Current Temp", "Outdoor Temp")
    assert_allclose([record.input, record.output], [P / 1700 * 600, TI])
    assert record.units == {"input": "sec", "room": "°C", "outdoor": "°C"}


def test_the_level_before_a_step(tmp_path):
    path = FILES / "f-step-at-zero.csv"
    record = read(path, "Q1", "T1", None)
    assert (record.input_before, record.input[0]) == (0, 50)
    assert read(path, "Q1", "T1", None, start="10 s").input_before is None
    path = save(tmp_path, ["Time,Q1,T1", *(f"{k},{50 * (k > 1)},{20 + k}" for k in range(40))])
    assert read(path, "Q1", "T1", None).input_before is None  # the samples show it
    assert read(path, "Q1", "T1", None, sample_time=5).input_before == 0


def test_the_command_warns_first_and_takes_units(tmp_path):
    lines = (f"{p},{1.8 * ti + 32},{to}" for p, ti, to in zip(P, TI, TO, strict=True))
    arguments = f"fit {save(tmp_path, ['P,Ti,To [C]', *lines])} --input P --output Ti --model rc1"
    arguments += " --disturbance outdoor=To --unit room=degF --row-step 600s --json"
    result = CliRunner().invoke(main, arguments)
    assert result.output.startswith("Warning: log.csv: No column is the time")
    assert json.loads(result.stdout)["heat_loss"]["value"] == pytest.approx(50, rel=0.005)
