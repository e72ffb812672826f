import json
import math
import os
import resource
import shutil
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from hil.errors import InputError
from hil.journal import Event, Status, folder, open_run
from hil.journal.samples import Row
from hil.journal.writer import JournalWriter
from tests import runs
from tests.journals import Journal
from tests.runs import until

ROW = 56  # bytes, with one disturbance


@pytest.fixture
def run(tmp_path):
    config = runs.config(10_000)
    folder.create(tmp_path, folder.describe(config, runs.design(config), 4, False, 10_000))
    return open_run(tmp_path)


def row(number):
    return Row(Status.OK, 0.0, number + 0.1, number + 0.2, number + 0.3, [number + 0.4, 0.0])


def write(run, count):
    with closing(JournalWriter(run)) as writer:
        writer.log(Event(0, "start", "", {"start": 1000.0, "operating_point": {"input": 40.0}}))
        for number in range(writer.count, count):
            writer.append(row(number))


def spoil(run, place, data):
    with (run.path / "samples.bin").open("r+b") as file:
        file.seek(place)
        file.write(data)


def test_a_run_without_samples_can_be_read(run):
    assert (run.count(), len(run.record()), run.start, run.operating_point) == (0, 0, None, {})
    assert (run.seed, run.backlog(), run.config) == (4, None, runs.config(10_000))


def test_columns_from_a_given_sample_and_the_record(run):
    write(run, 6000)
    samples = run.samples(5998)
    assert samples.number.tolist() == [5998, 5999]
    assert samples.time.tolist() == [1000 + 5998 * 0.05, 1000 + 5999 * 0.05]
    assert (samples.wanted[0], samples.input[0], samples.room[0]) == (5998.1, 5998.2, 5998.4)
    assert len(run.samples(7000)) == 0 and len(run.samples(10, 20)) == 10
    assert run.record().input[[0, 5998, 5999]].tolist() == [1.3, 5999.3, 5999.2]


@pytest.mark.parametrize("kept", [1, 4, 8, 30, 47])
def test_a_row_cut_short_by_a_power_cut_is_left_out_and_written_over(run, kept):
    write(run, 5)
    spoil(run, 4 * ROW + kept, bytes(ROW - kept))
    assert run.count() == 4
    write(run, 7)
    assert run.samples().room.tolist() == [number + 0.4 for number in range(7)]


def test_a_damaged_or_misplaced_row_is_marked_and_gives_no_value(run):
    write(run, 5)
    spoil(run, ROW + 45, b"\xff")
    spoil(run, 3 * ROW, row(2).pack(2))
    samples = run.samples()
    assert samples.status == ["ok", "damaged", "ok", "damaged", "ok"]
    assert math.isnan(samples.room[1]) and math.isnan(samples.input[3])
    assert "2 damaged" in run.record().notes[-1]


def test_an_event_cut_short_does_not_take_the_next_with_it(run):
    (run.path / "events.jsonl").write_bytes(b'{"time": 1, "kind": "fa\0\0')
    assert run.events() == []
    write(run, 1)
    assert [event.kind for event in run.events()] == ["start"]


def test_a_copy_is_read_without_writing_to_it(run, tmp_path_factory):
    write(run, 20)
    copy = shutil.copytree(run.path, tmp_path_factory.mktemp("copy") / "run")
    before = {path: path.stat().st_mtime_ns for path in (copy, *copy.iterdir())}
    for path in before:
        path.chmod(0o555)
    np.testing.assert_array_equal(open_run(copy).record().output, run.record().output)
    assert open_run(copy).state().exit_status is None
    assert {path: path.stat().st_mtime_ns for path in (copy, *copy.iterdir())} == before


def test_the_state_follows_the_heartbeat(run, monkeypatch):
    with closing(JournalWriter(run)) as writer:
        writer.beat(100)
    now = time.time()
    for later, name in ((60, "running"), (120, "silent")):
        monkeypatch.setattr(time, "time", lambda later=later: now + later)
        assert run.state().name == name


def test_a_slow_fsync_holds_up_neither_the_loop_nor_the_rows(run, monkeypatch):
    entered, finish = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fdatasync", lambda file: entered.set() or finish.wait())
    with closing(JournalWriter(run)) as writer:
        try:
            writer.append(row(0))
            assert entered.wait(60)
            writer.append(row(1))
            until(lambda: run.count() == 2)
        finally:
            finish.set()


def test_rows_wait_in_memory_while_the_disk_is_full(run, monkeypatch):
    monkeypatch.setattr("logging.Logger.error", lambda *arguments: None)  # pytest logs to a file
    write(run, 100)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(JournalWriter(run)) as writer:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100 * ROW + 20, limits[1]))
        try:
            for number in range(100, 110):
                writer.append(row(number))
            unsaved, failure = writer.flush(), writer.failure
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (unsaved, failure) == (10, "File too large")
        assert (writer.flush(), writer.failure) == (0, None)
    assert run.samples().room.tolist() == [number + 0.4 for number in range(110)]
    assert [event.kind for event in run.events()] == ["start", "disk", "disk"]


def test_what_is_no_run_or_a_newer_one_is_refused(run):
    with pytest.raises(InputError, match="is not a run"):
        open_run(run.path / "other")
    (run.path / "samples.bin").unlink()
    with pytest.raises(InputError, match="whole folder"):
        open_run(run.path)
    (run.path / "run.json").write_text(json.dumps(run.header | {"version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        open_run(run.path)


def test_the_record_leaves_out_a_runners_first_command_if_it_was_late(tmp_path):
    journal = Journal(tmp_path, 20)
    journal.gap(8, 10)
    journal.flags[[0, 4, 10]] = Status.LATE
    assert np.flatnonzero(np.isnan(journal.write().run.record().input)).tolist() == [0, 8, 9, 10]
