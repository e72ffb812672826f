"""MQTT sensors, against Debian's mosquitto. The sensors' clock is the test's."""

import json
import sys
import time
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from drivers.connections import Connections, Pace
from drivers.mqtt.payload import last_seen, number_in
from drivers.mqtt.settings import MqttSensorSettings
from drivers.protocols import DeviceError, NotYetHeard
from tests.devices import PATIENT, fails, open_sensors
from tests.mosquitto import Mosquitto
from tests.runs import until

TASMOTA = (
    b'{"Time":"2026-01-05T10:00:00","DS18B20-1":{"Id":"01","Temperature":-3.4},"TempUnit":"C"}'
)


@pytest.mark.parametrize(
    ("payload", "key", "value"),
    [
        (b"21.5", None, 21.5),
        (b" -3\r\n", None, -3),
        (b'"21.5"', None, 21.5),
        (b"\xef\xbb\xbf+.5e1", None, 5),
        (b'{"battery":97,"humidity":41.2,"temperature":20.94}', "temperature", 20.94),
        (TASMOTA, "DS18B20-1.Temperature", -3.4),
        (b'{"probes":[{"t":1},{"t":"2.5"}]}', "probes.1.t", 2.5),
    ],
)
def test_payloads(payload, key, value):
    assert number_in(payload, key) == value


@pytest.mark.parametrize(
    ("payload", "key", "cause"),
    [
        (b"", None, "empty"),
        (b"unavailable", None, '"unavailable", which is not a number'),
        *((text, None, "not a number") for text in (b"nan", b"NaN", b"-Infinity", b"1e999")),
        *((text, None, "not a number") for text in (b"true", b"21,5", b"21.5 C", b"1_0", b"[21]")),
        ("٢١".encode(), None, "not a number"),
        (b"9" * 5000, None, "not a number"),
        (b'{"temperature":21}', None, "give its key: 'temperature'"),
        (b'{"t":null}', "t", "null for t"),
        (b'{"t":false}', "t", "false for t"),
        (b'{"t":21.', "t", "not JSON"),
        (b"\xff\x1b[2J", "t", r"\\x1b\[2J', which is not JSON"),
        (b"21", "t", "no table"),
        (TASMOTA, "DS18B20.Temperature", "no 'DS18B20', only 'Time', 'DS18B20-1'"),
        (b"[" * 60_000, "t", "not JSON"),
        (b"1" * 70_000, None, "limit"),
    ],
    ids=lambda each: repr(each)[:20],
)
def test_a_bad_payload_is_never_a_number(payload, key, cause):
    with pytest.raises(ValueError, match=cause):
        number_in(payload, key)


@contextmanager
def listening(broker, **keys):
    """With a virtual pace, each read fetches all that the broker has."""
    clock = SimpleNamespace(time=0.0)
    table = {"mqtt": broker.url, "topic": "home/room", "max_age": 60, "timeout": PATIENT} | keys
    with closing(Connections(pace=Pace(600, lambda: clock.time, True))) as connections:
        yield MqttSensorSettings(**table).sensor("room", connections), clock


def test_a_retained_reading_is_not_fresh_and_a_report_lasts_for_max_age(tmp_path):
    with Mosquitto(tmp_path) as broker, listening(broker, scale=2, offset=1) as (sensor, clock):
        broker.publish("home/room", "9", retain=True)
        with pytest.raises(NotYetHeard, match="retained 19, but its age is unknown"):
            sensor.read()
        clock.time = 61
        with fails("stale", "within max_age"):
            sensor.read()
        broker.publish("home/room", "10", retain=True)  # to a subscriber, this one is news
        assert sensor.read() == 21
        clock.time = 121
        assert (sensor.read(), sensor.reported_at) == (21, 61)
        clock.time = 121.1
        with fails("stale", "sensor room: no report has come on home/room"):
            sensor.read()


