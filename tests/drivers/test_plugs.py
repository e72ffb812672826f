"""Smart plugs: the makers' exact requests, the periods, and every way of ending up off."""

import hashlib
import json
import re
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.connections import Connections, Pace
from drivers.devices import force_safe
from drivers.plugs.periods import Periods
from drivers.protocols import DeviceError
from simulators.faults import CUT_OUT, EVICTED, HEATER, Fault
from simulators.heaters.plugs import PASSWORD
from tests.devices import BRIEF, PATIENT, ROOM, bench, eventually, fails, heater_table, parse_heater

every_plug = pytest.mark.parametrize("protocol", ["tasmota", "shelly"])
STEP = 600
SLOW_ROOM = replace(ROOM, sample_time=STEP)


@contextmanager
def scripted_plug(protocol, script, admit=lambda request: True):
    """`script` lists (the request's target, the JSON reply). Any other traffic fails the test."""
    heard = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if not admit(self):
                return
            heard.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(script[len(heard) - 1][1]).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        settings = parse_heater(heater_table(protocol, url=url, max=1500, timeout=PATIENT))
        try:
            with closing(settings.heater(Connections(pace=Pace(STEP)))) as plug:
                yield plug
        finally:
            server.shutdown()
    assert heard == [target for target, _ in script]


TASMOTA_IS_SOUND = [
    ("/cm?cmnd=Status%205", {"StatusNET": {"Mac": "2C:F4:32:00:00:01", "WifiConfig": 4}}),
    ("/cm?cmnd=PowerOnState", {"PowerOnState": 0}),
]
SHELLY_IS_SOUND = [
    ("/shelly", {"id": "shellyplusplugs-0001", "gen": 2}),
    ("/rpc/Switch.GetConfig?id=0", {"id": 0, "initial_state": "off", "auto_on": False}),
]
SHELLY_OFF = [
    ("/rpc/Switch.Set?id=0&on=false", {"was_on": True}),
    ("/rpc/Switch.GetStatus?id=0", {"id": 0, "output": False}),
]


def test_tasmota_gets_its_timer_first():
    """The manual's own example: PulseTime 460 is six minutes."""
    script = [
        *TASMOTA_IS_SOUND,
        ("/cm?cmnd=PulseTime1%20460", {"PulseTime1": {"Set": 460, "Remaining": 460}}),
        ("/cm?cmnd=Power1%20ON", {"POWER": "ON"}),
        ("/cm?cmnd=PulseTime1", {"PulseTime1": {"Set": 460, "Remaining": 459}}),
        ("/cm?cmnd=Power1%20OFF", {"POWER1": "OFF"}),
    ]
    with scripted_plug("tasmota", script) as plug:
        assert plug.write(900) == 900
        plug.make_safe()


def test_tasmota_is_not_switched_on_if_it_does_not_take_the_timer():
    script = [
        *TASMOTA_IS_SOUND,
        ("/cm?cmnd=PulseTime1%20460", {"PulseTime1": {"Set": 0, "Remaining": 0}}),
        ("/cm?cmnd=Power1%20OFF", {"POWER": "OFF"}),
    ]
    with scripted_plug("tasmota", script) as plug, fails("rejected", "timer"):
        plug.write(900)


def test_tasmotas_password_is_sent_but_never_shown(monkeypatch):
    monkeypatch.setenv("HIL_PLUG_PASSWORD", "jo&ker")
    target = "/cm?user=admin&password=jo%26ker&cmnd=Power1%20OFF"
    script = [(target, {"WARNING": "Need user=<username>&password=<password>"})]
    with scripted_plug("tasmota", script) as plug, fails("rejected", r"^(?!.*ker).*HIL_PLUG_PASS"):
        plug.make_safe()


def test_shelly_gets_its_timer_with_on_and_never_with_off():
    script = [
        *SHELLY_IS_SOUND,
        ("/rpc/Switch.Set?id=0&on=true&toggle_after=360", {"was_on": False}),
        ("/rpc/Switch.GetStatus?id=0", {"id": 0, "output": True, "timer_duration": 360.0}),
        *SHELLY_OFF,
    ]
    with scripted_plug("shelly", script) as plug:
        assert plug.write(900) == 900
        plug.make_safe()


