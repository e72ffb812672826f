import os
import socket
from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter

from simulators.faults import HEATER, HEATER_FAULTS, SENSOR_FAULTS, Fault, random_faults
from simulators.model import PlantModel
from tests.devices import BUSES, bench, fails

QUIET = PlantModel(1.0, ([0, 1], [1, -0.5]))
EXACT = {"type": "float32", "scale": 1}


def test_the_input_of_a_step_is_the_time_average_of_the_output():
    with bench(model=QUIET, sensor=EXACT) as b:
        b.heater.write(80)
        b.at(1.25)
        b.heater.write(40)
        assert b.sensors["room"].read() == 80
        b.at(3)
        assert [b.rig.input(step) for step in range(b.rig.step)] == [80, 50, 40]
        assert b.rig.heater_history == [(0, 0), (0, 80), (1.25, 40)]
    assert b.rig.readings(3) == {"room": 85}


@pytest.mark.parametrize("offset", [0.0, 0.3, 0.55, 0.74, 7.9])
def test_a_client_on_its_own_jittery_grid_sees_exactly_the_discrete_model(offset):
    rng = np.random.default_rng(0)
    inputs, readings = rng.integers(100, size=40), []
    with bench(model=QUIET, sensor=EXACT, follow_client=True) as b:
        b.heater.make_safe()
        for step, value in enumerate(inputs):
            late = rng.uniform(0, 0.08)
            b.at(offset + step * 1.01 + late)
            readings.append(b.sensors["room"].read())
            b.at(offset + step * 1.01 + late + 0.05)
            b.heater.write(value)
    assert readings == pytest.approx(lfilter(*QUIET.input, inputs), rel=1e-6)


def test_a_client_that_commands_too_often_does_not_stop_time():
    with bench(model=QUIET, follow_client=True) as b:
        for tick in range(50):
            b.at(0.2 * tick)
            b.heater.write(1)
        assert b.rig.step >= 7


def test_a_seed_gives_the_same_room_however_often_it_is_read():
    with bench(seed=5) as busy, bench(seed=5) as idle:
        for tick in range(41):
            busy.at(tick / 4)
            busy.sensors["room"].read()
        idle.at(10)
        assert busy.rig.readings(10) == idle.rig.readings(10)


def test_the_room_can_be_overridden_for_a_while():
    with bench(model=QUIET) as b:
        b.rig.override_room(45)
        b.at(2)
        assert b.sensors["room"].read() == b.rig.readings(1)["room"] == 45
        b.rig.override_room(None)
        assert b.sensors["room"].read() == 0


def test_a_reading_that_does_not_fit_its_register_does_not_wrap_around():
    with bench() as b, fails("fault_value"):
        b.rig.override_room(7000)
        b.sensors["room"].read()


def test_scheduled_faults_strike_at_their_time_and_a_brief_one_strikes_once():
    faults = [Fault("room", "exception", 1, start=1.5), Fault(HEATER, "reset", start=3.5)]
    with bench(model=QUIET, faults=faults) as b:
        b.heater.write(10)
        b.at(2)
        with fails("rejected"):
            b.sensors["room"].read()
        b.at(5)
        b.rig.inject(Fault("room", "missing_probe"))
        with fails("fault_value"):
            b.sensors["room"].read()
        assert b.sensors["room"].read() == pytest.approx(6.875, abs=0.05)
        assert b.rig.heater_history[-1] == (3.5, 0)


def test_a_schedule_is_seeded_and_has_every_kind():
    faults = random_faults(["room", HEATER], 110, samples=1000, sample_time=2, seed=1)
    assert faults == random_faults(["room", HEATER], 110, 1000, 2, seed=1)
    assert faults != random_faults(["room", HEATER], 110, 1000, 2, seed=2)
    counts = Counter((fault.target, fault.kind) for fault in faults)
    assert list(counts.values()) == [10] * (len(SENSOR_FAULTS) + len(HEATER_FAULTS))


def test_without_ptys_sockets_stand_in():
    with bench(BUSES[1], ptys=False) as b:
        assert b.rig.sensors["room"]["modbus"].startswith("rtu+tcp://127.0.0.1:")
        assert b.rig.heater["port"].startswith("socket://127.0.0.1:")
        assert b.sensors["room"].read() == pytest.approx(b.rig.readings(0)["room"], abs=0.05)


def test_it_serves_at_a_given_port_and_link_and_leaves_nothing_behind(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        number = taken.getsockname()[1]
        with pytest.raises(OSError, match=f"port {number}"), bench(tcp_ports={"room": number}):
            pass
    (link := tmp_path / "heater").symlink_to("/dev/pts/999999")  # left by a killed simulator
    descriptors = len(os.listdir("/dev/fd"))
    with bench(tcp_ports={"room": number}, links={HEATER: link}) as b:
        assert b.rig.sensors["outdoor"]["modbus"] == f"tcp://127.0.0.1:{number}"
        assert b.settings.port == str(link)
        assert b.heater.open().startswith("TCLab")
    assert not link.is_symlink()
    assert len(os.listdir("/dev/fd")) <= descriptors


@pytest.mark.parametrize("name", ["file", "live link", "link to an unplugged device"])
def test_a_link_replaces_nothing(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "live link").symlink_to(tmp_path / "file")
    (tmp_path / "link to an unplugged device").symlink_to(tmp_path / "absent")
    before = (tmp_path / name).lstat()
    with pytest.raises(OSError, match="replaces nothing"), bench(links={HEATER: tmp_path / name}):
        pass
    assert (tmp_path / name).lstat().st_ino == before.st_ino
