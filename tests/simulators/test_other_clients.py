"""The simulated devices as clients other than our drivers see them."""

import re
import subprocess

import pytest
import serial
from pymodbus.client import ModbusSerialClient
from pymodbus.exceptions import ModbusException

from simulators.faults import Fault
from tests.devices import BUSES, bench
from tests.needs import program


def mbpoll(rig, *options):
    scheme, place = rig.sensors["room"]["modbus"].split("://")
    host, _, port = place.partition(":")
    line = ["-p", port] if scheme == "tcp" else ["-b", "9600", "-P", "none"]
    command = [program("mbpoll"), "-m", scheme, *line, "-0", "-1", "-o", "10", *options, host]
    result = subprocess.run(command, capture_output=True, text=True)
    return "".join(re.findall(r"^\[0\]:\s*(.*)", result.stdout, re.MULTILINE)) or result.stderr


@pytest.mark.parametrize("bus", BUSES[:2])
@pytest.mark.parametrize(
    ("sensor", "options", "shown"),
    [
        ({}, "-t 3", "65286 (-250)"),
        ({"type": "sign10000", "table": "holding", "device_id": 7}, "-a 7 -t 4", "10250"),
        ({"type": "int32", "scale": 0.0001}, "-t 3:int -B", "-250000"),
        ({"type": "float32", "scale": 2, "word_order": "low_first"}, "-t 3:float", "-12.5"),
    ],
)
def test_mbpoll_reads_the_room(bus, sensor, options, shown):
    with bench(bus, sensor=sensor) as b:
        b.rig.override_room(-25)
        assert mbpoll(b.rig, "-r", "0", *options.split()) == shown


@pytest.mark.parametrize("bus", BUSES[:2])
def test_mbpoll_is_told_of_a_register_that_is_not_there(bus):
    with bench(bus) as b:
        assert "Illegal data address" in mbpoll(b.rig, "-t", "3", "-r", "99")


@pytest.mark.parametrize(
    ("fault", "shown"),
    [("crc", "Invalid CRC"), ("exception", "failure"), ("missing_probe", "32768")],
)
def test_mbpoll_sees_the_faults(fault, shown):
    with bench(BUSES[1]) as b:
        b.rig.inject(Fault("room", fault))
        assert shown in mbpoll(b.rig, "-t", "3", "-r", "0")


def test_a_late_reply_makes_pymodbus_take_the_room_for_the_outdoors():
    with bench(BUSES[1]) as b:
        b.rig.override_room(21.5)
        b.rig.inject(Fault("room", "late"))
        b.rig.inject(Fault("outdoor", "late"))
        port = b.rig.sensors["room"]["modbus"].removeprefix("rtu://")
        with ModbusSerialClient(port, timeout=1, retries=0) as client:
            with pytest.raises(ModbusException):
                client.read_input_registers(0)
            assert client.read_input_registers(4).registers == [215]


@pytest.mark.parametrize(
    ("protocol", "script"),
    [
        (
            "tclab",
            [
                (b"Q1 50\n", b"50.000\r\n", 50),
                (b"q1 150\nR1\n", b"100.000\r\n100.000\r\n", 100),
                (b"X\n", b"Stop\r\n", 0),
                (b"Q1 nan\n", b"100.000\r\n", 100),
                (b"HELLO\n", b"HELLO\r\n", 0),
            ],
        ),
        (
            "scpi",
            [
                (b"VOLT 12\nCURR 5\nMEAS:VOLT?\n", b"0.000\n", 0),
                (b"OUTP ON\nVOLT -1\nMEAS:VOLT?\n", b"12.000\n", 36),
                (b"CURR 1\nMEAS:VOLT?\n", b"4.000\n", 4),
            ],
        ),
        (
            "namur",
            [
                (b"OUT_SP_1 45\r\nIN_SP_1\r\n", b"45.0 1\r\n", 0),
                (b"START_1\r\nIN_PV_1\r\n", b"45.0 1\r\n", 45),
                (b"STOP_1\r\nOUT_WD1@20\r\n", b"20\r\n", 0),
            ],
        ),
    ],
)
def test_a_heater_answers_as_the_real_one_is_said_to(protocol, script):
    with bench(protocol=protocol) as b, serial.Serial(b.settings.port, timeout=10) as port:
        for command, reply, output in script:
            port.write(command)
            assert (port.read(len(reply)), b.rig.heater_output) == (reply, output)
        assert not port.in_waiting


def test_only_its_own_command_feeds_a_circulators_watchdog():
    with bench(protocol="namur") as b, serial.Serial(b.settings.port, timeout=10) as port:
        for time, command in enumerate([b"OUT_SP_1 45\nSTART_1\nOUT_WD1@20\n", b"IN_SP_1\n"]):
            b.at(15 * time)
            port.write(command)
            port.readline()
        b.at(30)
        assert b.rig.heater_history[-1] == (20, 0)


def test_a_tclab_heats_for_ever_when_its_host_has_gone():
    with bench() as b:
        b.heater.write(70)
        b.heater.close()
        b.at(10_000)
        assert b.rig.heater_output == 70
