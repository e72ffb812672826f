"""Whole runs with MQTT sensors, a plug or a Modbus heater: dry, live and checked."""

import io
import os
import signal
import threading
import time
from functools import partial

import numpy as np
import pytest

from hil.config import parse_config
from hil.config.examples import example
from hil.data.experiment_file import load_config
from hil.errors import InputError, RigError
from hil.journal import Status, open_run
from hil.journal.export import write_csv
from hil.journal.influx.read import read_run
from hil.run.api import run_experiment
from hil.run.check import check_rig
from hil.run.simulated import simulation
from hil.run.simulated.serve import serving
from simulators.rig import SimulatedRig
from tests import runs
from tests.devices import OTHER_HEATERS, PATIENT, heater_table
from tests.influxd import influxd  # noqa: F401
from tests.mosquitto import Mosquitto

BROKER = "mqtt://broker.invalid"


def wireless(protocol="shelly", samples=40, max_age=3600, broker=BROKER, heater=(), **changes):
    tables = runs.tables(samples, **{"sample_time": 600} | changes)
    tables["heater"] = heater_table(protocol, **dict(heater))
    table = {"mqtt": broker, "topic": "air", "max_age": max_age}
    tables["sensors"] = {name: table | {"key": f"t.{name}"} for name in ("room", "outdoor")}
    return parse_config(tables)


def quick(protocol, step=1, **options):
    plug = {} if protocol == "modbus" else {"min_period": 0.1}
    return wireless(protocol, sample_time=step, heater=plug | {"timeout": 1}, **options)


class Ramp:
    """Each reading tells the step in which it was taken."""

    def __init__(self):
        self.inputs = []

    def read(self):
        return {"room": 20 + len(self.inputs) / 100, "outdoor": -5 + len(self.inputs) / 10}

    def advance(self, level):
        self.inputs.append(level)


@pytest.mark.parametrize("protocol", OTHER_HEATERS)
def test_a_dry_run_logs_what_the_room_got_and_fits_no_held_reading(tmp_path, protocol):
    run = runs.dry_run(wireless(protocol), tmp_path / "run", plant=(plant := Ramp()))
    samples, record, k = run.samples(), run.record(), np.arange(40)
    assert (set(samples.status), run.header["version"]) == ({"ok"}, 2)
    assert samples.input == pytest.approx(plant.inputs) == record.input
    assert samples.room == pytest.approx(20 + (k - k % 3) / 100)  # a report each half hour
    np.testing.assert_allclose(record.output, np.where(k % 3, np.nan, 20 + k / 100))
    assert record.disturbances["outdoor"] == pytest.approx(-5 + k / 10)
    write_csv(run, text := io.StringIO())
    assert [row["room.age"] for row in runs.rows(text.getvalue())[:4]] == ["0", "1", "2", "0"]


@pytest.mark.long
@pytest.mark.parametrize("protocol", OTHER_HEATERS)
def test_no_fault_gives_a_wrong_number(tmp_path, protocol):
    options = {"max_age": 900, "heater": {"timeout": 0.1}, "simulation": {"faults": 18}}
    config = wireless(protocol, 150, **options)
    run = runs.dry_run(config, tmp_path / "run", plant=(plant := Ramp()))
    record, k = run.record(), np.arange(150)
    for logged, true in ((record.output, 20 + k / 100), (record.input, np.array(plant.inputs))):
        known = np.isfinite(logged)
        assert 100 < known.sum() < 150
        assert logged[known] == pytest.approx(true[known])
    causes = {event.data["fault"] for event in run.events() if event.kind == "fault"}
    assert {"stale", "bad_payload", "unplugged"} <= causes


def test_influxdb_keeps_the_ages(tmp_path, influxd):  # noqa: F811
    run = runs.dry_run(wireless(influxdb={"url": influxd.url, "bucket": "ages"}), tmp_path / "run")
    stored = read_run(influxd.url, "ages", run.id).record()
    assert np.isnan(stored.output).sum() == 26
    np.testing.assert_equal(vars(stored), vars(run.record()))


