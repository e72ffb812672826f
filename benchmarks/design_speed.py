"""How long `hil --help`, a design and a verification take.

`python -m benchmarks.design_speed priors` runs only the designs that start from a fit.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hil
from benchmarks.targets import report
from hil.config.examples import example
from hil.config.write import to_toml
from hil.control.excitation import Excitation
from hil.control.law import ControlLaw
from hil.design.experiments import simulate_experiments
from tests.needs import ROOT
from tests.offices import office


def seconds(work, repeats=1):
    """The median time of the work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2]


def command(*words, repeats=3):
    """A whole command, with its imports and the start of its workers."""
    words = [sys.executable, "-m", "hil", *map(str, words)]
    return seconds(lambda: subprocess.run(words, check=True, capture_output=True), repeats)


def processor_time(*words):
    """That of a whole command on one core, which other work on the machine hardly changes."""
    before, environment = os.times(), os.environ | {"LOKY_MAX_CPU_COUNT": "1"}
    words = [sys.executable, "-m", "hil", *map(str, words)]
    subprocess.run(words, check=True, capture_output=True, env=environment)
    return sum(os.times()[2:4]) - sum(before[2:4])


def old_record(config):
    """Four days of the file's room, with a night setback."""
    law = ControlLaw({}, Excitation(pattern=(150.0, 150.0, -300.0), hold=48))
    config, random = config.with_goal(samples=576), np.random.default_rng(0)
    runs = simulate_experiments(config, law, config.prior, None, range(1), random)
    weather = {name: values[0] for name, values in runs.weather.items()}
    return hil.Record(config.sample_time, runs.applied[0], runs.measured[0], weather)


def priors(folder):
    """Designs from the walk's fit and from larger ones, over the slow room's."""
    file, fit = folder / "office.toml", folder / "fit.json"
    columns = {"input": "Heater", "output": "Room", "disturbances": {"outdoor": "Outside"}}
    walk = hil.read_record(ROOT / "docs" / "old-log.csv", **columns)
    week = processor_time("design", example("slow-room"))
    yield "finite design of the slow room, processor s", week, float("inf")
    room, run = example("building"), folder / "week"
    yield "the same for a building with sun, ratio", processor_time("design", room) / week, 3
    hil.run_experiment(hil.load_config(room), run, dry_run=True)
    yield "the fit of its week, ratio", processor_time("fit", run, "-o", fit) / week, 0.5
    ratio = processor_time("design", room, "--prior", fit) / week
    yield "a design from that fit, ratio", ratio, 3
    sunny = office(sun=True, goal={"max_variance": 0.04})  # four days leave these fits vaguer
    for label, config, record, model, options in (
        ("the walk's rc2", office(), walk, "rc2", {}),
        ("Box-Jenkins", office(goal={"max_variance": 0.05}), walk, "bj", {"orders": (2, 1, 1, 2)}),
        ("rc3 with sun", sunny, old_record(sunny), "rc3", {"offset": False}),
    ):
        file.write_text(to_toml(config.to_tables()))
        hil.fit_model(record, model, **options).save(fit)
        ratio = processor_time("design", file, "--prior", fit) / week
        yield f"a design from a fit: {label}, ratio", ratio, 3


def main():
    with tempfile.TemporaryDirectory() as name:
        rows = [*priors(Path(name)), *([] if "priors" in sys.argv else commands())]
    report([(label, round(value, 3), "<=", target) for label, value, target in rows])


def commands():
    house, slow = hil.load_config(example("paper-house")), example("slow-room")
    with tempfile.TemporaryDirectory() as name:
        saved, longer = Path(name, "house.json"), Path(name, "longer.toml")
        hil.design_experiment(house).save(saved)
        longer.write_text(slow.read_text().replace("samples = 1008", "samples = 10080"))
        week = command("design", slow)
        return [
            ("hil --help, s", command("--help", repeats=9), 0.3),
            ("asymptotic design, s", seconds(lambda: hil.design_experiment(house), 9), 0.2),
            ("finite design of the slow room, s", week, 10),
            ("the same at 10 times the samples, ratio", command("design", longer) / week, 15),
            ("1,000 verified experiments, s", command("verify", saved, "--no-baselines"), 5),
            ("hil demo, s", command("demo", "--out", Path(name, "demo"), repeats=1), 30),
        ]


if __name__ == "__main__":
    main()
