"""The exact bytes that each heater is sent, and what it makes of the replies."""

import math

import pytest

from drivers.devices import force_safe
from tests.devices import fails, heater_settings, scripted, scripted_heater

VERSION = b"TCLab Firmware 2.0.1 Arduino Uno\r\n"
GREETING = (b"\nVER\n", VERSION)
PREPARATION = [(b"Q2 0\n", b"0.000\r\n"), (b"P1 200\n", b"200.00\r\n")]
TCLAB = [GREETING, *PREPARATION]
OWON, RIGOL = b"OWON,SPE6103,1234,FV:V3.7\n", b"RIGOL TECHNOLOGIES,DP832,DP8A1,00.01.16\n"
IDENTIFY, PROBE = b"\nSYST:REM\n*IDN?\n", b"INST:NSEL 1\nINST:NSEL?\n"
SECOND_PROBE = b"*CLS\nINST:NSEL 1\nSYST:ERR?\nINST:NSEL?\n*CLS\n*IDN?\n"
SUPPLY = [(IDENTIFY, OWON), (PROBE, b"ERR\n"), (SECOND_PROBE, b"ERR\n" * 4 + OWON)]
CIRCULATOR = (b"\r\nIN_NAME\r\n", b"HRC 2 \r\n")
FEED = (b"OUT_WD1@20\r\n", b"20 \r\n")


def q1(level, reply=None):
    reply = f"{level}00\r\n0.000\r\n".encode() if reply is None else reply
    return f"P1 200\nQ1 {level}\nQ2 0\n".encode(), reply and b"200.00\r\n" + reply


def test_tclab():
    script = [
        *TCLAB,
        q1(50.0),
        (b"R1\nR2\n", b"50.000\r\n0.000\r\n"),
        q1(100.0),
        q1(12.5, b"12.50\r\n0.00\r\n"),  # older firmware gives two decimals
        q1(0.0),
    ]
    with scripted_heater("tclab", script) as heater:
        assert heater.open() == "TCLab Firmware 2.0.1 Arduino Uno"
        assert heater.write(50) == 50
        heater.keep_alive()
        assert heater.write(1e9) == 100
        assert heater.write(12.3456) == 12.5
        heater.make_safe()
        assert heater.keep_alive_period == math.inf


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_nan_which_a_tclab_takes_for_full_power_is_never_sent(value):
    with scripted_heater("tclab", TCLAB) as heater:
        heater.open()
        with fails("rejected"):
            heater.write(value)


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        (b"5", "timeout"),  # half a line is not a value
        (b"Q!\r\n", "rejected"),  # the echo of a command that arrived damaged
        (b"40.000\r\n0.000\r\n", "rejected"),
        (b"nan\r\n", "rejected"),
        (b"5\xb0.000\r\n", "crc"),
        (b"5" * 2000 + b"\r\n", "timeout"),
    ],
)
def test_a_reply_that_confirms_nothing_is_an_error(reply, kind):
    with scripted_heater("tclab", [*TCLAB, q1(50.0, reply)], timeout=0.5) as heater:
        heater.open()
        with fails(kind):
            heater.write(50)
        heater.keep_alive()  # sends nothing


def test_a_late_reply_does_not_confirm_the_next_command():
    script = [
        *TCLAB,
        q1(50.0, b""),
        (b"\nVER\n", q1(50.0)[1] + VERSION),
        *PREPARATION,
        q1(50.0, b""),
    ]
    with scripted_heater("tclab", script, timeout=0.5) as heater:
        heater.open()
        for _ in range(2):
            with fails("timeout", "P1 200"):
                heater.write(50)


def test_an_arduino_that_is_starting_is_polled_and_its_spare_greetings_are_skipped():
    script = [(b"\nVER\n", b""), *TCLAB, (q1(5.0)[0], VERSION + q1(5.0)[1])]
    with scripted_heater("tclab", script, timeout=0.5, startup=30) as heater:
        heater.open()
        assert heater.write(5) == 5


def test_another_device_is_named_as_text_and_is_not_commanded():
    script = [(b"\nVER\n", b"echo:Unknown command\n")]
    with (
        scripted_heater("tclab", script, timeout=0.5, startup=0.01) as heater,
        fails("wrong_device", "'echo:Unknown command'"),
    ):
        heater.open()


def test_scpi():
    script = [
        *SUPPLY,
        (b"VOLT 12.000\nVOLT?\n", b"12.00\n"),  # 36 W in 4 ohms
        (b"CURR 5.250\nOUTP ON\nOUTP?\n", b"ON\n"),  # 100 W take 5 A
        (b"MEAS:VOLT?\n", b"3.1\n"),
        (b"MEAS:VOLT?\n", b"11.98\n"),
        (b"VOLT 10.040\nVOLT?\n", b"+1.00000E+01\n"),
        (b"OUTP?\n", b"1\n"),
        (b"MEAS:VOLT?\n", b"10.0\n"),
        (b"OUTP?\n", b"1\n"),
        (b"VOLT?\n", b"10.0\n"),
        (b"OUTP OFF\nVOLT 0\nOUTP?\n", b"0\n"),
    ]
    with scripted_heater("scpi", script) as heater:
        assert heater.open() == "OWON,SPE6103,1234,FV:V3.7"
        assert heater.write(36) == 36
        assert heater.write(25.2) == 25
        heater.keep_alive()
        heater.make_safe()


def test_a_supply_that_silently_ignores_a_setting_is_not_switched_on():
    script = [*SUPPLY, (b"VOLT 20.000\nVOLT?\n", b"12.000\n")]
    with scripted_heater("scpi", script) as heater, fails("rejected", "set to 20 but reports 12"):
        heater.write(100)


