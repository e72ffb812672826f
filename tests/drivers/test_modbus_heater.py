"""A heater behind a Modbus register."""

import asyncio
import subprocess
import threading
from contextlib import closing

import pytest
from pydantic import ValidationError
from pymodbus.framer import FramerRTU, FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.devices import force_safe
from drivers.protocols import DeviceError
from simulators.faults import HEATER, Fault
from tests.devices import (
    BRIEF,
    BUSES,
    PATIENT,
    bench,
    eventually,
    fails,
    heater_table,
    make_heater,
    parse_heater,
    scripted,
)
from tests.needs import program

every_bus = pytest.mark.parametrize("bus", BUSES)


def heater_at(bus, **keys):
    table = heater_table("modbus", **{"modbus": bus, "timeout": PATIENT} | keys)
    return closing(make_heater(parse_heater(table)))


def rtu(text):
    body = bytes.fromhex(text)
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


@pytest.mark.parametrize(
    ("keys", "value", "write", "reply", "read", "content"),
    [
        ({}, 3, "06 0001 0003", "06 0001 0003", "0001", "02 0003"),
        (
            {"type": "uint32"},
            0xA0102,
            "10 0001 0002 04 000A0102",
            "10 0001 0002",
            "0002",
            "04 000A0102",
        ),
    ],
)
@pytest.mark.parametrize("echo", [False, True])
def test_the_bytes(keys, value, write, reply, read, content, echo):
    pairs = [("03 0001 0003", "83 02"), (write, reply), (f"03 0001 {read}", f"03 {content}")]
    script = [(rtu(f"01{a}"), rtu(f"01{a}") * echo + rtu(f"01{b}")) for a, b in pairs]
    keys = {"address": 1, "scale": 1, "max": 60_000 if value == 3 else 10**6} | keys
    with scripted(script) as port, heater_at(f"rtu://{port}", **keys) as heater:
        assert heater.write(value) == value


@pytest.mark.parametrize("framer", [FramerType.SOCKET, FramerType.RTU])
@pytest.mark.parametrize("keys", [{}, {"function": 16}, {"type": "float32", "scale": 1}])
def test_against_the_server_of_pymodbus(framer, keys):
    async def start():
        registers = SimData(100, count=4, values=0, datatype=DataType.REGISTERS)
        server = ModbusTcpServer(SimDevice(1, [registers]), framer=framer, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
    scheme = "tcp" if framer == FramerType.SOCKET else "rtu+tcp"
    address = f"{scheme}://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    try:
        with heater_at(address, **keys) as heater:
            assert heater.write(42.5) == 42.5
            heater.keep_alive()
            with heater_at(address, **keys) as other:
                other.make_safe()
            with fails("reset", "no longer holds 42.5"):
                heater.keep_alive()
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def test_mbpoll_drives_the_simulator():
    with bench(protocol="modbus") as b:
        port = b.settings.modbus.rpartition(":")[2]
        command = [program("mbpoll"), "-0", "-1", "-r", "100", "-p", port, "127.0.0.1", "425"]
        subprocess.run(command, check=True, capture_output=True)
        assert b.rig.heater_output == 42.5


@every_bus
@pytest.mark.parametrize("habits", [[], ["echo"]])
@pytest.mark.parametrize(
    "keys", [{}, {"type": "int32", "word_order": "low_first"}, {"scale": 0.00625, "offset": -25}]
)
def test_it_shares_a_bus_with_the_sensors(bus, habits, keys):
    with bench(bus, "modbus", heater={"modbus": bus} | keys, habits=habits) as b:
        b.heater.open()
        for wanted, applied in ((40, 40), (40, 40), (250, 100), (-1, 0), (12.5, 12.5)):
            assert b.heater.write(wanted) == applied == b.rig.heater_output
            assert b.sensors["room"].read() == pytest.approx(b.rig.readings(0)["room"], abs=0.051)
            b.heater.keep_alive()
        force_safe(b.settings)
        assert b.rig.heater_output == 0


@every_bus
def test_a_write_that_is_acknowledged_but_not_obeyed_is_an_error(bus):
    with (
        bench(bus, "modbus", heater={"modbus": bus}, habits=["local"]) as b,
        fails("rejected", "set to 40 but its register holds 0"),
    ):
        b.heater.write(40)


@every_bus
def test_the_safe_value_reaches_a_heater_whose_replies_are_lost(bus):
    with bench(bus, "modbus", heater={"modbus": bus}, timeout=BRIEF) as b:
        eventually(lambda: b.heater.write(40))
        b.rig.inject(Fault(HEATER, "garbled", 10))
        for call in (b.heater.keep_alive, b.heater.make_safe):
            with pytest.raises(DeviceError, match=r"damaged|not the Modbus TCP reply|not answer"):
                call()
        assert b.rig.heater_output == 0
        b.at(11)
        assert eventually(lambda: b.heater.write(30)) == 30


@pytest.mark.parametrize("habits", [[], ["fed_by_writes"]])
def test_its_watchdog_is_fed(habits):
    with bench(protocol="modbus", heater={"watchdog": 8}, habits=habits) as b:
        b.heater.write(40)
        for number in range(20):
            b.at(number * b.heater.keep_alive_period)
            b.heater.keep_alive()
        b.at(100)
        with fails("reset"):
            b.heater.keep_alive()
        assert [output for _, output in b.rig.heater_history] == [0, 40, 0]


@pytest.mark.parametrize(("keys", "writes"), [({}, 3), ({"watchdog": 200}, 2 + 4 + 1)])
def test_an_unchanged_level_is_written_only_for_the_watchdog(keys, writes):
    with bench(protocol="modbus", heater=keys, habits=["eeprom"]) as b:
        for second in range(300):
            b.at(second)
            assert b.heater.write(level := 40 if second < 150 else 60.01) == round(level)
            b.heater.keep_alive()
        b.heater.make_safe()
        b.heater.make_safe()
        assert b.rig.heater_device.writes == writes


def test_an_unchanged_level_is_restored_if_another_has_changed_it():
    with bench(protocol="modbus") as b:
        for command, output in ((lambda: b.heater.write(40), 40), (b.heater.make_safe, 0)):
            command()
            b.rig.inject(Fault(HEATER, "meddled"))
            command()
            assert b.rig.heater_output == output


def test_a_time_out_that_the_file_omits_drops_the_level_only_once():
    with bench(protocol="modbus", habits=["fed_by_writes"]) as b:
        b.rig.heater_device.settings = b.rig.heater | {"watchdog": 15}
        b.heater.write(40)
        b.at(16)
        with fails("reset", "heater.watchdog"):
            b.heater.keep_alive()
        for second in range(20, 100, 10):
            b.at(second)
            b.heater.write(40)
        assert b.rig.heater_history[2:] == [(15, 0), (20, 40)]


def test_rounding_never_passes_max():
    with bench(protocol="modbus", heater={"max": 99.96}) as b:
        assert b.heater.write(100) == 99.9


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"max": 7000}, "max .7000. is not a value that a uint16 can hold"),
        ({"min": -10}, "min .-10. is not a value"),
        ({"safe": 0.25}, "safe .0.25. is not a value"),
        ({"type": "float32", "function": 6}, "function = 16"),
        ({"scale": 0}, "scale"),
        ({"scale": 1e-320}, "not a value"),
    ],
)
def test_bad_settings(keys, cure):
    with pytest.raises(ValidationError, match=cure):
        parse_heater(heater_table("modbus", **keys))
