"""The exact bytes on the wire, and what each register content must be read as."""

import time
from contextlib import contextmanager

import pytest

from drivers.modbus.rtu import frame_gap
from drivers.modbus.settings import ModbusSensorSettings
from tests.devices import BRIEF, PATIENT, fails, open_sensors, scripted

hexes = bytes.fromhex


def rtu(text):
    crc = 0xFFFF
    for bit in (byte >> i & 1 for byte in hexes(text) for i in range(8)):
        crc = crc >> 1 ^ (0xA001 if crc & 1 != bit else 0)
    return hexes(text) + crc.to_bytes(2, "little")


def tcp(transaction, text):
    return transaction.to_bytes(2) + len(hexes(text)).to_bytes(4) + hexes(text)


ROOM, OUTDOOR = rtu("01 04 0000 0001"), rtu("01 04 0001 0001")
AFTER_ROOM, AFTER_OUTDOOR = rtu("01 04 0000 0003"), rtu("01 04 0001 0003")  # markers
WARM, COLD, REFUSED = rtu("01 04 02 00D7"), rtu("01 04 02 FFCE"), rtu("01 84 02")
FIRST_CONTACT = (AFTER_ROOM, REFUSED)


@contextmanager
def sensors_on(scheme, script, timeout=PATIENT, **keys):
    with scripted(script, tcp=scheme != "rtu") as place:
        common = {"modbus": f"{scheme}://{place}", "timeout": timeout}
        settings = {
            "room": ModbusSensorSettings(**common, **keys or {"address": 0, "scale": 0.1}),
            "outdoor": ModbusSensorSettings(**common, address=1, scale=0.1),
        }
        with open_sensors(settings) as sensors:
            yield sensors["room"], sensors["outdoor"]


@contextmanager
def sensor_holding(content, request=None, **keys):
    size = len(hexes(content))
    request = request or f"04 0000 000{size // 2}"
    script = [(tcp(1, f"01 {request}"), tcp(1, f"01 {request[:2]} 0{size} {content}"))]
    with sensors_on("tcp", script, **keys if "preset" in keys else keys | {"address": 0}) as both:
        yield both[0]


@pytest.mark.parametrize("scheme", ["rtu", "rtu+tcp"])
def test_the_frames_in_the_xy_md02_manual(scheme):
    script = [
        (AFTER_OUTDOOR, REFUSED),
        (hexes("01 04 0001 0001 600A"), hexes("01 04 02 0131 7974")),
    ]
    with sensors_on(scheme, script, preset="xy-md02") as (room, _):
        assert room.read() == 30.5


def test_tcp_sensors_share_a_connection_and_a_stray_reply_is_skipped():
    script = [
        (hexes("0001 0000 0006 01 04 0000 0001"), hexes("0001 0000 0005 01 04 02 00D7")),
        (tcp(2, "01 04 0001 0001"), tcp(1, "01 04 02 00D7") + tcp(2, "01 04 02 FFCE")),
    ]
    with sensors_on("tcp", script) as (room, outdoor):
        assert (room.read(), outdoor.read()) == (21.5, -5.0)


@pytest.mark.parametrize(
    ("content", "keys", "reading"),
    [
        ("FFFF", {"scale": 0.1}, -0.1),
        ("0003", {"scale": 0.1}, 0.3),
        ("0B86", {"type": "uint16", "scale": 0.1, "offset": -273}, 22.0),
        ("9C40", {"type": "uint16", "plausible": [0, 60000]}, 40000),
        ("FFFE 7960", {"type": "int32"}, -100000),
        ("7960 FFFE", {"type": "int32", "word_order": "low_first"}, -100000),
        ("0001 86A0", {"type": "uint32"}, 100000),
        ("41AC 0000", {"type": "float32"}, 21.5),
        ("0000 C1AC", {"type": "float32", "word_order": "low_first"}, -21.5),
        ("280A", {"preset": "kincony-sht30", "request": "03 0000 0001"}, -25.0),
        ("00FA", {"preset": "kincony-sht30", "request": "03 0000 0001"}, 25.0),
        ("FF90", {"preset": "r4dcb08", "address": 7, "request": "03 0007 0001"}, -11.2),
        ("FF90", {"preset": "pta8c04", "request": "03 0000 0001"}, -11.2),
    ],
)
def test_registers_are_decoded(content, keys, reading):
    with sensor_holding(content, **keys) as sensor:
        assert sensor.read() == reading


