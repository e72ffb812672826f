"""The sensors against the simulated rig, whose devices answer strictly in turn."""

import os
import random
import select
import threading
import time
import tty
from contextlib import suppress

import pytest
from pymodbus.framer import FramerRTU

from drivers.modbus.settings import ModbusSensorSettings
from drivers.protocols import DeviceError
from simulators.faults import SENSOR_FAULTS, Fault, random_faults
from tests.devices import BRIEF, BUSES, bench, eventually, fails, open_sensors


@pytest.mark.parametrize("order", ["high_first", "low_first"])
@pytest.mark.parametrize("kind", ["int16", "uint16", "int32", "uint32", "float32", "sign10000"])
def test_every_type_carries_the_truth(kind, order):
    sensor = {"type": kind, "word_order": order, "scale": 0.01, "offset": -50 * (kind[0] == "u")}
    with bench(BUSES[1], sensor=sensor) as b:
        readings = {name: each.read() for name, each in b.sensors.items()}
        assert readings == pytest.approx(b.rig.readings(0), abs=0.005)


@pytest.mark.parametrize("bus", BUSES)
@pytest.mark.parametrize("kind", SENSOR_FAULTS)
def test_a_fault_is_an_error_and_the_sensor_recovers_with_fresh_values(bus, kind):
    with bench(bus, timeout=BRIEF) as b:
        eventually(b.sensors["room"].read)
        b.rig.inject(Fault("room", kind, duration=1.5))
        with pytest.raises(DeviceError, match="sensor room"):
            b.sensors["room"].read()
        b.at(2)
        for name in ("outdoor", "room"):
            truth = b.rig.readings(2)[name]
            assert eventually(b.sensors[name].read) == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("bus", BUSES)
@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("crc", "crc"),
        ("exception", "rejected"),
        ("missing_probe", "fault_value"),
        ("unplugged", "unplugged"),
    ],
)
def test_the_error_names_the_fault(bus, fault, kind):
    with bench(bus, timeout=0.5) as b:
        eventually(b.sensors["room"].read)
        b.rig.inject(Fault("room", fault, duration=1))
        with fails(kind):
            b.sensors["room"].read()


@pytest.mark.parametrize("bus", BUSES)
def test_a_connection_that_died_between_samples_costs_no_reading(bus):
    with bench(bus) as b:
        before = b.sensors["room"].read()
        b.rig.inject(Fault("room", "unplugged"))
        assert b.sensors["room"].read() == before


def test_a_serial_bus_is_held_exclusively():
    with bench(BUSES[1]) as b:
        b.sensors["room"].read()
        with (
            open_sensors({"room": ModbusSensorSettings(**b.rig.sensors["room"])}) as second,
            fails("busy"),
        ):
            second["room"].read()


@pytest.mark.parametrize("bus", BUSES)
def test_no_value_is_wrong_under_a_storm_of_faults(bus):
    faults = random_faults(["room", "outdoor"], count=56, samples=200, sample_time=1, seed=3)
    good = 0
    with bench(bus, timeout=0.02, sensor={"type": "float32"}, faults=faults) as b:
        for step in range(200):
            b.at(step)
            for name, sensor in b.sensors.items():
                with suppress(DeviceError):
                    assert sensor.read() == pytest.approx(b.rig.readings(step)[name], abs=1e-4)
                    good += 1
    assert 100 < good < 360


@pytest.mark.long
@pytest.mark.parametrize("markers", ["data", "exception", "ignored"])
def test_a_device_that_is_slow_in_real_time_never_gives_a_wrong_or_old_value(markers):
    """Its register holds the request's address and the number of the read that asked for it."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    rng, done = random.Random(1), threading.Event()

    def device():
        while not done.is_set():
            if not select.select([ours], [], [], 0.01)[0]:
                continue
            request = os.read(ours, 8)
            replies = {"data": bytes([1, 4, 6, *[0] * 6]), "exception": bytes([1, 0x84, 2])}
            reply = bytes([1, 4, 2, request[3], read]) if request[5] == 1 else replies.get(markers)
            if reply and rng.random() > 0.03:
                time.sleep(rng.choice([0] * 6 + [0.07, 0.12]))
                os.write(ours, reply + FramerRTU.compute_CRC(reply).to_bytes(2))

    thread = threading.Thread(target=device, daemon=True)
    thread.start()
    url, good = f"rtu://{os.ttyname(theirs)}", 0
    settings = {str(i): ModbusSensorSettings(modbus=url, address=i, timeout=0.05) for i in (0, 1)}
    with open_sensors(settings) as sensors:
        for read in range(70):
            with suppress(DeviceError):
                assert divmod(sensors[str(read % 2)].read(), 256) == (read % 2, read)
                good += 1
    done.set()
    thread.join()
    os.close(ours)
    os.close(theirs)
    assert 5 < good < 70
