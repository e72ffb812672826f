"""The drivers against the habits of real devices, and against other clients."""

import time

import pytest
import serial

from drivers.devices import force_safe
from simulators.faults import HEATER, MEDDLED, Fault
from tests.devices import BRIEF, BUSES, bench, eventually, fails, heater_settings, make_heater


def tell(b, text, answers):
    """As another client of the heater. Returns the lines that come back."""
    with serial.Serial(b.settings.port, timeout=10) as port:
        port.write(text.encode())
        return [port.readline().decode().strip() for _ in range(answers)]


@pytest.mark.parametrize("channel", [1, 2])
@pytest.mark.parametrize("by", ["runner", "guardian"])
def test_every_command_goes_to_the_heaters_channel_and_none_to_another(channel, by):
    with bench(protocol="scpi", heater={"channel": channel}, habits=["leftovers"]) as b:
        b.heater.write(16)
        tell(b, "INST:NSEL 3\nVOLT 5\nOUTP ON\nOUTP?\n", 1)
        b.heater.keep_alive()
        b.rig.inject(Fault(HEATER, MEDDLED))
        assert b.heater.write(36) == b.rig.heater_output == 36
        tell(b, "INST:NSEL 3\nOUTP?\n", 1)
        b.heater.make_safe() if by == "runner" else force_safe(b.settings)
        assert b.rig.heater_output == 0
        assert tell(b, "INST:NSEL 3\nVOLT?\nOUTP?\n", 2) == ["5.000", "1"]


def test_a_supply_with_one_channel_is_spared_errors_and_has_no_second():
    with bench(protocol="scpi", timeout=0.5, habits=["one_channel"]) as b:
        b.heater.open()
        assert b.heater.write(16) == b.rig.heater_output == 16
        b.heater.make_safe()
        assert tell(b, "SYST:ERR?\n", 1) == ['0,"No error"']
        b.heater.close()
        with fails("rejected", "channel 2 cannot be chosen"):
            make_heater(b.settings.model_copy(update={"channel": 2, "startup": 0})).open()


def test_a_channel_that_the_supply_lacks_is_refused_and_nothing_is_switched_on():
    with bench(protocol="scpi") as b:
        with fails("rejected", "channel 4"):
            make_heater(b.settings.model_copy(update={"channel": 4})).write(16)
        assert [output for _, output in b.rig.heater_history] == [0]


@pytest.mark.parametrize("safe", [0, 4])
def test_a_supply_is_taken_into_remote_control_again_after_a_restart(safe):
    with bench(protocol="scpi", timeout=BRIEF, heater={"safe": safe}, habits=["local"]) as b:
        for call in (lambda: b.heater.write(safe), b.heater.make_safe):
            assert eventually(lambda: b.heater.write(16)) == 16
            b.rig.inject(Fault(HEATER, "reset"))
            eventually(call)
            assert b.rig.heater_output == safe


def test_what_was_left_in_a_tclab_is_undone_on_connecting():
    with bench(habits=["leftovers"]) as b:
        assert b.rig.heater_output == 40  # heater 2
        b.heater.open()
        assert b.rig.heater_output == 0
        assert b.heater.write(33.3) == b.rig.heater_output == 33.5


@pytest.mark.parametrize("habits", [[], ["old_firmware"]])
def test_the_guardian_switches_off_both_heaters_of_a_tclab(habits):
    with bench(timeout=0.2, heater={"startup": 0.1}, habits=habits) as b:
        tell(b, "Q1 50\nQ2 80\n", 2)
        if habits:
            with fails("timeout"):
                force_safe(b.settings)
        else:
            force_safe(b.settings)
        assert b.rig.heater_output == 0


def test_a_tclabs_second_heater_is_noticed_in_mid_run():
    with bench() as b:
        b.heater.write(50)
        b.rig.inject(Fault(HEATER, MEDDLED))
        with fails("reset"):
            b.heater.keep_alive()
        assert b.heater.write(50) == b.rig.heater_output == 50


def test_a_tclabs_step_never_leaves_the_limits():
    with bench(heater={"min": 10.2, "max": 59.9}) as b:
        assert (b.heater.write(0), b.heater.write(100)) == (10.5, 59.5)


def test_firmware_that_cannot_be_read_back_is_refused():
    with bench(heater={"startup": 0.01}, habits=["old_firmware"]) as b, fails("rejected", "upload"):
        b.heater.open()


def test_a_circulator_need_not_have_a_name():
    with bench(protocol="namur", timeout=0.2, habits=["nameless"]) as b:
        assert eventually(b.heater.open) == "a circulator that gives no name"
        b.heater.close()
        assert eventually(lambda: b.heater.write(30)) == b.rig.heater_output == 30


@pytest.mark.parametrize(
    ("cause", "kind"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "busy"),
        (
            "FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)",
            "unplugged",
        ),
    ],
)
def test_the_errors_of_pyserial_on_windows_are_told_apart(monkeypatch, cause, kind):
    def refuse(port):
        raise serial.SerialException(f"could not open port 'COM3': {cause}")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with fails(kind, "in use|does not exist"):
        make_heater(heater_settings("tclab", "COM3")).open()


def assert_reads_the_truth(b):
    for name in [*b.sensors] * 3:
        assert b.sensors[name].read() == pytest.approx(b.rig.readings(0)[name], abs=0.05)


@pytest.mark.parametrize("bus", BUSES[1:])
def test_devices_that_need_a_turnaround_are_read_through_an_echo_without_a_setting(bus):
    with bench(bus, outdoor={"device_id": 2}, habits=["turnaround", "echo"]) as b:
        assert_reads_the_truth(b)


@pytest.mark.parametrize("bus", BUSES)
def test_the_pause_can_be_set(bus):
    with bench(bus, sensor={"pause": 0.1}) as b:
        start = time.monotonic()
        for sensor in [*b.sensors.values()] * 2:
            sensor.read()
        assert time.monotonic() - start >= 0.3


def test_a_tcp_device_that_is_deaf_at_first_and_has_its_own_id_is_read():
    with bench(timeout=1.5, sensor={"device_id": 0}, habits=["deaf_at_first", "own_unit_id"]) as b:
        assert_reads_the_truth(b)
