import pytest

from hil.config import parse_config
from hil.errors import InputError
from tests import runs

SERVER = {"url": "http://db.invalid:8086", "bucket": "heating"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"operating_point": {"outdor": 1}}, "Did you mean 'outdoor'"),
        ({"operating_point": {"input": "measure"}}, "input must be a number, not"),
        ({"operating_point": {"outdoor": "-5"}}, 'a number or "measure"'),
        ({"operating_point": {"outdoor": True}}, 'a number or "measure"'),
        ({"operating_point": {"settle": "soon"}}, "not a length of time"),
        ({"operating_point": {"room": 30}}, "below safety.max_room"),
        ({"sensors": {"rom": runs.sensors()["room"]}}, "Did you mean 'room'"),
        ({"sensors": runs.sensors(adress=3)}, "Did you mean 'address'"),
        ({"sensors": runs.sensors(modbus="rtu:///nowhere/tty")}, "cannot both be on"),
        ({"heater": {"port": None}}, "port is missing"),
        ({"heater": {"timout": 1}}, "Did you mean 'timeout'"),
        ({"heater": {"protocl": "ssr", "protocol": None}}, "Did you mean 'protocol'"),
        ({"heater": {"min": "low"}}, "heater.min: it should be a valid number"),
        ({"heater": {"min": None}}, "'heater.min' is missing"),
        ({"heater": {"protocol": ["ssr"]}}, "heater: protocol .* is not one of tclab"),
        ({"heater": {"resistance": 4}}, 'resistance belongs to protocol = "scpi" only'),
        ({"heater": {"protocol": "line", "commands": {"sett": "S"}}}, "commands.sett'.*mean 'set'"),
        ({"heater": 3}, "heater: it should be a table"),
        ({"sensors": {"room": "tcp://x.invalid"}}, "sensors.room: it should be a table"),
        ({"sensors": {"room": {"modbs": "tcp://x.invalid"}}}, "Did you mean 'modbus'"),
        ({"sensors": {"room": {"address": 1}}}, "'sensors.room.modbus' is missing"),
        ({"safety": {"hysterisis": 1}}, "Did you mean 'hysteresis'"),
        ({"simulation": {"columns": {"outside": "T"}}}, "simulation.columns.outside"),
        ({"influxdb": SERVER | {"url": "db.invalid:8086"}}, "server's address"),
        ({"influxdb": SERVER | {"bucket": "a\nb"}}, "one line"),
        ({"influxdb": SERVER | {"url": "http://me:s3cret@db.invalid"}}, "INFLUX_TOKEN"),
        ({"influxdb": SERVER | {"url": "http://db.invalid?p=s3cret"}}, "INFLUX_TOKEN"),
        ({"influxdb": SERVER | {"token": "s3cret"}}, "INFLUX_TOKEN"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InputError, match=words) as refusal:
        runs.config(**changes)
    assert "s3cret" not in str(refusal.value)


def test_times_may_be_text_and_the_tables_read_back():
    config = runs.config(
        heater={"protocol": "namur", "watchdog": "1 min", "startup": "2 s", "timeout": "100 ms"},
        sensors=runs.sensors(timeout="2 s"),
        operating_point={"outdoor": "measure", "settle": "1 h"},
    )
    assert (config.heater.watchdog, config.heater.startup, config.heater.timeout) == (60, 2, 0.1)
    assert (config.sensors["room"].timeout, config.operating_point["settle"]) == (2, 3600)
    assert parse_config(config.to_tables()) == config


def test_a_stored_table_may_hold_null_for_the_keys_of_other_kinds():
    nulls = dict.fromkeys(["watchdog", "resistance", "rated_power", "commands"])
    assert runs.config(heater=nulls) == runs.config()