def test_a_bad_report_ends_the_one_before_it(tmp_path):
    with Mosquitto(tmp_path) as broker, listening(broker, plausible=(-30, 50)) as (sensor, _):
        with pytest.raises(NotYetHeard):
            sensor.read()
        for payload, kind in (("unknown", "bad_payload"), ("", "bad_payload"), (85, "implausible")):
            broker.publish("home/room", 20.5)
            assert sensor.read() == 20.5
            broker.publish("home/room", payload)
            with fails(kind):
                sensor.read()


@pytest.mark.parametrize(
    ("stamp", "seconds"),
    [
        ("2019-03-01T15:32:45.941Z", 1551454365.941),  # Zigbee2MQTT's three formats
        ("2019-03-01T16:32:45+01:00", 1551454365),
        (1551454365941, 1551454365.941),
        *((each, None) for each in ("5 minutes ago", 439, None, True, [], 1e999, "0001-01-01")),
    ],
)
def test_last_seen(stamp, seconds):
    assert last_seen(json.dumps({"last_seen": stamp}).encode()) == seconds


def stamped(value, age):
    return json.dumps({"t": value, "linkquality": 90, "last_seen": (time.time() - age) * 1000})


def test_a_bridge_s_cache_is_as_old_as_last_seen_says(tmp_path):
    with Mosquitto(tmp_path) as broker, listening(broker, key="t") as (sensor, clock):
        assert outcome(sensor) == "stale"
        broker.publish("home/room", stamped(19, 7200))
        with pytest.raises(NotYetHeard, match=r"the last was 720\d s old"):
            sensor.read()
        broker.publish("home/room", report := stamped(20, 40))
        assert (sensor.read(), sensor.advice) == (20, "")
        assert sensor.reported_at == pytest.approx(-40, abs=5)
        broker.publish("home/room", report.replace('"t": 20', '"t": 20.5'))  # in the same second
        assert (sensor.read(), sensor.reported_at) == (20.5, pytest.approx(-40, abs=5))
        clock.time = 100
        broker.publish("home/room", report)
        with fails("stale", "within max_age"):
            sensor.read()


@pytest.mark.parametrize(("age", "found"), [(30, 21), (90, "stale"), (-3600, "stale")])
def test_a_retained_report_counts_if_its_age_is_known(tmp_path, age, found):
    with Mosquitto(tmp_path) as broker, listening(broker, key="t") as (sensor, _):
        broker.publish("home/room", stamped(21, age), retain=True)
        assert outcome(sensor) == found


@pytest.mark.parametrize(("behind", "first"), [(86400, "stale"), (-86400, 0)])
def test_a_bridge_whose_clock_is_wrong_costs_one_report_at_most(tmp_path, behind, first):
    with Mosquitto(tmp_path) as broker, listening(broker, key="t") as (sensor, clock):
        found = [outcome(sensor)]
        for clock.time in (0, 50, 100):
            broker.publish("home/room", report := stamped(clock.time, behind - clock.time))
            found.append(outcome(sensor))
        clock.time = 200
        broker.publish("home/room", report)
        assert [*found[1:], outcome(sensor)] == [first, 50, 100, "stale"]


def test_a_tasmota_bridge_s_other_messages_are_skipped(tmp_path):
    def send(device, **values):
        message = {"ZbReceived": {device: {"Device": device, **values, "LinkQuality": 88}}}
        broker.publish("home/room", json.dumps(message))

    key = "ZbReceived.0x8F20.Temperature"
    with Mosquitto(tmp_path) as broker, listening(broker, key=key) as (sensor, clock):
        assert outcome(sensor) == "stale"
        send("0x3C0E", Temperature=5)
        with pytest.raises(NotYetHeard, match="no '0x8F20', only '0x3C0E'; check key"):
            sensor.read()
        send("0x8F20", Temperature=21.5)
        assert sensor.read() == 21.5
        clock.time = 50
        send("0x8F20", Humidity=44)
        send("0x3C0E", Temperature=5)
        assert (sensor.read(), sensor.reported_at) == (21.5, 0)
        clock.time = 61
        assert outcome(sensor) == "stale"


