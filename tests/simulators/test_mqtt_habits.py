"""The simulated thermometers and their bridge, as a plain paho client hears them."""

import json
from contextlib import contextmanager
from datetime import datetime
from types import SimpleNamespace

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from simulators.faults import Fault
from simulators.rig import SimulatedRig
from tests import runs
from tests.runs import until

ROOM = {"mqtt": "mqtt://broker.invalid", "topic": "air", "key": "temperature", "max_age": 600}


@contextmanager
def overheard(*habits):
    """Gives the rig, and a function that moves its clock and returns what has come since."""
    clock, heard, answers = SimpleNamespace(time=0.0), [], []
    plant = SimpleNamespace(read=lambda: {"room": 20.0}, advance=lambda level: None)
    sensors, heater = {"room": ROOM | {"scale": 1, "offset": 0}}, runs.config().heater.model_dump()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.append(json.loads(message.payload))
    client.on_unsubscribe = lambda *_: answers.append(1)

    def at(time):
        clock.time = time
        answers.clear()
        rig.advance()
        for count in (1, 2):  # an answer comes before what is published with it
            client.unsubscribe("nothing")
            until(lambda: client.loop(0.01) or len(answers) == count)  # noqa: B023
        news, heard[:] = list(heard), []
        return news

    with SimulatedRig(plant, 600, sensors, heater, now=lambda: clock.time, habits=habits) as rig:
        client.connect("127.0.0.1", int(rig.sensors["room"]["mqtt"].rpartition(":")[2]))
        client.subscribe("air")
        yield rig, at
        client.disconnect()


def test_a_zigbee_thermometer_reports_each_hour_or_after_a_kelvin():
    with overheard("zigbee") as (rig, at):
        assert [len(at(time)) for time in (0, 3599, 3600)] == [1, 0, 1]
        rig.override_room(20.9)
        assert at(4000) == []
        rig.override_room(21)
        assert at(4000) == [{"temperature": 21}]
        rig.override_room(25)
        assert [len(at(time)) for time in (4009, 4010, 7609, 7610)] == [0, 1, 0, 1]


def test_a_restarted_bridge_repeats_a_dead_sensor_with_its_old_last_seen():
    with overheard("last_seen") as (rig, at):
        [first], [second] = at(0), at(300)
        seen = [datetime.fromisoformat(each["last_seen"]).timestamp() for each in (first, second)]
        assert seen[1] - seen[0] == pytest.approx(300, abs=0.002)
        rig.inject(Fault("room", "timeout", 1e6))
        assert at(9000) == []
        rig.inject(Fault("room", "republished"))
        assert (at(9000), at(9001)) == ([second], [])


def test_a_shared_topic_has_messages_without_the_temperature():
    with overheard("shared_topic") as (_, at):
        assert ["temperature" in each for each in at(0)] == [True, False, False]
