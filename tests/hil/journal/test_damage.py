"""Every reader says that a run is damaged, and how much of it is left."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from hil.cli import main
from hil.journal import open_run
from hil.view.status import Monitor
from tests import runs
from tests.journals import Journal

ROW = 56  # bytes, with one disturbance
RELEASED = Path(__file__).parents[2] / "released" / "run-1"


def overwrite(place, data):
    def harm(folder):
        with (folder / "samples.bin").open("r+b") as file:
            file.seek(place)
            file.write(data)

    return harm


def edit_events(old, new):
    def harm(folder):
        path = folder / "events.jsonl"
        path.write_text(path.read_text().replace(old, new))

    return harm


LEFT, WHOLE = "Of 200 samples, 120 are left.", "The 200 samples are whole."
HARMS = {
    "cut at a row": (lambda f: os.truncate(f / "samples.bin", 120 * ROW), LEFT),
    "cut in a row": (lambda f: os.truncate(f / "samples.bin", 120 * ROW + 9), LEFT),
    "emptied": (lambda f: os.truncate(f / "samples.bin", 0), "Of 200 samples, 0 are left."),
    "zeroed tail": (overwrite(120 * ROW, bytes(80 * ROW)), LEFT),
    "junk tail": (overwrite(120 * ROW, b"x" * 80 * ROW), LEFT),
    "junk within": (overwrite(20 * ROW, b"x" * 80 * ROW), LEFT),
    "no events": (lambda f: os.truncate(f / "events.jsonl", 0), WHOLE),
    "events gone": (lambda f: (f / "events.jsonl").unlink(), WHOLE),
    "wrong type": (edit_events('"exit_status": 0', '"exit_status": []'), WHOLE),
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return runs.dry_run(runs.config(200, sample_time=60), tmp_path_factory.mktemp("sound"))


def harmed(run, tmp_path, name):
    HARMS[name][0](folder := shutil.copytree(run.path, tmp_path / "run"))
    return folder


def hil(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("name", HARMS)
def test_the_status_the_export_and_the_record_say_what_is_left(sound, tmp_path, name):
    folder, left = harmed(sound, tmp_path, name), HARMS[name][1]
    status = hil("status", folder, "--check")
    assert status.exit_code == 3
    assert status.stdout.splitlines()[1].startswith("ALARM: The run is damaged.")
    export = hil("export", folder)
    for text in (status.stdout, export.stderr, open_run(folder).record().notes[0]):
        assert "damaged" in text and left in text
    assert "no faults or gaps" not in status.stdout
    assert "1970-" not in export.stdout and "Jan 01" not in status.stdout


@pytest.mark.long
@pytest.mark.parametrize("name", ["cut in a row", "no events"])
def test_so_do_the_fit_and_the_report(sound, tmp_path, name):
    folder, left = harmed(sound, tmp_path, name), HARMS[name][1]
    assert left in " ".join(hil("fit", folder).stdout.split())
    assert hil("report", folder).exit_code == 0
    report = (folder / "report.html").read_text()
    assert report.index("The run is damaged") < report.index(left) < report.index("The goal is")
    assert "1970-" not in report and '<h2 class="good"' not in report


def test_without_its_start_a_run_has_values_but_no_dates(sound, tmp_path):
    folder = harmed(sound, tmp_path, "no events")
    rows, before = (runs.rows(hil("export", each).stdout) for each in (folder, sound.path))
    assert rows == [row | {"time": ""} for row in before]
    assert json.loads(hil("status", folder, "--json").stdout)["latest"]["time"] is None


def test_a_run_of_the_first_release_knows_its_length_too(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    assert open_run(folder).damage() == []
    overwrite(30 * ROW, bytes(10 * ROW))(folder)
    assert open_run(folder).damage()[-1] == "Of 40 samples, 30 are left."


def test_what_a_power_cut_or_a_thrifty_copy_leaves_is_no_damage(sound, tmp_path):
    assert sound.damage() == []
    journal = Journal(tmp_path, 50).write(20)
    overwrite(20 * ROW, b"torn")(tmp_path)
    with (tmp_path / "events.jsonl").open("a") as file:
        file.write('{"time": 1, "ki')
    journal.log("resume", "Resumed.")
    os.truncate(tmp_path / "samples.bin", 30 * ROW)
    assert journal.run.damage() == []


def test_a_watcher_notices_damage_that_comes_later(tmp_path):
    monitor = Monitor(Journal(tmp_path, 50).write(40).run)
    assert monitor.status()["damage"] == []
    os.truncate(tmp_path / "samples.bin", 10 * ROW)
    os.truncate(tmp_path / "events.jsonl", 0)
    status = monitor.status()
    assert (status["samples"], len(status["damage"])) == (10, 3)
    assert status["damage"][-1] == "Of a plan of 50 samples, 10 are left."


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output_is_one_message(sound):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*runs.HIL, "export", sound.path], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2
    [message] = done.stderr.splitlines()
    assert "No space left" in message
