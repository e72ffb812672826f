"""Real runners, their messengers, and a server on loopback."""

import errno
import os
import signal
import time

import pytest

import hil
from hil.journal import writer
from tests import runs
from tests.controllers import Replay, exact_fit, readings, room
from tests.inboxes import SECRET, serving


@pytest.fixture
def inbox(monkeypatch):
    with serving() as inbox:
        monkeypatch.setenv("HIL_ALERT", inbox.url)
        monkeypatch.setenv("HIL_HEARTBEAT", inbox.heartbeat)
        yield inbox


@pytest.mark.long
def test_a_trip_a_kill_and_a_resume_reach_a_person(tmp_path, inbox):
    config = runs.config(5000, sample_time=0.1, sensors=runs.sensors(timeout=2))
    with runs.bench(tmp_path, config) as bench:
        process, run = bench.start()
        runs.until(lambda: inbox.calls)
        inbox.refusals = 1
        bench.rig.override_room(35)
        assert inbox.hears("The room is at 35, above 30.")["type"] == "failure"
        calls = len(inbox.calls)
        time.sleep(2.5)  # longer than the heartbeat's period
        assert len(inbox.calls) == calls
        bench.rig.override_room(None)
        inbox.hears("Cleared: The room is no longer overheated. The room is down to")
        runs.until(lambda: len(inbox.calls) > calls)

        os.killpg(process.pid, signal.SIGKILL)
        inbox.hears("The runner has died. The guardian has made the heater safe.")
        said = "".join(process.communicate())
        count, process = run.count(), bench.spawn("resume", bench.out)
        inbox.hears("Cleared: The run goes on. Resumed")
        runs.until(lambda: run.count() > count)
        process.terminate()
        said += "".join(process.communicate())
    assert "Warning: The run was interrupted" in inbox.messages[-1]["message"]
    assert inbox.text.count("above 30") == 1 and "SIMULATED" not in str(inbox.messages)
    assert SECRET not in said + str(inbox.messages)
    assert all(SECRET.encode() not in file.read_bytes() for file in bench.out.iterdir())


def test_a_dry_run_is_marked_and_its_alarms_go_out_though_the_disk_takes_no_event(
    tmp_path, inbox, monkeypatch
):
    append = writer.append_event

    def append_only_the_start(folder, event):
        if event.kind not in ("note", "start"):
            raise OSError(errno.ENOSPC, "No space left on device")
        append(folder, event)

    monkeypatch.setattr(writer, "append_event", append_only_the_start)
    runs.dry_run(runs.config(sample_time=60, safety={"max_room": 20.5}), tmp_path)
    for words in ("The journal cannot be written", "above 20.5", "The run has finished"):
        assert words in inbox.text
    assert all(each["title"].startswith("[SIMULATED] ") for each in inbox.messages)
    assert all(each["message"].startswith("This is a dry run.") for each in inbox.messages)
    assert inbox.calls == []


def test_a_controller_s_stuck_sensor_and_its_end_are_sent(tmp_path, inbox):
    rows = readings(60, 3600)
    rows[10:, 1] = 2.5
    fit = exact_fit(room(step=3600))
    hil.run_controller(fit, tmp_path, dry_run=True, samples=60, plant=Replay(rows))
    (alarm,) = [line for line in inbox.text.splitlines() if line.startswith("Alarm: ")]
    assert "outdoor" in alarm and "The run has finished" in inbox.text