def test_a_supply_that_is_swapped_for_another_is_not_commanded():
    script = [*SUPPLY, (IDENTIFY, b"OWON,SPE6103,9999,FV:V3.7\n")]
    with scripted_heater("scpi", script) as heater:
        heater.open()
        heater.close()
        with fails("wrong_device", "9999"):
            heater.write(10)


def test_each_command_to_a_supply_with_channels_selects_ours_and_is_repeated_if_it_missed():
    off = b"INST:NSEL 1\nOUTP OFF\nVOLT 0\nOUTP?\n"
    script = [
        *((IDENTIFY, RIGOL), (PROBE, b"1\n")),
        *((off, b"OFF\n"), (b"INST:NSEL?\n", b"2\n")),  # another client came in between
        *((off, b"OFF\n"), (b"INST:NSEL?\n", b"1\n")),
    ]
    with scripted_heater("scpi", script) as heater:
        heater.open()
        heater.make_safe()


def test_an_ea_supply_is_locked_for_remote_control_and_may_give_units():
    name = b"EA Elektro-Automatik GmbH & Co. KG,PSB 10060-60,123456,V4.10\n"
    script = [
        *((IDENTIFY, name), (b"SYST:LOCK ON\n" + PROBE, b"")),
        (SECOND_PROBE, b'-100,"Command error"\n' + name),
        (b"VOLT 12.000\nVOLT?\n", b"12.00 V\n"),
        (b"CURR 5.250\nOUTP ON\nOUTP?\n", b"ON\n"),
        (b"MEAS:VOLT?\n", b"11.99V\n"),
    ]
    with scripted_heater("scpi", script, timeout=0.5) as heater:
        assert heater.write(36) == 36


def test_a_supply_with_other_commands_is_not_blamed_on_its_cable():
    name = b"Siglent Technologies,SPD3303X,SPD3XID,1.01\n"
    script = [
        *((IDENTIFY, name), (PROBE, b""), (SECOND_PROBE, name)),
        (b"INST:NSEL 1\nVOLT 12.000\nVOLT?\n", b""),
    ]
    with (
        scripted_heater("scpi", script, timeout=0.5) as heater,
        fails("timeout", r'answers \*IDN\?, but did not answer VOLT\?.*protocol = "line"'),
    ):
        heater.write(36)


def test_a_supply_that_ends_no_line_is_not_blamed_on_its_cable():
    with (
        scripted_heater("scpi", [(IDENTIFY, b"KORAD KA3005P V2.0")], timeout=0.5) as heater,
        fails("timeout", "'KORAD KA3005P V2.0' and no line end"),
    ):
        heater.write(36)


def test_namur():
    script = [
        CIRCULATOR,
        (b"OUT_SP_1 45.3\r\nIN_SP_1\r\n", b"45.3 1 \r\n"),
        *((b"START_1\r\n", b""), FEED),
        *(FEED, (b"IN_SP_1\r\n", b"45.3 1 \r\n")),
        *((b"STOP_1\r\nOUT_SP_1 15.0\r\nIN_SP_1\r\n", b"15.0 1 \r\n"), FEED),
    ]
    with scripted_heater("namur", script, min=15, watchdog=20) as heater:
        assert heater.open() == "HRC 2"
        assert heater.write(45.26) == 45.3
        heater.keep_alive()
        heater.make_safe()
        assert heater.keep_alive_period == 5


def test_ssr():
    script = [
        (b"\n$ID*A21B\n", b"$hil-ssr 1*3B22\n"),
        (b"$SET 2500 2000*74DE\n", b"$OK 2500*DBDF\n"),
        (b"$GET*BCE9\n", b"$OK 2501*DBDF\n"),
        (b"$SET 0 2000*244A\n", b"$OK 0*E35B\n"),
    ]
    with scripted_heater("ssr", script, max=800, rated_power=800, watchdog=2) as heater:
        assert heater.open() == "hil-ssr 1"
        assert heater.write(200.01) == 200
        with fails("crc"):
            heater.keep_alive()
        heater.make_safe()


def test_a_line_protocol_with_every_command():
    commands = {
        "set": "P={value:.1f};",
        "reply": "[ok]",
        "read": "P?",
        "read_reply": "P={value} W",
        "identify": "WHO",
        "identity": "Boiler",
        "terminator": "\r",
    }
    script = [
        (b"\rWHO\r", b"?\rBoiler, up 12 s\r"),
        *((b"P=33.3;\r", b"[ok]\r"), (b"P?\r", b"P= 33 W\r")),
        (b"P?\r", b"P=0 W\r"),
    ]
    with scripted_heater("line", script, commands=commands) as heater:
        assert heater.open() == "Boiler"
        assert heater.write(100 / 3) == 33
        with fails("reset"):
            heater.keep_alive()


def test_a_line_protocol_without_replies_gets_no_exponent_and_no_negative_zero():
    script = [(b"0.00001\n0.0\n", b"")]
    with scripted_heater("line", script, min=-1, commands={"set": "{value}"}) as heater:
        heater.open()
        assert (heater.write(1e-5), heater.write(-0.0)) == (1e-5, 0)


def test_the_safe_command_follows_a_line_end_and_no_greeting():
    script = [(b"\nSET 0.0\n", b"ERR\n"), (b"SET 0.0\n", b"OK 0\n")]  # ERR is for the blank line
    commands = {"set": "SET {value}", "reply": "OK {value}", "identify": "ID", "identity": "x"}
    with scripted(script) as port:
        force_safe(heater_settings("line", port, commands=commands, startup=30))