def test_a_held_reading_does_not_end_the_silence_of_the_safety_rules(tmp_path):
    run = runs.dry_run(wireless(safety={"max_silence": "15 min"}), tmp_path / "run")
    samples = run.samples()
    assert samples.status[:3] == ["ok", "ok", "room_silent"]
    assert samples.input[2] == 0


@pytest.mark.parametrize("habits", [(), ("zigbee", "last_seen", "shared_topic")])
def test_the_example_dry_runs_as_it_stands(tmp_path, monkeypatch, habits):
    monkeypatch.setattr(simulation, "SimulatedRig", partial(SimulatedRig, habits=habits))
    config = load_config(example("wireless"))
    config = config.model_copy(update={"goal": config.goal.model_copy(update={"samples": 30})})
    run = runs.dry_run(config, tmp_path / "run")
    assert set(run.samples().status) == {"ok"}


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"sample_time": 60}, "twice heater.min_period"),
        ({"sample_time": "2 h"}, "and 1 h"),
        ({"heater": {"safe": 10}}, "min and safe must be 0"),
        ({"heater": {"url": "http://admin:s3cret@plug.invalid"}}, "HIL_PLUG_PASSWORD"),
        ({"heater": {"password": "s3cret"}}, "HIL_PLUG_PASSWORD"),
        ({"broker": "mqtt://me:s3cret@broker.invalid"}, "HIL_MQTT_PASSWORD"),
    ],
)
def test_bad_files(options, cure):
    with pytest.raises(InputError, match=cure) as caught:
        wireless(**options)
    assert "s3cret" not in str(caught.value)


@pytest.mark.long
def test_a_live_run_over_tls_outlasts_the_death_of_its_broker(tmp_path, monkeypatch):
    with (
        Mosquitto(tmp_path, ("meter", "s3cret"), tls=True) as broker,
        runs.bench(tmp_path, quick("modbus", 0.1, samples=3000, max_age=1)) as bench,
        broker.reporting(lambda: {"air": '{"t": {"room": 21.5, "outdoor": -2}}'}, 0.1),
    ):
        broker.stand_in_for(bench)
        monkeypatch.setenv("HIL_MQTT_USERNAME", "meter")
        monkeypatch.setenv("HIL_MQTT_PASSWORD", "s3cret")
        monkeypatch.setenv("HIL_MQTT_CA_FILE", str(broker.certificate))
        process, run = bench.start()
        broker.kill()
        runs.until(lambda: "room_silent" in run.samples().status[-1])
        assert bench.rig.heater_output == 0
        broker.start()
        runs.until(lambda: run.samples().status[-1] == "ok" and bench.rig.heater_output > 0)
        process.terminate()
        said = "".join(process.communicate())
        assert (process.returncode, bench.rig.heater_output) == (128 + signal.SIGTERM, 0)
    room = run.samples().room
    assert set(room[np.isfinite(room)]) == {21.5} and np.isnan(room).any()
    assert any(f"the broker 127.0.0.1:{broker.port}" in event.message for event in run.events())
    assert "s3cret" not in said
    assert not [path for path in run.path.iterdir() if b"s3cret" in path.read_bytes()]


@pytest.mark.parametrize("protocol", OTHER_HEATERS)
def test_the_guardian_switches_off_long_before_the_timer(tmp_path, protocol):
    with runs.bench(tmp_path, quick(protocol, 600)) as bench:
        process = bench.spawn(*bench.run_arguments)
        runs.until(lambda: bench.rig.heater_output)
        os.killpg(process.pid, signal.SIGKILL)
        runs.until(lambda: not bench.rig.heater_output, 20)
        runs.until(lambda: "has made the heater safe" in open_run(bench.out).state().reason)


