"""Gaps, faults, events, and signals on clocks of their own."""

from datetime import timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from hil.cli import main
from hil.errors import InputError
from tests.data_files import (
    COUNT,
    OUTDOOR,
    POWER,
    ROOM,
    START,
    START_UNIX,
    TIMES,
    assert_is_the_record,
    read,
    rows,
    said,
    save,
)
from tests.runs import config, dry_run

HEADER = "Time,P,Ti,Te"


def gaps(values):
    return np.flatnonzero(np.isnan(values)).tolist()


def at(minutes):
    return f"{START + timedelta(minutes=float(minutes)):%Y-%m-%dT%H:%M:%S}.000Z"


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "inf", "-", "-999", "-9999.0", "ERR"])
def test_a_missing_reading_stays_missing(tmp_path, cell):
    lines = rows()
    lines[42] = f"{TIMES[42]},{cell},{cell},{cell}"  # as the heater switches
    record = read(save(tmp_path, [HEADER, *lines]))
    assert gaps(record.input) == gaps(record.output) == gaps(record.disturbances["outdoor"]) == [42]
    assert_array_equal(np.delete(record.output, 42), np.delete(ROOM, 42))


@pytest.mark.parametrize("code", [9999, 85, 0, -127, "off"])
def test_a_sensor_s_fault_code(tmp_path, code):
    lines = rows()
    lines[40:43] = [f"{time},0,{code},1" for time in TIMES[40:43]]
    record = read(save(tmp_path, [HEADER, *lines]))
    assert gaps(record.output) == [40, 41, 42]
    assert said(record, f"{code}")


@pytest.mark.parametrize("level", [85, 999])
def test_a_heater_may_run_at_a_code(tmp_path, level):
    path = save(tmp_path, [HEADER, *(row.replace("1500.0", str(level)) for row in rows())])
    assert_array_equal(read(path).input, POWER / 1500 * level)


def test_a_column_of_text_is_refused(tmp_path):
    path = save(tmp_path, [HEADER + ",Mode", *(row + ",eco" for row in rows())])
    with pytest.raises(InputError, match="'Mode' holds text, such as 'eco' in row 2"):
        read(path, input="Mode")


def test_absent_rows_are_not_invented(tmp_path):
    absent = sorted({*range(100, 130), *np.random.default_rng(1).integers(1, 299, 70).tolist()})
    record = read(save(tmp_path, [HEADER, *np.delete(rows(), absent)]))
    assert record.sample_time == 600
    assert gaps(record.output) == gaps(record.disturbances["outdoor"]) == absent
    known = np.isfinite(record.input)
    assert_array_equal(record.input[known], POWER[known])
    assert not known[100:130].any()
    assert known[absent].sum() > 20
    assert said(record, "short gaps")


def test_of_two_values_at_one_time_the_last_counts(tmp_path):
    record = read(save(tmp_path, [HEADER, f"{TIMES[0]},7,21,0", *rows()]))
    assert_is_the_record(record)
    assert said(record, "two values")


def test_a_longer_sample_time(tmp_path):
    record = read(save(tmp_path, [HEADER, *rows()]), sample_time="30 min")
    assert_allclose(record.input, POWER.reshape(-1, 3).mean(axis=1))
    assert_array_equal(record.output, ROOM[::3])
    assert_allclose(record.disturbances["outdoor"][1:], OUTDOOR[2:-1].reshape(-1, 3).mean(axis=1))


