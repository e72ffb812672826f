import json
import math
import subprocess
import sys
import tomllib

import pytest
from pydantic import ValidationError

from drivers.kinds import check_together
from drivers.modbus.settings import ModbusSensorSettings
from tests.devices import HEATERS, heater_settings, parse_heater
from tests.needs import CONFIGS, ROOT

SENSOR = {"modbus": "rtu:///dev/bus", "address": 0}
HEATER = {"protocol": "tclab", "port": "/dev/heater", "min": 0, "max": 100}


def line(**commands):
    return {"protocol": "line", "commands": {"set": "S {value}"} | commands}


def test_the_example_rig_is_valid():
    tables = tomllib.loads((CONFIGS / "rig.toml").read_text())
    assert parse_heater(tables["heater"]).framing == "115200 8N1"
    assert ModbusSensorSettings(**tables["sensors"]["room"]).bus == ("tcp", "127.0.0.1", 5020)


def test_limits_alone_are_a_heater_that_is_safe_at_its_minimum():
    assert parse_heater({"min": 20, "max": 70}).safe == 20


@pytest.mark.parametrize("protocol", HEATERS)
def test_a_dump_validates_to_the_same_settings(protocol):
    settings = heater_settings(protocol, "COM3")
    assert parse_heater(json.loads(settings.model_dump_json())) == settings


def test_a_circulator_is_on_9600_7e1_with_its_watchdog():
    settings = parse_heater(HEATER | {"protocol": "namur"})
    assert (settings.framing, settings.watchdog) == ("9600 7E1", 20)


def test_a_key_overrides_its_preset():
    sensor = ModbusSensorSettings(modbus="rtu://COM3", preset="XY-MD02", scale=0.01)
    assert (sensor.table, sensor.address, sensor.scale) == ("input", 1, 0.01)
    assert ModbusSensorSettings(**sensor.model_dump()) == sensor


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modbus": "192.0.2.1:502"}, "not a Modbus address"),
        ({"modbus": "tcp://host:99999"}, "not a Modbus address"),
        ({"modbus": "tcp://host/1"}, "not a Modbus address"),
        ({"modbus": "rtu://"}, "not a Modbus address"),
        ({"preset": "md02"}, "one of xy-md02"),
        ({"scale": 0}, "must not be 0"),
        ({"scale": math.nan}, "finite"),
        ({"address": True}, "not true or false"),
        ({"address": 65535, "type": "float32"}, "two registers"),
        ({"device_id": 0}, "broadcast"),
        ({"plausible": [50, -20]}, "lowest, highest"),
        ({"fault_values": [-3276.8]}, "raw content"),
        ({"adress": 1}, "Extra"),
    ],
)
def test_a_bad_sensor_is_explained(keys, message):
    with pytest.raises(ValidationError, match=message):
        ModbusSensorSettings(**SENSOR | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"safe": 101}, "must lie between"),
        ({"max": 0}, "must be below max"),
        ({"max": math.inf}, "finite"),
        ({"max": 150}, "ends at 100"),
        ({"min": -1}, "starts at 0"),
        ({"port": ""}, "port is missing"),
        ({"port": "tcp://host:23"}, "socket://HOST:PORT"),
        ({"protocol": None}, "needs a protocol"),
        ({"protocol": "arduino"}, "one of tclab"),
        ({"watchdog": 5}, "has no watchdog"),
        ({"resistance": 5}, "belongs to"),
        ({"protocol": "scpi"}, "needs resistance"),
        ({"protocol": "namur", "watchdog": 5}, "20 to 1500"),
        ({"protocol": "ssr", "max": 800}, "give rated_power"),
        ({"protocol": "line"}, "needs .heater.commands"),
        (line(set="S"), "set must hold {value} once"),
        (line(set="S {value.__class__}"), "set must hold {value} once"),
        (line(set="S {value}\nON"), "one line"),
        (line(identify="ID"), "give both"),
        (line() | {"watchdog": 5}, "needs commands.read"),
    ],
)
def test_a_bad_heater_is_explained(keys, message):
    with pytest.raises(ValueError, match=message):
        parse_heater(HEATER | keys)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"address": 2, "baudrate": 19200}, "9600 8N1 and the other to 19200 8N1"),
        ({"address": 1}, "both read register 1"),
        ({"modbus": "rtu:///dev/heater"}, "cannot both be on"),
    ],
)
def test_devices_that_cannot_share_a_port(other, message):
    room, heater = ModbusSensorSettings(**SENSOR, type="float32"), parse_heater(HEATER)
    check_together({"room": room, "outdoor": ModbusSensorSettings(**SENSOR, device_id=2)}, heater)
    with pytest.raises(ValueError, match=message):
        check_together({"room": room, "outdoor": ModbusSensorSettings(**SENSOR | other)}, heater)


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("drivers.settings", "serial pymodbus numpy hil simulators"),
        ("drivers.kinds, drivers.devices", "pymodbus numpy hil simulators"),
        ("simulators.rig", "drivers hil pymodbus scipy"),
    ],
)
def test_imports_stay_light(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not set(unwanted.split()) & set(loaded)