def test_shellys_digest_follows_rfc_7616(monkeypatch):
    def sha(text):
        return hashlib.sha256(text.encode()).hexdigest()

    def admit(request):
        given = dict(re.findall(r'(\w+)="?([^",]*)', request.headers.get("Authorization", "")))
        parts = [sha("admin:shelly-1:s3cret"), "60dc59c6", given.get("nc"), given.get("cnonce")]
        if given.get("response") == sha(
            "{}:{}:{}:{}:auth:".format(*parts) + sha(f"GET:{request.path}")
        ):
            return True
        request.send_response(401)
        challenge = 'Digest qop="auth", realm="shelly-1", nonce="60dc59c6", algorithm=SHA-256'
        request.send_header("WWW-Authenticate", challenge)
        request.end_headers()
        return False

    with scripted_plug("shelly", SHELLY_OFF, admit) as plug:
        monkeypatch.setenv("HIL_PLUG_PASSWORD", "wrong")
        with fails("rejected", "password"):
            plug.make_safe()
        monkeypatch.setenv("HIL_PLUG_PASSWORD", "s3cret")
        plug.make_safe()


def test_another_plug_at_the_address_is_left_alone():
    stranger = ("/shelly", {"id": "shellyplusplugs-kettle", "gen": 2})
    script = [*SHELLY_IS_SOUND, stranger, stranger, SHELLY_IS_SOUND[0], *SHELLY_OFF]
    with scripted_plug("shelly", script) as plug:
        plug.open()
        with fails("wrong_device", "kettle"):
            plug.write(900)
        with fails("wrong_device", "kettle"):
            plug.make_safe()
        plug.make_safe()


@pytest.mark.parametrize(
    ("script", "cure"),
    [
        ([("/shelly", {"type": "SHPLG-S"})], "first generation"),
        (
            [
                SHELLY_IS_SOUND[0],
                (SHELLY_IS_SOUND[1][0], {"initial_state": "off", "auto_on": True}),
            ],
            "Auto ON",
        ),
    ],
)
def test_a_shelly_that_cannot_be_trusted_is_refused(script, cure):
    with scripted_plug("shelly", script) as plug, pytest.raises(DeviceError, match=cure):
        plug.open()


@pytest.mark.parametrize("share", [0.004, 0.03, 0.3337, 0.93, 0.99])
def test_the_periods_keep_the_mean(share):
    periods = Periods(STEP, 60)
    seconds = [periods.next(share) for _ in range(200)]
    assert all(each in (0, STEP) or 60 <= each <= STEP - 60 for each in seconds)
    assert np.abs(np.cumsum(np.array(seconds) - share * STEP)).max() <= 30


@every_plug
def test_the_room_gets_what_is_confirmed_and_the_relay_is_spared(protocol):
    wanted = [*np.random.default_rng(1).uniform(-20, 120, 40), 100, 100, 100, 0]
    with bench(protocol=protocol, model=SLOW_ROOM) as b:
        applied = []
        for step, value in enumerate(wanted):
            b.at(step * STEP)
            applied.append(b.heater.write(value))
            b.at(step * STEP + 310.5)
            b.heater.keep_alive()
        b.at(len(wanted) * STEP)
        assert [b.rig.input(k) for k in range(len(wanted))] == pytest.approx(applied)
        assert abs(sum(applied) - np.clip(wanted, 0, 100).sum()) <= 5
        assert min(b - a for (a, _), (b, _) in pairwise(b.rig.heater_history[1:])) >= 60


@every_plug
@pytest.mark.parametrize(("value", "off_at"), [(50, 300), (100, 660)])
def test_left_alone_it_goes_off_and_stays_off(protocol, value, off_at):
    with bench(protocol=protocol, model=SLOW_ROOM) as b:
        b.heater.write(value)
        b.at(86_400)
        assert b.rig.heater_history[1:] == [(0, 100), (off_at, 0)]
        with fails("reset", "no command"):
            b.heater.keep_alive()