def test_uneven_steps(tmp_path):
    times = np.cumsum(np.random.default_rng(2).integers(200, 1000, COUNT))
    record = read(save(tmp_path, ["t,P,Ti", *(f"{t},5,{t / 1e4}" for t in times)]), outdoor=None)
    assert record.sample_time == 600
    assert_allclose(record.output, np.arange(times[0] // 600 + 1, times[-1] // 600 + 1) * 0.06)
    assert said(record, "unevenly")


def test_hil_export(tmp_path):
    run = dry_run(config(60), tmp_path / "run", seed=1)
    path = tmp_path / "run.csv"
    path.write_text(CliRunner().invoke(main, ["export", str(run.path)]).stdout)
    record, samples = read(path, "input", "room", "outdoor"), run.samples()
    assert record.sample_time == 0.05
    assert record.start == pytest.approx(samples.time[0], abs=0.025)
    assert_allclose(record.input, samples.input, atol=1e-9)
    assert_allclose(record.output, samples.room)
    assert_allclose(record.disturbances["outdoor"], samples.disturbances["outdoor"])


def test_short_steps_and_a_remark_beside_a_missing_reading(tmp_path):
    lines = ["sample,time,input,room,outdoor,status"]
    lines += [f"{k},{at(k / 1200)[:-5]}.{k * 50 % 1000:03}Z,{k % 5},{k},-5,ok" for k in range(200)]
    lines[8] = f"7,{at(0)[:-5]}.350Z,0,,-5,room sensor silent"
    record = read(save(tmp_path, lines), "input", "room", "outdoor")
    assert (record.sample_time, record.start, gaps(record.output)) == (0.05, START_UNIX, [7])
    assert record.input.tolist() == [0 if k == 7 else k % 5 for k in range(200)]


def test_a_sum_of_heaters(tmp_path):
    path = save(tmp_path, [HEADER + ",P2", *(row + ",100" for row in rows())])
    assert_array_equal(read(path, input="P+P2").input, POWER + 100)


def test_files_on_different_clocks(tmp_path):
    room = save(tmp_path, ["Time,P,Temp", *(row.rsplit(",", 1)[0] for row in rows())], "room.csv")
    minutes = [m for m in range(-35, 3100, 60) if m != 625]
    weather = save(tmp_path, ["When,Temp", *(f"{at(m)},{m / 100}" for m in minutes)], "roof.csv")
    names = {"output": "room.csv:Temp", "outdoor": "roof:2"}
    with pytest.raises(InputError, match="--time-zone"):
        read([room, weather], **names)
    with pytest.raises(InputError, match=r"'room\.csv:COLUMN'"):
        read([room, weather], output="Temp", outdoor=None, time_zone="UTC")
    record = read([room, weather], **names, time_zone="UTC")
    assert_array_equal(record.output, ROOM)
    expected = np.arange(COUNT) / 10
    expected[57:69] = np.nan  # between 565 and 685 minutes
    assert_allclose(record.disturbances["outdoor"], expected, atol=1e-9)


def test_files_that_follow_each_other(tmp_path):
    parts = {"b.csv": rows()[140:], "a.csv": rows()[:160]}
    assert_is_the_record(read([save(tmp_path, [HEADER, *r], name) for name, r in parts.items()]))


def test_files_with_no_time_in_common(tmp_path):
    first = save(tmp_path, ["Time,P,Ti,X", *rows()[:100]], "a.csv")
    with pytest.raises(InputError, match="share no time"):
        read([first, save(tmp_path, ["Time,Y,Z,Te", *rows()[200:]], "b.csv")])


SWITCHINGS = [(0, "off"), (12.5, "on"), (41, "off"), (70, "unavailable"), (90, "on")]
DUTY = [0, 0.75, 1, 1, 0.1, 0, 0, np.nan, np.nan, 1, 1]


def test_home_assistant(tmp_path):
    lines = ["entity_id,state,last_changed"]
    lines += [f"switch.heater,{state},{at(minute)}" for minute, state in SWITCHINGS]
    room = [
        (0, 20.0),
        (10, 20.2),
        (40, 20.4),
        (45, "unavailable"),
        (70, 20.6),
        (80, 20.8),
        (100, 21),
    ]
    lines += [f"sensor.room,{value},{at(minute)}" for minute, value in room]
    path = save(tmp_path, lines)
    record = read(path, "switch.heater", "sensor.room", None, sample_time=600)
    assert_allclose(record.input, DUTY)
    assert_allclose(
        record.output, [20, 20.2, 20.2, 20.2, 20.4, np.nan, np.nan, 20.6, 20.8, 20.8, 21]
    )
    with pytest.raises(InputError, match=r"Did you mean 'sensor\.room'.*'switch\.heater'"):
        read(path, "switch.heater", "sensor.rom", None)


def test_a_thermostat_s_attributes_and_a_silent_sensor(tmp_path):
    lines = ["entity_id,state,last_changed,current_temperature,hvac_action"]
    lines += [f"sensor.out,{k / 10},{at(10 * k)}" for k in range(30)]
    lines += [
        f"climate.hall,heat,{at(10 * k)},{ROOM[k]},{'heating' if POWER[k] else 'idle'}"
        for k in range(COUNT)
    ]
    names = ("climate.hall,hvac_action", "climate.hall,current_temperature", "sensor.out")
    record = read(save(tmp_path, lines), *names)
    assert_array_equal([record.input, record.output], [POWER / 1500, ROOM])
    assert gaps(record.disturbances["outdoor"]) == list(range(29 + 37, COUNT))


def test_a_relay_logged_only_when_it_switches(tmp_path):
    room = save(tmp_path, [HEADER, *rows([at(10 * k) for k in range(11)])], "room.csv")
    changes = [f"{at(minute)},{state}" for minute, state in SWITCHINGS[:3]]
    record = read([room, save(tmp_path, ["time,relay", *changes], "relay.csv")], "relay")
    assert_allclose(record.input, [*DUTY[:7], 0, 0, 0, 0])


def influx_table(number, field, tags, values):
    yield "#group,false,false,true,true,false,false,true,true" + ",true" * len(tags)
    yield "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string"
    yield "#default,_result,,,,,,,"
    yield ",".join([",result,table,_start,_stop,_time,_value,_field,_measurement", *tags])
    for k, value in enumerate(values):
        cells = [f",,{number}", at(0), at(9000), at(10 * k), str(value), field, "house"]
        yield ",".join([*cells, *tags.values()])
    yield ""


def test_influxdb_annotated_csv(tmp_path):
    lines = [
        *influx_table(0, "power", {}, POWER),
        *influx_table(1, "temp", {"place": "hall"}, ROOM),
        *influx_table(2, "temp", {"floor": "2", "place": "roof"}, OUTDOOR),
    ]
    path = save(tmp_path, lines)
    assert_is_the_record(read(path, "house.power", "temp,place=hall", "roof"))
    with pytest.raises(InputError, match=r"'temp' could be 2 signals.*'temp,hall"):
        read(path, "power", "temp", None)


def test_influxdb_1_csv(tmp_path):
    times = [f"hil_sample,run=a,{(START_UNIX + 600 * k) * 10**9}" for k in range(COUNT)]
    assert_is_the_record(read(save(tmp_path, ["name,tags,time,P,Ti,Te", *rows(times)])))


def test_a_row_a_reading(tmp_path):
    signals = {"P": POWER, "Ti": ROOM, "Te": OUTDOOR}
    lines = [f"{t},{name},{v[k]}" for k, t in enumerate(TIMES) for name, v in signals.items()]
    assert_is_the_record(read(save(tmp_path, ["time,sensor,value", *lines])))
    with pytest.raises(InputError, match="mix several sensors"):
        read(save(tmp_path, ["time,what,value", *lines]), "value", "value", None)
