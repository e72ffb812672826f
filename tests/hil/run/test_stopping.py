import sys
from pathlib import Path

import pytest

from hil import design_experiment, load_config
from hil.analysis import refits
from hil.journal import open_run
from hil.run import stopping as live
from hil.run.api import run_experiment
from hil.run.stopping import recorded_looks
from tests import runs
from tests.needs import CONFIGS
from tests.stops import looks_at

HOPELESS = {"max_variance": 1e-9}
DIES_ONCE = """
import pathlib
from hil.analysis.refit_worker import main
if (died := pathlib.Path(__file__).with_name("died")).exists():
    main()
died.touch()
"""


def messages(run, kind):
    return [event.message for event in run.events() if event.kind == kind]


def stand_in(monkeypatch, folder, source):
    """Have this program do the refits."""
    (folder / "stand_in.py").write_text(source)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(refits, "WORKER", "stand_in")


@pytest.mark.long
def test_a_dry_run_stops_where_the_rule_does_on_its_record(tmp_path):
    config = load_config(CONFIGS / "paper-house.toml")
    options = {"design": design_experiment(config), "dry_run": True, "seed": 3, "samples": 2000}
    run = run_experiment(config, tmp_path / "stopped", until_confident=True, **options)
    whole = run_experiment(config, tmp_path / "whole", **options)
    expected = list(looks_at(whole.record(), config, 2000))
    assert len(expected) > 1
    assert recorded_looks(run) == expected
    assert run.count() == expected[-1].samples
    assert run.state().reason.startswith("The run is confident")
    assert recorded_looks(whole) == []


@pytest.mark.long
def test_the_command_says_when_the_cap_came_first(tmp_path):
    config = runs.config(60, goal=HOPELESS)
    runs.save_experiment(config, file := tmp_path / "room.toml")
    runs.design(config).save(design := tmp_path / "design.json")
    arguments = ["run", file, "--design", design, "--dry-run", "--out", tmp_path / "run"]
    for wrong, cure in (([], "--until-confident"), (["--until-confident"], "goal.samples, 60")):
        refused = runs.hil(*arguments, *wrong, "--max-samples", 50)
        assert refused.returncode == 2
        assert cure in refused.stderr
    done = runs.hil(*arguments, "--until-confident")
    assert done.returncode == 0
    assert "cap of 120 samples without confidence. At the last look, with 101" in done.stdout


def test_a_worker_that_dies_is_shown_and_replaced(tmp_path, monkeypatch):
    stand_in(monkeypatch, tmp_path, DIES_ONCE)
    run = runs.dry_run(runs.config(200), tmp_path / "run", until_confident=True)
    assert "The look at 100 samples failed" in messages(run, "warning")[-1]
    assert [(look.samples, look.confident) for look in recorded_looks(run)] == [(119, True)]


@pytest.mark.long
def test_a_worker_that_hangs_is_shown_and_holds_up_no_sample(tmp_path, monkeypatch):
    stand_in(monkeypatch, tmp_path, "import time\ntime.sleep(600)")
    monkeypatch.setattr(live, "_SLOW", 0.1)
    with runs.bench(tmp_path, runs.config(40)) as bench:
        design = runs.design(bench.config)
        run = run_experiment(bench.config, bench.out, design=design, until_confident=True)
    assert run.count() == 80
    assert "takes over" in messages(run, "warning")[1]
    assert run.state().reason.endswith("No look was completed.")


def workers(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            words = (process / "cmdline").read_text().split("\0")
        except OSError:
            continue
        if refits.WORKER in words and str(folder) in words:
            found.append(process)
    return found


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_worker_dies_with_the_runner_and_a_resumed_run_keeps_the_rule(tmp_path):
    with runs.bench(tmp_path, runs.config(120)) as bench:
        cap = ("--until-confident", "--max-samples", 20_000)
        runner = bench.spawn(*bench.run_arguments, *cap)
        runs.until(lambda: workers(bench.out))
        assert "scipy" not in Path(f"/proc/{runner.pid}/maps").read_text().replace("libscipy", "")
        runner.kill()
        runs.until(lambda: not workers(bench.out))
        runs.until(lambda: bench.rig.heater_output == 0)
        resumed = runs.hil("resume", bench.out, timeout=500)
        assert resumed.returncode == 0, resumed.stderr
        assert bench.rig.heater_output == 0
    run = open_run(bench.out)
    assert "The run is confident" in resumed.stdout
    assert recorded_looks(run)[-1].samples <= run.count() < 20_000
