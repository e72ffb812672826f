"""Devices for the tests of drivers: scripted ones, and the simulated rig on a virtual clock."""

import os
import select
import socket
import threading
import tty
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest

from drivers.connections import Connections, Pace
from drivers.devices import open_devices
from drivers.kinds import heater_kind
from drivers.modbus.settings import ModbusSensorSettings
from drivers.protocols import DeviceError
from simulators.linear import LinearPlant
from simulators.model import Disturbance, PlantModel
from simulators.rig import SimulatedRig

PATIENT = 10.0  # a time-out that a loaded machine does not reach
BRIEF = 0.05  # one that a test means to reach
BUSES = ["tcp://rig.invalid", "rtu:///nowhere", "rtu+tcp://rig.invalid"]
HEATERS = {
    "tclab": {},
    "scpi": {"resistance": 4.0},
    "namur": {"watchdog": 1500},
    "ssr": {"watchdog": 3600},
    "line": {
        "commands": {"set": "SET {value}", "read": "GET", "identify": "ID", "identity": "Boiler"}
    },
}
OTHER_HEATERS = {  # those without a port, which have tests of their own
    "modbus": {"modbus": "tcp://heater.invalid", "address": 100, "scale": 0.1},
    "tasmota": {"url": "http://plug.invalid"},
    "shelly": {"url": "http://plug.invalid"},
}
ROOM = PlantModel(
    sample_time=1.0,
    input=([0, 0.05], [1, -0.5]),
    disturbances={"outdoor": Disturbance(([0, 0.3], [1, -0.5]), variance=9.0, level=-5.0)},
    noise_variance=1.0,
    input_level=40.0,
    room_level=20.0,
)


@contextmanager
def fails(kind, match=None):
    with pytest.raises(DeviceError, match=match) as caught:
        yield
    assert caught.value.kind == kind, caught.value


def heater_settings(protocol, port, **keys):
    defaults = {"min": 0, "max": 100, "timeout": PATIENT} | HEATERS[protocol]
    return parse_heater({"protocol": protocol, "port": port} | defaults | keys)


def heater_table(protocol, **keys):
    return {"protocol": protocol, "min": 0, "max": 100} | OTHER_HEATERS[protocol] | keys


def parse_heater(table):
    return heater_kind(table).model_validate(table)


def make_heater(settings):
    return settings.heater(Connections())


@contextmanager
def open_sensors(settings):
    with closing(Connections()) as connections:
        yield {name: each.sensor(name, connections) for name, each in settings.items()}


def eventually(call):
    """For a call that should work, but may miss a BRIEF time-out on a loaded machine."""
    for _ in range(200):
        with suppress(DeviceError):
            return call()
    return call()


@contextmanager
def scripted(script, tcp=False):
    """A device on a pty or a socket, whose address is yielded.

    `script` lists (the bytes it expects, its reply). A reply of None closes the socket. Any other
    traffic, and any left over, fails the test.
    """
    heard, done = bytearray(), threading.Event()

    def play(descriptor):
        steps, expected = list(script), b""
        while select.select([descriptor], [], [], 0.01)[0] or not done.is_set():
            if select.select([descriptor], [], [], 0)[0]:
                if not (data := os.read(descriptor, 4096)):
                    return
                heard.extend(data)
            while steps and heard.startswith(expected + steps[0][0]):
                request, reply = steps.pop(0)
                expected += request
                if reply is None:
                    return
                os.write(descriptor, reply)

    with (_socket if tcp else _pty)(play) as (address, serve):
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield address
        finally:
            done.set()
            thread.join()
    assert bytes(heard) == b"".join(request for request, _ in script)


@contextmanager
def _pty(play):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield os.ttyname(theirs), lambda: play(ours)
    finally:
        os.close(ours)
        os.close(theirs)


@contextmanager
def _socket(play):
    def serve():
        with server.accept()[0] as client:
            play(client.fileno())

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENT)
        yield f"127.0.0.1:{server.getsockname()[1]}", serve


@contextmanager
def scripted_heater(protocol, script, **keys):
    with (
        scripted(script) as port,
        closing(make_heater(heater_settings(protocol, port, **keys))) as heater,
    ):
        yield heater


@contextmanager
def bench(
    bus=BUSES[0],
    protocol="tclab",
    *,
    timeout=PATIENT,
    sensor=(),
    outdoor=(),
    heater=(),
    model=ROOM,
    is_dry=True,
    **options,
):
    """The real drivers on a simulated rig. `at(t)` moves its clock."""
    clock = SimpleNamespace(time=0.0)
    tables = {
        name: ModbusSensorSettings(
            **{"modbus": bus, "address": 4 * index, "scale": 0.1, "timeout": timeout}
            | dict(sensor)
            | dict(outdoor if index else ())
        ).model_dump()
        for index, name in enumerate(["room", *model.disturbances])
    }
    if protocol in OTHER_HEATERS:
        table = parse_heater(heater_table(protocol, timeout=timeout, **dict(heater))).model_dump()
    else:
        table = heater_settings(protocol, "/nowhere", timeout=timeout, **dict(heater)).model_dump()
    plant, step = LinearPlant(model, options.pop("seed", 0)), model.sample_time
    with SimulatedRig(plant, step, tables, table, now=lambda: clock.time, **options) as rig:

        def at(time):
            clock.time = time
            rig.advance()

        settings = parse_heater(rig.heater)
        addresses = {name: ModbusSensorSettings(**each) for name, each in rig.sensors.items()}
        pace = Pace(step, lambda: clock.time, is_virtual=is_dry)
        with open_devices(addresses, settings, pace=pace) as (sensors, driver):
            yield SimpleNamespace(rig=rig, sensors=sensors, heater=driver, settings=settings, at=at)
