"""The guardian ends a hung runner only if that is its own, and is in its way."""

import signal
import subprocess
import sys

import pytest

from hil.run.guardian import RunnerProcess
from tests import runs


@pytest.mark.long
@pytest.mark.parametrize(("habits", "is_ended"), [(["one_client"], True), ([], False)])
def test_a_hung_runner_is_ended_only_if_it_keeps_the_guardian_out(tmp_path, habits, is_ended):
    with runs.bench(tmp_path, runs.config(5000), ptys=False, habits=habits) as bench:
        process, run = bench.start()
        process.send_signal(signal.SIGSTOP)
        [event] = runs.until(
            lambda: [each for each in run.events() if each.kind == "guardian" and each.data["safe"]]
        )
        assert bench.rig.heater_output == 0
        assert ("has ended it" in event.message) == is_ended
        if is_ended:
            assert process.wait(10) == -signal.SIGKILL
        else:
            assert process.poll() is None


def test_a_process_that_is_not_its_parent_is_never_ended():
    reader = [sys.executable, "-S", "-c", "input()"]
    with subprocess.Popen(reader, stdin=subprocess.PIPE) as other:
        assert not RunnerProcess(other.pid).end()
        other.communicate(b"\n")
    assert other.returncode == 0
