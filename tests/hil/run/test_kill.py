"""What a kill can cost: the rows that the system does not have when a command goes out."""

import threading
import time

from drivers.heaters.base import SerialHeater
from hil.journal import open_run
from hil.journal.writer import JournalWriter
from hil.run.api import run_experiment
from tests import runs


def unsaved_at_each_command(tmp_path, monkeypatch, hold_up, at_the_end=lambda: None):
    """A live run, whose writing thread is held up before each round."""
    write, append, command = JournalWriter._write, JournalWriter.append, SerialHeater.write
    appended, unsaved = [], []

    def note(heater, value):
        unsaved.append(len(appended) - open_run(tmp_path / "run").count())
        return command(heater, value)

    def enough(count):
        if len(unsaved) < 8:
            return None
        at_the_end()
        return "Enough."

    monkeypatch.setattr(JournalWriter, "_write", lambda self: (hold_up(), write(self)))
    monkeypatch.setattr(JournalWriter, "append", lambda *a: (append(*a), appended.append(1)))
    monkeypatch.setattr(SerialHeater, "write", note)
    with runs.bench(tmp_path, runs.config(10_000, sample_time=0.02)) as bench:
        run_experiment(bench.config, bench.out, design=runs.design(bench.config), stop=enough)
    return unsaved


def test_no_command_goes_out_before_the_last_row_on_a_busy_computer(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.journal.writer._HANDOVER", 60)
    assert set(unsaved_at_each_command(tmp_path, monkeypatch, lambda: time.sleep(0.05))) == {0}


def test_the_loop_goes_on_while_the_disk_stalls(tmp_path, monkeypatch):
    freed, waits = threading.Event(), []
    wait_for = threading.Condition.wait_for
    monkeypatch.setattr(
        threading.Condition, "wait_for", lambda *a: (waits.append(a[2]), wait_for(*a))[1]
    )
    unsaved = unsaved_at_each_command(tmp_path, monkeypatch, freed.wait, freed.set)
    assert unsaved[-1] >= 7 and sum(waits[1:]) <= 0.1
    assert open_run(tmp_path / "run").count() >= 8