@every_plug
def test_the_guardians_off_lasts(protocol):
    with bench(protocol=protocol, model=SLOW_ROOM) as b:
        b.heater.write(50)
        b.at(10)
        force_safe(b.settings)
        b.at(20)
        with fails("reset", "is off, but should be on"):
            b.heater.keep_alive()
        b.at(86_400)
        assert b.rig.heater_history[1:] == [(0, 100), (10, 0)]


@every_plug
def test_it_rests_after_it_was_cut_off(protocol):
    with bench(protocol=protocol, model=SLOW_ROOM) as b:
        b.heater.write(100)
        b.at(590)
        b.heater.make_safe()
        b.at(600)
        assert (b.heater.write(100), b.rig.heater_output) == (0, 0)


@every_plug
def test_a_press_of_its_button_is_noticed(protocol):
    with bench(protocol=protocol, model=SLOW_ROOM) as b:
        b.heater.write(0)
        b.at(100)
        b.rig.inject(Fault(HEATER, "meddled"))
        with fails("reset", "is on, but should be off"):
            b.heater.keep_alive()


@every_plug
def test_a_plug_whose_timer_does_not_run_is_switched_off_at_once(protocol):
    with bench(protocol=protocol, model=SLOW_ROOM, habits=["no_timer"]) as b:
        with fails("rejected", "timer"):
            b.heater.write(50)
        assert b.rig.heater_output == 0


@every_plug
def test_a_plug_that_would_come_on_after_a_power_cut_is_never_switched_on(protocol):
    with bench(protocol=protocol, model=SLOW_ROOM, habits=["restores"]) as b:
        for call in (b.heater.open, lambda: b.heater.write(50)):
            with fails("rejected", "PowerOnState 0|initial_state"):
                call()
        b.heater.make_safe()
        assert b.rig.heater_history == [(0, 0)]


@every_plug
def test_wifi_may_drop_out_for_half_a_minute(protocol):
    with bench(protocol=protocol, model=SLOW_ROOM) as b:
        b.heater.write(50)
        b.rig.inject(Fault(HEATER, "unplugged", 100))
        b.at(25)
        b.heater.keep_alive()
        b.at(35)
        with fails("unplugged", "Wi-Fi$"):
            b.heater.keep_alive()


@every_plug
def test_a_silent_plug_times_out(protocol):
    with bench(protocol=protocol, model=SLOW_ROOM, timeout=BRIEF) as b:
        b.rig.inject(Fault(HEATER, "silent", 100))
        with fails("timeout"):
            b.heater.write(50)
        b.at(STEP)
        eventually(b.heater.make_safe)


@every_plug
def test_nan_is_refused_unsent(protocol):
    with scripted_plug(protocol, []) as plug, fails("rejected"):
        plug.write(float("nan"))


def test_heat_that_a_late_command_had_to_skip_is_made_up():
    """The first command is 20 s late, so the second finds the relay open for only 40 s."""
    with bench(protocol="shelly", model=SLOW_ROOM) as b:
        for step, value in enumerate([90, *[50] * 5]):
            b.at(step * STEP or 20)
            b.heater.write(value)
        b.at(6 * STEP)
        assert [b.rig.input(k) for k in range(6)] == pytest.approx([90, 0, 100, 50, 50, 50])


@pytest.mark.parametrize("share", [0, 1])
def test_a_debt_does_not_outlast_the_need_for_it(share):
    periods = Periods(STEP, 60)
    assert periods.next(0.9, off_for=10) == 0
    periods.next(share)
    assert periods.next(0.2) <= 120 + 30


