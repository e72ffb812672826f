"""Real runners, real signals and real time. Nothing here counts on a sample being punctual."""

import json
import os
import signal
import sys
import time

import numpy as np
import pytest

from hil.errors import InputError
from hil.journal import Status, open_run
from hil.run.api import resume_run, run_experiment
from simulators.faults import Fault
from tests import runs
from tests.influxd import v2_stand_in
from tests.runs import until


@pytest.fixture
def bench(tmp_path):
    with runs.bench(tmp_path, runs.config(5000)) as bench:
        yield bench


def is_off(bench):
    return lambda: bench.rig.heater_output == 0


def events(run, kind):
    return [event for event in run.events() if event.kind == kind]


def guardian(bench):
    return int((bench.out / "guardian.lock").read_text())


def has_gone(pid):
    try:
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def ok_after(run, first):
    return lambda: run.samples(first).status.count("ok") >= 5


@pytest.mark.parametrize("names", ["SIGINT SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_the_heater_safe(bench, names):
    process, run = bench.start()
    assert run.state().name == "running"
    for name in names.split():
        process.send_signal(number := signal.Signals[name])
        time.sleep(0.01)
    _, errors = process.communicate(timeout=60)
    assert (process.returncode, bench.rig.heater_output) == (128 + number, 0)
    assert (run.state().name, run.state().exit_status) == ("interrupted", 128 + number)
    assert "hil resume" in errors and "Traceback" not in errors
    until(lambda: has_gone(guardian(bench)))
    assert not events(run, "guardian")


def test_an_exception_leaves_the_heater_safe(bench):
    def fail(count):
        if bench.rig.heater_output > 0:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_experiment(bench.config, bench.out, design=runs.design(bench.config), stop=fail)
    assert bench.rig.heater_output == 0
    assert open_run(bench.out).state().name == "stopped"


def test_a_killed_run_is_made_safe_and_resumes_on_its_grid_with_its_state(bench):
    process, run = bench.start()
    with pytest.raises(InputError, match="Another runner"):
        resume_run(bench.out)
    os.kill(guardian(bench), signal.SIGTERM)  # as systemd does
    os.killpg(process.pid, signal.SIGKILL)
    until(lambda: events(run, "guardian"))
    assert (bench.rig.heater_output, run.state().name) == (0, "silent")
    before = run.samples()
    commands = [output for _, output in bench.rig.heater_history if output]
    assert set(commands[:-1]) <= set(before.input)  # all but the one in flight

    resume_run(bench.out, stop=lambda count: "Done." if ok_after(run, len(before))() else None)
    after = run.samples()
    np.testing.assert_array_equal(after.input[: len(before)], before.input)
    np.testing.assert_array_equal(after.time, run.start + 0.05 * np.arange(len(after)))
    assert abs(after.time[-1] - events(run, "end")[0].time) < 5
    gap = after.flags == Status.GAP
    assert gap[len(before)] and np.isnan(after.room[gap]).all() and np.isnan(after.input[gap]).all()
    assert np.isnan(run.record().input[len(before) - 1])
    weather = {"outdoor": after.disturbances["outdoor"] + 5}
    expected = 40 + run.design.input_signal(weather, seed=run.seed)
    np.testing.assert_allclose(after.wanted[~gap], expected[~gap], atol=1e-9)
    assert (bench.rig.heater_output, run.state().name) == (0, "finished")
    assert resume_run(bench.out).count() == len(after)


def test_a_stopped_runner_loses_the_heater_and_says_so_when_it_wakes(bench):
    process, run = bench.start()
    process.send_signal(signal.SIGSTOP)
    until(lambda: events(run, "guardian"))
    assert bench.rig.heater_output == 0
    stopped_at = run.count()
    time.sleep(0.3)
    process.send_signal(signal.SIGCONT)
    until(ok_after(run, stopped_at + 5))
    samples = run.samples()
    marked = samples.flags & Status.GUARDIAN != 0
    assert marked.sum() >= 5 and np.isnan(samples.input_before[marked][2:-1]).all()
    assert bench.rig.heater_output > 0


def test_a_hung_control_thread_loses_the_heater_even_to_a_replaced_guardian(bench):
    hang = bench.out.with_name("hang")
    script = f"""
import os, time, hil, hil.run
def stop(count):
    while os.path.exists({str(hang)!r}): time.sleep(1)
import sys; _, _, file, _, design, _, out = sys.argv
hil.run_experiment(hil.load_config(file), out, design=hil.load_design(design), stop=stop)
"""
    process, run = bench.start(program=[sys.executable, "-c", script])
    os.kill(first := guardian(bench), signal.SIGKILL)
    until(lambda: guardian(bench) != first)
    hang.touch()
    until(is_off(bench))
    assert until(lambda: events(run, "guardian"))[0].data == {"runner": "hung", "safe": True}
    assert process.poll() is None


def test_a_guardian_waits_for_an_unplugged_heater(tmp_path):
    with runs.bench(tmp_path, runs.config(5000, heater={"startup": 0.2})) as bench:
        process, run = bench.start()
        bench.rig.inject(Fault("heater", "unplugged", 1.5))
        process.kill()
        until(is_off(bench))
        until(lambda: has_gone(guardian(bench)))
        assert events(run, "guardian")[-1].data["safe"]


def test_a_waiting_guardian_retires_before_a_resumed_runner_heats(tmp_path):
    with runs.bench(tmp_path, runs.config(5000, heater={"startup": 0.2})) as bench:
        process, run = bench.start()
        bench.rig.inject(Fault("heater", "unplugged", 3))
        process.kill()
        first = guardian(bench)
        until(lambda: events(run, "guardian"))
        bench.spawn("resume", bench.out)
        until(lambda: events(run, "resume"))
        until(lambda: has_gone(first))
        until(ok_after(run, run.count()))
        kinds = [event.kind for event in run.events()]
        assert "guardian" not in kinds[kinds.index("resume") :]


def test_a_full_disk_is_reported_and_leaves_the_heater_safe(tmp_path):
    resource = pytest.importorskip("resource")
    with runs.bench(tmp_path, runs.config(5000, safety={"give_up_after": 0.5})) as bench:
        process, run = bench.start()
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, 0))
        _, errors = process.communicate(timeout=60)
        assert (process.returncode, bench.rig.heater_output) == (3, 0)
        assert "SAMPLES ARE LOST" in errors and "Traceback" not in errors
        kept = run.count()
        resume_run(bench.out, stop=lambda count: "Done.")
        assert run.samples(kept).status[:10] == ["gap"] * 10


def test_a_resume_waits_for_a_date_that_can_be_right(bench):
    run = run_experiment(
        bench.config, bench.out, design=runs.design(bench.config), stop=lambda count: "Done."
    )
    [start] = events(run, "start")
    start.data["start"] += 3600
    start.data["clock"]["boot"] = "another"
    (bench.out / "events.jsonl").write_text(json.dumps(vars(start)) + "\n")
    with pytest.raises(InputError, match="Set the date"):
        resume_run(bench.out)


def test_a_runner_with_a_saved_design_loads_nothing_big(tmp_path):
    with v2_stand_in() as server:
        config = runs.config(10, influxdb={"url": server.url, "bucket": "b"})
        with runs.bench(tmp_path, config) as bench:
            process = bench.spawn(
                *bench.run_arguments, program=[sys.executable, "-X", "importtime", "-m", "hil"]
            )
            _, imports = process.communicate(timeout=60)
    assert process.returncode == 0 and "pymodbus" in imports
    for name in ("cvxpy", "scipy", "matplotlib", "influxdb_client", "simulators"):
        assert name not in imports
