"""How long `hil --help`, a design and a verification take."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hil
from benchmarks.targets import report
from hil.config.examples import example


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


def main():
    house, slow = hil.load_config(example("paper-house")), example("slow-room")
    with tempfile.TemporaryDirectory() as name:
        saved, longer = Path(name, "house.json"), Path(name, "longer.toml")
        hil.design_experiment(house).save(saved)
        longer.write_text(slow.read_text().replace("samples = 1008", "samples = 10080"))
        week = command("design", slow)
        rows = [
            ("hil --help, s", command("--help", repeats=9), 0.3),
            ("asymptotic design, s", seconds(lambda: hil.design_experiment(house), 9), 0.2),
            ("finite design of the slow room, s", week, 10),
            ("the same at 10 times the samples, ratio", command("design", longer) / week, 15),
            ("1,000 verified experiments, s", command("verify", saved, "--no-baselines"), 5),
            ("hil demo, s", command("demo", "--out", Path(name, "demo"), repeats=1), 30),
        ]
    report([(label, round(value, 3), "<=", target) for label, value, target in rows])


if __name__ == "__main__":
    main()
