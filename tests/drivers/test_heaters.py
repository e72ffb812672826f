"""What every heater promises, against its simulator."""

import os
import sys
import termios
import threading
from contextlib import closing

import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import kinds
from drivers.devices import force_safe
from drivers.protocols import DeviceError
from simulators import heaters
from simulators.faults import HEATER, HEATER_FAULTS, Fault
from tests.devices import (
    BRIEF,
    HEATERS,
    OTHER_HEATERS,
    bench,
    eventually,
    fails,
    heater_settings,
    make_heater,
    scripted,
)

every_heater = pytest.mark.parametrize("protocol", HEATERS)


def test_every_protocol_has_a_driver_a_simulator_and_these_tests():
    assert kinds.HEATERS.keys() == heaters.HEATERS.keys() == (HEATERS | OTHER_HEATERS).keys()


@every_heater
@pytest.mark.parametrize("ptys", [True, False])
def test_it_applies_what_it_reports_and_opening_does_not_heat(protocol, ptys):
    with bench(protocol=protocol, ptys=ptys) as b:
        assert b.heater.open()
        assert b.rig.heater_history == [(0, 0)]
        for wanted, limited in [(37.004, 37), (250, 100), (-3, 0), (12, 12)]:
            applied = b.heater.write(wanted)
            assert applied == pytest.approx(b.rig.heater_output, abs=1e-12)
            assert applied == pytest.approx(limited, abs=0.05)
            b.heater.keep_alive()
        b.heater.make_safe()
        b.heater.keep_alive()
        assert b.rig.heater_output == 0


@every_heater
def test_a_safe_value_need_not_be_off(protocol):
    with bench(protocol=protocol, heater={"safe": 16}) as b:
        b.heater.write(80)
        b.heater.make_safe()
        assert b.rig.heater_output == 16


@every_heater
def test_the_port_is_held_until_it_is_closed(protocol):
    with bench(protocol=protocol) as b, closing(make_heater(b.settings)) as second:
        identity = b.heater.open()
        with fails("busy"):
            second.open()
        b.heater.close()
        assert second.open() == identity


@every_heater
@pytest.mark.parametrize("kind", HEATER_FAULTS)
def test_a_fault_is_an_error_and_the_heater_recovers(protocol, kind):
    with bench(protocol=protocol, timeout=BRIEF) as b:
        eventually(lambda: b.heater.write(16))
        b.rig.inject(Fault(HEATER, kind, duration=0.5))
        for call in (b.heater.keep_alive, lambda: b.heater.write(25), b.heater.make_safe):
            with pytest.raises(DeviceError):
                call()
        b.at(1)
        assert eventually(lambda: b.heater.write(36)) == b.rig.heater_output == 36


@every_heater
def test_a_heater_that_cannot_be_understood_is_still_made_safe(protocol):
    with bench(protocol=protocol) as b:
        b.heater.write(16)
        b.rig.inject(Fault(HEATER, "garbled", duration=1))
        with fails("crc"):
            b.heater.make_safe()
        assert b.rig.heater_output == 0


@every_heater
def test_a_restart_between_samples_is_noticed(protocol):
    with bench(protocol=protocol) as b:
        b.heater.write(16)
        b.rig.inject(Fault(HEATER, "reset"))
        with fails("reset"):
            b.heater.keep_alive()
        assert b.rig.heater_output == 0
        assert b.heater.write(16) == b.rig.heater_output == 16


def test_an_adapter_is_found_again_under_its_link_when_it_gets_another_name():
    with bench() as b:
        b.heater.write(16)
        b.rig.inject(Fault(HEATER, "unplugged", duration=1))
        with fails("unplugged", "broke"):
            b.heater.write(20)
        with fails("unplugged", "does not exist"):
            b.heater.write(20)
        b.at(1)
        b.heater.make_safe()
        assert b.rig.heater_output == 0


def test_making_safe_survives_an_adapter_that_was_out_for_a_moment():
    with bench() as b:
        b.heater.write(16)
        b.rig.inject(Fault(HEATER, "unplugged"))
        b.heater.make_safe()
        assert b.rig.heater_output == 0


@pytest.mark.parametrize("protocol", ["namur", "ssr", "line"])
def test_keep_alive_holds_a_watchdog_off_and_silence_trips_it(protocol):
    with bench(protocol=protocol, heater={"watchdog": 20}) as b:
        b.heater.write(16)
        for beat in range(1, 11):
            b.at(beat * b.heater.keep_alive_period)
            b.heater.keep_alive()
        b.at(100)
        assert b.rig.heater_history[-2:] == [(0, 16), (70, 0)]


@every_heater
def test_the_guardian_gets_past_a_hung_runner_and_its_half_sent_line(protocol):
    with bench(protocol=protocol) as b:
        b.heater.write(64)
        hung = os.open(b.settings.port, os.O_WRONLY | os.O_NOCTTY)
        os.write(hung, {"tclab": b"Q1 9", "ssr": b"$SET 9", "line": b"SET 9"}.get(protocol, b"OUT"))
        force_safe(b.settings)
        os.close(hung)
        assert b.rig.heater_output == 0
        assert eventually(lambda: b.heater.write(16)) == b.rig.heater_output == 16


def test_the_guardian_outlasts_a_device_that_is_deaf_at_first():
    with bench(timeout=BRIEF, heater={"startup": 30}) as b:
        eventually(lambda: b.heater.write(64))
        b.heater.close()
        b.rig.inject(Fault(HEATER, "silent", duration=1))
        threading.Timer(0.3, b.at, [1]).start()
        force_safe(b.settings)
        assert b.rig.heater_history[-1] == (1, 0)


def test_the_guardian_says_when_it_cannot(tmp_path):
    with fails("unplugged"):
        force_safe(heater_settings("tclab", str(tmp_path / "absent"), startup=0.05))


def test_a_file_that_is_no_port_is_explained_and_left_alone(tmp_path):
    (path := tmp_path / "notes").write_text("mine")
    with fails("unplugged", "cannot be opened as a serial port"):
        make_heater(heater_settings("tclab", str(path))).open()
    assert path.read_text() == "mine"


def test_a_framing_that_the_port_refuses_is_explained():
    """A pty has no parity. With nothing else to change, pyserial raises termios.error."""
    with scripted([]) as port:
        serial.Serial(port, 9600).close()
        try:
            serial.Serial(port, 9600, 7, "E").close()
        except termios.error:
            with fails("unplugged", "at 9600 7E1"):
                make_heater(heater_settings("namur", port)).open()
        else:
            pytest.skip("this system's ptys take any framing")


def test_a_supply_at_its_current_limit_is_not_believed():
    with bench(protocol="scpi") as b:
        mistaken = b.settings.model_copy(update={"resistance": 16.0, "timeout": 0.5})
        with closing(make_heater(mistaken)) as heater, fails("rejected", "set to 40 V but gives"):
            heater.write(100)


def test_a_line_protocol_carries_any_float():
    commands = {"set": "SET {value}", "reply": "OK {value}"}
    limits = {"min": -sys.float_info.max, "max": sys.float_info.max, "safe": 0}
    with bench(protocol="line", heater={"commands": commands} | limits) as b:

        @settings(derandomize=True, deadline=None, database=None)
        @given(st.floats(allow_nan=False, allow_infinity=False))
        def carries(value):
            assert b.heater.write(value) == b.rig.heater_output == value

        carries()