@pytest.mark.parametrize(
    ("habits", "step", "cure"),
    [
        (["factory", "wifi_manager"], 600, "WifiConfig 2.*`WifiConfig 4`"),
        (["wifi_manager"], 600, "WifiConfig 2.*`WifiConfig 4`"),
        (["factory"], 600, None),
        (["factory"], 1800, None),
    ],
)
def test_tasmota_is_refused_just_where_it_would_stay_on_without_wifi(habits, step, cure):
    model = replace(ROOM, sample_time=step)
    with bench(protocol="tasmota", model=model, habits=habits, is_dry=False) as b:
        if cure:
            for call in (b.heater.open, lambda: b.heater.write(100)):
                with fails("rejected", cure):
                    call()
            assert b.rig.heater_history == [(0, 0)]
            b.heater.switch_on(1.1 * step)
        else:
            b.heater.write(100)
        b.rig.inject(Fault(HEATER, "unplugged", 10 * step))
        b.at(9 * step)
        assert b.rig.heater_output == (100 if cure else 0)


@pytest.mark.parametrize("share", [0.8, 1.0])
def test_an_on_period_that_outlasts_tasmotas_timer_is_renewed_and_ends_on_time(share):
    with bench(protocol="tasmota", model=replace(ROOM, sample_time=3600), is_dry=False) as b:
        b.heater.write(100 * share)
        for time in range(30, 3601, 30):
            b.at(time)
            b.heater.keep_alive()
        times, levels = zip(*b.rig.heater_history, strict=True)
        opened = [time for time, level in zip(times, levels, strict=True) if time and not level]
        assert opened == ([] if share == 1 else [pytest.approx(2880, abs=1)])


@pytest.mark.parametrize(
    ("habit", "kind", "cure"),
    [("no_http_api", "unplugged", "SetOption128 1"), ("own_words", "rejected", "AUS.*StateText1")],
)
def test_tasmotas_other_settings_are_named(habit, kind, cure):
    with bench(protocol="tasmota", model=SLOW_ROOM, habits=[habit]) as b, fails(kind, cure):
        b.heater.rehearse()


def test_shelly_is_reached_although_its_table_of_nonces_is_full(monkeypatch):
    monkeypatch.setenv("HIL_PLUG_PASSWORD", PASSWORD)
    with bench(protocol="shelly", model=SLOW_ROOM, habits=["full_table"], timeout=2) as b:
        clock = SimpleNamespace(monotonic=lambda: b.rig._now())
        clock.sleep = lambda seconds: b.at(clock.monotonic() + seconds)
        monkeypatch.setattr("drivers.plugs.web.time", clock)
        monkeypatch.setattr("drivers.devices.time", clock)
        for step in range(14):  # a nonce lasts an hour
            b.at(step * STEP)
            assert b.heater.write(50) == 50 and b.rig.heater_output == 100
            assert clock.monotonic() - step * STEP == pytest.approx(2.1 * (step % 7 == 0))
        b.rig.inject(Fault(HEATER, EVICTED))
        for second in range(5, 100, 5):
            b.at(13 * STEP + second)
            b.heater.keep_alive()
        assert len(b.heater.metered()) == 18  # of the 19 questions, one went unanswered
        force_safe(b.settings)
        assert b.rig.heater_output == 0


@every_plug
@pytest.mark.parametrize(
    ("options", "readings"),
    [
        ({}, [100, 100, 0, 0, 100]),
        ({"heater": {"relay": 2}}, [100, 100, 0, 0, 100]),
        ({"heater": {"meter": False}}, []),
        ({"habits": ["no_meter"]}, []),
    ],
)
def test_the_meter_is_read_only_while_it_is_on_and_awake(protocol, options, readings):
    options = options | {"heater": options.get("heater", {}) | {"min_period": 10}}
    with bench(protocol=protocol, model=replace(ROOM, sample_time=40), **options) as b:
        b.heater.write(70)
        for second in (2, 6, 10, 14, 18, 22, 30, 34):
            b.at(second)
            if second == 14:
                b.rig.inject(Fault(HEATER, CUT_OUT, 6))
            b.heater.keep_alive()
        assert (b.heater.metered(), b.heater.metered()) == (readings, [])