@pytest.mark.long
def test_a_step_that_a_rule_cuts_short_is_logged_with_the_heat_that_it_had(tmp_path):
    config = quick("tasmota", 4, samples=10, max_age=0.4, safety={"period": 0.1})
    with runs.bench(tmp_path, config, follow_client=False) as bench:

        def overheat():
            runs.until(lambda: bench.rig.heater_output)
            time.sleep(0.3)
            runs.until(lambda: bench.rig.override_room(35) or not bench.rig.heater_output)

        threading.Thread(target=overheat, daemon=True).start()
        stop = lambda count: "Enough." if count == 2 else None  # noqa: E731
        run = run_experiment(bench.config, bench.out, design=runs.design(config), stop=stop)
        (on, _), (off, _) = bench.rig.heater_history[1:]
    samples = run.samples()
    assert samples.flags[1] & Status.OVER_TEMPERATURE
    assert samples.input_mean[0] == pytest.approx(100 * (off - on) / 4, abs=5)
    assert samples.input_mean[0] < samples.input[0]


def test_a_run_does_not_start_on_a_retained_reading(tmp_path):
    with Mosquitto(tmp_path) as broker, runs.bench(tmp_path, quick("shelly")) as bench:
        broker.publish("air", '{"t": {"room": 21, "outdoor": 0}}', retain=True)
        config = listening_to(broker, bench, max_age=0.3)
        with pytest.raises(RigError, match=r"(?s)retained 21, but.*Nothing was started"):
            run_experiment(config, bench.out, design=runs.design(config))
        assert len(bench.rig.heater_history) == 1


def listening_to(broker, bench, max_age, **safety):
    tables = bench.config.to_tables()
    for table in tables["sensors"].values():
        table.update(mqtt=broker.url, max_age=max_age, timeout=PATIENT)
    tables["safety"].update(safety)
    return parse_config(tables)


def verdicts(config, listen=None):
    return {each.subject: f"{each.verdict}: {each.message}" for each in check_rig(config, listen)}


@pytest.mark.long
@pytest.mark.parametrize("protocol", OTHER_HEATERS)
def test_check_passes_what_simulate_serves(protocol):
    with serving(quick(protocol, max_age=1.5)) as served:
        found = verdicts(served.config)
    heater = found.pop("heater")
    assert all(text.startswith("ok") for text in found.values()), found
    assert heater.startswith("ok" if protocol == "modbus" else "warning")  # of its relay's wear
    assert ("its own timer" in heater) == (protocol != "modbus")


def test_check_says_that_a_sensor_is_too_slow_for_the_safety_rules(tmp_path):
    with Mosquitto(tmp_path) as broker, runs.bench(tmp_path, quick("modbus", 0.1)) as bench:
        with broker.reporting(lambda: {"air": '{"t": {"room": 21, "outdoor": 0}}'}, 0.7):
            found = verdicts(listening_to(broker, bench, 60, max_silence=0.3))
            assert found["room"].startswith("problem: reads 21")
            assert "too slow for the safety rules: safety.max_silence is 300 ms" in found["room"]
            assert found["outdoor"].startswith("ok")
        found = verdicts(listening_to(broker, bench, 600), listen=0.2)
        assert "counts on a reading at each sample" in found["room"]
        assert "may be blind for 10 min" in found["room"]
        assert found["outdoor"].startswith("warning") and "--listen" in found["outdoor"]
        with broker.reporting(lambda: {"air": '{"t": {"room": null}}'}, 0.05):
            found = verdicts(listening_to(broker, bench, 60))
        assert found["room"].startswith("problem") and "null for t.room" in found["room"]
        with broker.reporting(lambda: {"air": '{"linkquality": 9, "t": {"room": 21}}'}, 0.05):
            found = verdicts(listening_to(broker, bench, 60), listen=0.5)
        assert found["room"].startswith("warning") and "advanced.last_seen" in found["room"]
        assert found["outdoor"].startswith("problem") and "only 'room'" in found["outdoor"]
        assert len(bench.rig.heater_history) == 1