def outcome(sensor):
    try:
        return sensor.read()
    except DeviceError as error:
        return error.kind


def test_the_thread_subscribes_again_after_the_broker_was_killed(tmp_path):
    with Mosquitto(tmp_path) as broker:
        table = {"mqtt": broker.url, "topic": "air", "max_age": 0.5, "timeout": PATIENT}
        settings = {name: MqttSensorSettings(**table, key=name) for name in ("a", "b")}
        with (
            open_sensors(settings) as sensors,
            broker.reporting(lambda: {"air": '{"a": 1, "b": 2}'}, 0.05),
        ):
            until(lambda: [outcome(each) for each in sensors.values()] == [1, 2])
            broker.kill()
            until(lambda: outcome(sensors["a"]) == "unplugged")
            broker.start()
            until(lambda: [outcome(each) for each in sensors.values()] == [1, 2])


def test_a_message_that_lay_waiting_is_dated_from_before_the_wait(tmp_path):
    """As when a laptop wakes up: the clock has jumped since the connection was last seen quiet."""
    clock = SimpleNamespace(time=0.0)
    with Mosquitto(tmp_path) as broker, closing(Connections(pace=Pace(1, lambda: clock.time))) as c:
        settings = MqttSensorSettings(mqtt=broker.url, topic="t", max_age=60, timeout=PATIENT)
        sensor, subscriber = settings.sensor("room", c), next(iter(c._shared.values()))
        clock.time = 100
        client = subscriber._connect()  # the test takes the thread's place
        broker.publish("t", 21)
        clock.time = 3600
        subscriber._catch_up(client)
        assert sensor._latest == (100, 21)


def test_tls_and_a_password(tmp_path, monkeypatch):
    with (
        Mosquitto(tmp_path, ("hil", "s3cret"), tls=True) as broker,
        listening(broker) as (sensor, _),
    ):
        with fails("rejected", "certificate .* is not trusted .*HIL_MQTT_CA_FILE"):
            sensor.read()
        monkeypatch.setenv("HIL_MQTT_CA_FILE", str(tmp_path / "absent.pem"))
        with fails("rejected", "must name a certificate"):
            sensor.read()
        monkeypatch.setenv("HIL_MQTT_CA_FILE", str(broker.certificate))
        monkeypatch.setenv("HIL_MQTT_USERNAME", "hil")
        monkeypatch.setenv("HIL_MQTT_PASSWORD", "wrong")
        with fails("rejected", "Not authorized.*HIL_MQTT_PASSWORD"):
            sensor.read()
        monkeypatch.setenv("HIL_MQTT_PASSWORD", "s3cret")
        with suppress(NotYetHeard):
            sensor.read()
        broker.publish("home/room", 21)
        assert sensor.read() == 21
        by_name = broker.url.replace("127.0.0.1", "localhost")
        with listening(broker, mqtt=by_name) as (other, _), fails("rejected", "mismatch"):
            other.read()
        plain = broker.url.replace("mqtts", "mqtt")
        with listening(broker, mqtt=plain) as (other, _), fails("unplugged", "mqtts://"):
            other.read()


def test_without_paho_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    broker = SimpleNamespace(url="mqtt://broker.invalid")
    with listening(broker) as (sensor, _), fails("unplugged", "pip install"):
        sensor.read()


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"mqtt": "broker.invalid"}, '"mqtt://HOST" or "mqtts://HOST"'),
        ({"mqtt": "mqtt://broker.invalid:99999"}, ":PORT"),
        ({"mqtt": "mqtt://broker.invalid/home/room"}, "write the address"),
        ({"topic": "home/+/temperature"}, "whole topic"),
        ({"topic": ""}, "one line"),
        ({"key": "a..b"}, "dots between"),
        ({"max_age": 0}, "greater than 0"),
    ],
)
def test_bad_settings(keys, cure):
    with pytest.raises(ValidationError, match=cure):
        MqttSensorSettings(**{"mqtt": "mqtt://broker.invalid", "topic": "t"} | keys)
