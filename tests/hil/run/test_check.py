"""`hil check` does what the loop does, short of heating."""

import pytest

from hil.config import parse_config
from hil.run.check import check_rig
from simulators.heaters.scpi import Scpi
from tests import runs
from tests.devices import HEATERS, heater_table


def checked(tmp_path, heater, sensors=(), **options):
    """The findings by subject, and the outputs that the heater changed to."""
    quick = {"sample_time": 60, "safety": {"period": 0.01}, "sensors": dict(sensors)}
    with runs.bench(tmp_path, runs.config(heater=heater, **quick), **options) as bench:
        found = {
            each.subject: f"{each.verdict}: {each.message}" for each in check_rig(bench.config)
        }
        return found, {output for _, output in bench.rig.heater_history[1:]}


@pytest.mark.parametrize("protocol", HEATERS)
def test_no_heater_heats_even_if_its_safe_value_would(tmp_path, protocol):
    found, outputs = checked(tmp_path, HEATERS[protocol] | {"protocol": protocol, "safe": 16})
    assert found["heater"].startswith("warning") and "left off" in found["heater"]
    assert outputs <= {0}


def test_a_heater_with_no_known_off_gets_no_command(tmp_path):
    heater = HEATERS["line"] | {"protocol": "line", "min": 10, "safe": 20}
    found, outputs = checked(tmp_path, heater)
    assert "not tried" in found["heater"] and not outputs


@pytest.mark.parametrize("query", ["VOLT?", "OUTP?", "MEAS:VOLT?"])
def test_every_query_of_a_run_is_tried(tmp_path, monkeypatch, query):
    queries = Scpi._queries
    monkeypatch.setattr(Scpi, "_queries", lambda self: queries(self) | {query: None})
    heater = {"protocol": "scpi", "resistance": 4, "timeout": 0.2, "startup": 0.1}
    found, _ = checked(tmp_path, heater)
    assert found["heater"].startswith("problem") and query in found["heater"]


def test_a_supply_that_cannot_reach_max_is_found(tmp_path, monkeypatch):
    obey = Scpi._obey
    monkeypatch.setattr(
        Scpi, "_obey", lambda self, *line: line[1] != "20.000" and obey(self, *line)
    )
    found, outputs = checked(tmp_path, {"protocol": "scpi", "resistance": 4})
    assert "set to 20 but reports 0" in found["heater"] and outputs <= {0}


def test_old_firmware_is_refused(tmp_path):
    found, _ = checked(tmp_path, {"startup": 0.01}, habits=["old_firmware"])
    assert found["heater"].startswith("problem") and "upload" in found["heater"]


@pytest.mark.parametrize(("keys", "verdict"), [({}, "ok"), ({"pause": 0}, "problem")])
def test_sensors_are_read_one_after_the_other(tmp_path, monkeypatch, keys, verdict):
    if keys:  # so long that a loaded machine cannot make the pause by accident
        monkeypatch.setattr("simulators.modbus.TURNAROUND", 5)
    sensors = runs.sensors(modbus="rtu:///nowhere/bus", timeout=0.3, **keys)
    sensors["outdoor"]["device_id"] = 2
    found, _ = checked(tmp_path, {}, sensors, habits=["turnaround"])
    assert found["outdoor"].startswith(verdict)


@pytest.mark.parametrize(
    ("step", "habits", "verdict", "words"),
    [
        (600, [], "ok", ["a power meter", "25,920 times"]),
        (120, ["no_meter"], "warning", ["no power meter", "129,600 times", "lengthen sample_time"]),
        (600, ["factory"], "warning", ["`SaveData 3600`"]),
        (600, ["wifi_manager"], "problem", ["WifiConfig 4"]),
    ],
)
def test_what_a_plug_is_told_of_its_settings_and_its_wear(tmp_path, step, habits, verdict, words):
    tables = runs.tables(sample_time=step, safety={"period": 0.01})
    config = parse_config(tables | {"heater": heater_table("tasmota")})
    with runs.bench(tmp_path, config, habits=habits) as bench:
        [found] = (each for each in check_rig(bench.config) if each.subject == "heater")
    assert found.verdict == verdict and all(each in found.message for each in words), found
