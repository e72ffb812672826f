"""Our sketch, compiled for an Uno and run in simavr against the real driver.

All times are by the emulated chip's clock, so a slow machine changes nothing.
"""

import subprocess
from binascii import crc_hqx
from contextlib import closing
from importlib.resources import files
from pathlib import Path

import pytest
import serial

from drivers.devices import force_safe
from simulators.heaters.ssr import Ssr
from tests.devices import fails, heater_settings, make_heater
from tests.needs import program

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = "main.cpp wiring.c wiring_digital.c hooks.c HardwareSerial.cpp HardwareSerial0.cpp Print.cpp"


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    sketch = files("drivers") / "firmware" / "hil_ssr" / "hil_ssr.ino"
    core = ARDUINO / "cores" / "arduino"
    flags = "-mmcu=atmega328p -DF_CPU=16000000L -DARDUINO=10807 -Os -ffunction-sections"
    avr = [program("avr-gcc"), *flags.split(), f"-I{core}", f"-I{ARDUINO}/variants/standard"]
    for step in (
        [*avr, "-Wall", "-Wextra", "-Werror", "-c", "-x", "c++", sketch, "-o", "sketch.o"],
        [
            *avr,
            "-Wl,--gc-sections",
            "sketch.o",
            *(core / name for name in CORE.split()),
            "-o",
            "elf",
        ],
        [program("cc"), "-O2", Path(__file__).with_name("avr_host.c"), "-lsimavr", "-o", "host"],
    ):
        subprocess.run(step, cwd=folder, check=True)
    return [folder / "host", folder / "elf"]


class Board:
    def __init__(self, process):
        self._process = process
        self.port = process.stdout.readline().strip()
        self.events = []
        self.run_to("tick")

    def run_to(self, name, value=0):
        """Follow the events up to the next such one, and give its time."""
        while True:
            time, *event = self._process.stdout.readline().split()
            self.events.append((float(time), event[0], int(event[1])))
            if event == [name, str(value)]:
                return float(time)

    def run_for(self, milliseconds):
        end = self.events[-1][0] + milliseconds
        while self.run_to("tick") < end:
            pass

    def times(self, name):
        return [time for time, event, _ in self.events if event == name]

    def reset(self):
        print(file=self._process.stdin, flush=True)
        return self.run_to("reset")

    def heater(self, **keys):
        return closing(make_heater(heater_settings("ssr", self.port, **keys)))


@pytest.fixture
def board(command):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        yield Board(process)


def frame(text):
    return f"${text}*{crc_hqx(text.encode(), 0xFFFF):04X}"


def test_the_relay_is_off_until_told_and_then_on_for_the_share_of_time_asked(board):
    with board.heater(max=800, rated_power=800) as heater:
        assert heater.open() == "hil-ssr 1"
        board.run_for(300)
        assert not board.times("relay")
        assert heater.write(240) == 240
        board.run_to("relay", 1)
        board.run_for(2050)
    edges = board.times("relay")[:13]  # at 30%, six pulses in two seconds
    assert edges[12] - edges[0] == pytest.approx(2000, abs=3)
    assert sum(edges[1::2]) - sum(edges[:12:2]) == pytest.approx(600, abs=10)


def test_the_relay_stays_on_while_it_hears_from_us_and_goes_off_after_silence(board):
    with board.heater(watchdog=2) as heater:
        heater.write(100)
        for _ in range(10):
            board.run_for(250)
            heater.keep_alive()
        off = board.run_to("relay", 0)
        assert len(board.times("reply")) == 12
        assert off - board.times("reply")[-1] == pytest.approx(2000, abs=10)
        with fails("reset"):
            heater.keep_alive()


def test_a_reset_switches_the_relay_off_and_the_driver_notices(board):
    with board.heater() as heater:
        heater.write(100)
        board.run_to("relay", 1)
        reset = board.reset()
        board.run_for(300)
        assert board.times("relay")[1:] == pytest.approx([reset], abs=1)
        with fails("reset"):
            heater.keep_alive()


def test_the_guardian_switches_it_off_at_once_past_a_half_sent_line(board):
    with board.heater() as heater, serial.Serial(board.port) as hung:
        heater.write(100)
        board.run_to("relay", 1)
        hung.write(b"$SET 100")
        force_safe(heater_settings("ssr", board.port, startup=30))
        off = board.run_to("relay", 0)
        assert board.run_to("reply") - off < 5


def test_bad_lines_change_nothing_and_the_simulator_answers_as_the_firmware_does(board):
    bad = [
        frame("SET 9000 60000").replace("9000", "9001"),
        "$SET 9000 60000",
        "$",
        "$" + "9" * 100,
        *map(frame, ["SET 10001 60000", "SET -1 60000", "SET nan 60000", "SET 9000", "SET 9000 0"]),
        *map(frame, ["SET 9000 3600001", "SET 4294967297 60000", "SET 9000 60000 1", "ON"]),
    ]
    script = [
        (frame("SET 1234 60000"), "OK 1234"),
        *((line, "ERR") for line in bad),
        ("noise$SE" + frame("GET"), "OK 1234"),
        (frame("ID"), "hil-ssr 1"),
    ]
    simulated = Ssr({}, ())
    with serial.Serial(board.port, timeout=10) as port:
        for line, reply in script:
            port.write(line.encode() + b"\n")
            assert port.readline().decode() == frame(reply) + "\n", line
            assert simulated.answer(line, 0) == frame(reply), line


def test_bad_lines_and_greetings_are_no_sign_of_life(board):
    with serial.Serial(board.port) as port:
        port.write(frame("SET 10000 500").encode() + b"\n")
        commanded = board.run_to("reply")
        for _ in range(8):
            port.write(f"$GET*0000\n{frame('ID')}\n".encode())
            board.run_for(100)
    assert board.times("relay")[1] - commanded == pytest.approx(500, abs=10)
