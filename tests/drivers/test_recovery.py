"""After any one fault a link comes back by itself, and gives nothing wrong meanwhile.

The timing of the replies is drawn, on a virtual clock.
"""

import os
import struct
from contextlib import closing

import pytest
from hypothesis import Phase, assume, example, given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from drivers.modbus.settings import ModbusSensorSettings
from drivers.protocols import DeviceError
from simulators import heaters
from tests.devices import HEATERS, heater_settings, make_heater, open_sensors
from tests.drivers.wire import TIMEOUT, Timing, Wire, timings

drawn = settings(
    phases=[Phase.explicit, Phase.generate],
    report_multiple_bugs=False,
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.getenv("EXAMPLES", "60")),
)


def assert_recovers(wire, timing, sample):
    """Ten samples in a row must work, once the device has had time to answer what it was asked.

    It is asked at most twice a time-out while it stalls, and old requests compete with new ones.
    """
    good = 0
    while good < 10:
        began = wire.now
        works = sample()
        assert works or wire.fault_ended < float("inf"), "it fails without a fault"
        assert works or began < wire.fault_ended + (25 + 4 * timing.length) * TIMEOUT + (
            2 * timing.rest * TIMEOUT
        )
        good = good + 1 if works and began > wire.fault_ended else 0
        wire.sleep(timing.rest * TIMEOUT)


@pytest.mark.long
@pytest.mark.parametrize("bus", ["rtu://COM99", "rtu+tcp://wire.invalid", "tcp://wire.invalid"])
@pytest.mark.parametrize("markers", ["data", "exception", "ignored"])
@drawn
@given(timing=timings(0.95, 40), devices=st.sampled_from([1, 2]), echo=st.booleans())
@example(timing=Timing([0.75], 1, "late", 4, 1), devices=1, echo=False)  # 1.5 s in 2 s, each 5 s
@example(timing=Timing([0.708, 0.69, 0.233], 0, "late", 0, 39.2), devices=1, echo=True)
def test_sensors(bus, markers, timing, devices, echo):
    """A register holds its address and the number of the read that asked for it."""
    is_tcp, reads = bus.startswith("tcp"), [0]
    assume(timing.fault != "dead" or "tcp" in bus)
    if markers == "ignored" and timing.fault == "late":  # the documented limit is 10 time-outs
        timing.length = min(timing.length, 7)

    def answer(data):
        device, _, address, count = struct.unpack(">BBHH", data[6:] if is_tcp else data[:6])
        others = {"data": bytes([device, 4, 6, *[0] * 6]), "exception": bytes([device, 0x84, 2])}
        reading = bytes([device, 4, 2]) + (2 * reads[0] + address).to_bytes(2)
        if (body := reading if count == 1 else others.get(markers)) is None:
            return []
        if is_tcp:
            return [data[:4] + len(body).to_bytes(2) + body]
        return [body + FramerRTU.compute_CRC(body).to_bytes(2)]

    def read(address):
        reads[0] += 1
        began = wire.now
        try:
            assert sensors[address].read() == 2 * reads[0] + address
        except DeviceError:
            return False
        finally:
            assert wire.now - began <= 3 * TIMEOUT + 0.1  # as the guardian is promised
        return True

    wire = Wire(answer, timing, echo and not is_tcp)
    tables = {
        index: ModbusSensorSettings(modbus=bus, device_id=1 + index % devices, address=index)
        for index in (0, 1)
    }
    with wire.installed(), open_sensors(tables) as sensors:
        assert_recovers(wire, timing, lambda: read(0) & read(1))


@pytest.mark.long
@pytest.mark.parametrize("port", ["COM99", "socket://wire.invalid:1"])
@pytest.mark.parametrize("protocol", HEATERS)
@drawn
@given(timing=timings(0.95, 40))
def test_heaters(port, protocol, timing):
    assume(timing.fault != "dead" or "://" in port)
    table = heater_settings(protocol, port, timeout=TIMEOUT)
    device, levels = heaters.HEATERS[protocol](table.model_dump(), ()), [0]

    def answer(data):
        replies = [device.answer(line, 0) for line in data.decode().splitlines() if line]
        return [(reply + device.terminator).encode() for reply in replies if reply]

    def command():
        levels[0] = levels[0] % 9 + 1
        try:
            assert heater.write(levels[0] ** 2) == device.output == levels[0] ** 2
            heater.keep_alive()
        except DeviceError:
            return False
        return True

    wire = Wire(answer, timing)
    with wire.installed(), closing(make_heater(table)) as heater:
        assert_recovers(wire, timing, command)
        heater.make_safe()
        assert device.output == 0