@pytest.mark.parametrize(
    ("content", "keys", "kind"),
    [
        ("8000", {"scale": 0.1}, "fault_value"),  # not −3276.8
        ("FFFF", {"type": "uint16", "scale": 0.1}, "fault_value"),  # not 6553.5
        ("FFFE", {"type": "uint16", "scale": 0.1}, "implausible"),
        ("FB0A", {"fault_values": [-1270]}, "fault_value"),
        ("FB0A", {"fault_values": [0xFB0A]}, "fault_value"),
        ("7FC0 0000", {"type": "float32"}, "fault_value"),
        ("C479 F99A", {"type": "float32", "fault_values": [-999.9]}, "fault_value"),
        ("8000", {"preset": "r4dcb08", "request": "03 0000 0001"}, "fault_value"),
        ("0352", {"preset": "r4dcb08", "request": "03 0000 0001"}, "fault_value"),  # 85.0
        ("03D1", {"preset": "pta8c04", "request": "03 0000 0001"}, "fault_value"),  # 97.7
        ("0866", {"preset": "xy-md02", "request": "04 0001 0001"}, "implausible"),  # in 0.01 °C
    ],
)
def test_what_is_no_reading_is_refused(content, keys, kind):
    with sensor_holding(content, **keys) as sensor, fails(kind, "sensor room"):
        sensor.read()


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        (tcp(1, "01 84 02"), "rejected"),
        (tcp(1, "01 03 02 00D7"), "crc"),
        (tcp(1, "02 04 02 00D7"), "crc"),
        (tcp(1, "01 04 04 00D7 0000"), "crc"),
        (b"HTTP/1.1 400 Bad Request\r\n", "crc"),
        (None, "unplugged"),
    ],
)
def test_a_bad_tcp_reply_is_a_quiet_device_error(reply, kind, caplog):
    with sensors_on("tcp", [(tcp(1, "01 04 0000 0001"), reply)]) as (room, _), fails(kind):
        room.read()
    assert not caplog.records


def test_a_silent_device_does_not_block_for_pymodbus_12_seconds():
    script = [(tcp(number, "01 04 0000 0001"), b"") for number in (1, 2)]
    with sensors_on("tcp", script, BRIEF) as (room, _):
        start = time.monotonic()
        with fails("timeout", "did not answer within 0.05 s"):
            room.read()
        assert time.monotonic() - start < 6


def test_noise_an_echo_and_other_devices_do_not_hide_an_rtu_reply():
    script = [FIRST_CONTACT, (ROOM, ROOM + b"\0" + rtu("02 04 02 0001") + WARM + b"\xff")]
    with sensors_on("rtu", script) as (room, _):
        assert room.read() == 21.5


def test_an_echo_that_looks_like_a_reply_is_dropped():
    request, marker = rtu("06 04 0210 0001"), rtu("06 04 0210 0003")
    assert request[:7] == rtu("06 04 02 1000")  # which would read 40.96
    script = [(marker, marker + rtu("06 84 02")), (request, request + rtu("06 04 02 0866"))]
    with sensors_on("rtu", script, device_id=6, address=528, scale=0.01) as (room, _):
        assert room.read() == 21.5


@pytest.mark.parametrize("answered_as", ["00", "01", "FF"])
def test_unit_id_0_is_the_tcp_server_itself(answered_as):
    script = [(tcp(1, "00 04 0000 0001"), tcp(1, f"{answered_as} 04 02 00D7"))]
    with sensors_on("tcp", script, device_id=0, address=0, scale=0.1) as (room, _):
        assert room.read() == 21.5


def test_a_reply_meant_for_the_previous_program_is_not_taken():
    with sensors_on("rtu", [(AFTER_ROOM, COLD + REFUSED), (ROOM, WARM)]) as (room, _):
        assert room.read() == 21.5


def test_no_reading_is_requested_until_a_very_late_reply_has_come():
    script = [
        *(FIRST_CONTACT, (ROOM, b"")),
        *[(AFTER_OUTDOOR, b"")] * 2,
        (AFTER_OUTDOOR, WARM + REFUSED * 3),
        (OUTDOOR, COLD),
    ]
    with sensors_on("rtu", script, 0.5) as (room, outdoor):
        for sensor in (room, outdoor, outdoor):
            with fails("timeout"):
                sensor.read()
        assert outdoor.read() == -5.0


def test_a_late_exception_does_not_shift_the_replies():
    script = [
        FIRST_CONTACT,
        (ROOM, b""),
        (AFTER_OUTDOOR, rtu("01 84 06")),
        (OUTDOOR, REFUSED + COLD),
    ]
    with sensors_on("rtu", script, 0.5) as (room, outdoor):
        with fails("timeout"):
            room.read()
        assert outdoor.read() == -5.0


def test_a_device_that_ignores_markers_is_read_again_after_a_wait():
    script = [(AFTER_ROOM, b""), (ROOM, b""), (AFTER_OUTDOOR, b""), (OUTDOOR, COLD)]
    with sensors_on("rtu", script, 0.3) as (room, outdoor):
        with fails("timeout"):
            room.read()
        time.sleep(3)
        assert outdoor.read() == -5.0


def test_frames_on_a_wire_are_parted_by_three_and_a_half_characters():
    assert frame_gap("COM3", 9600) == pytest.approx(0.00401, abs=1e-5)
    assert frame_gap("COM3", 115200) == 0.00175
