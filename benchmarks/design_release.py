"""The building's design beside that of release 0495cf8, which chose among twelve laws.

`git worktree add ../released 0495cf8` makes the checkout that this takes. `speed` times both
designs, and `rooms` does the whole job on the four EnergyPlus rooms of `real_rooms`, in both.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hil
from benchmarks import real_rooms
from benchmarks.targets import report
from hil.config.examples import example
from hil.design.experiments import simulate_experiments

HERE = Path(__file__).resolve().parents[1]


def rooms():
    """For each room, the median of what its six filters leave, and the set point's rms."""
    found = {}
    for room, (place, _, time_constant) in real_rooms.ROOMS.items():
        with tempfile.TemporaryDirectory() as name:
            design = real_rooms.designed(Path(name), room, place, time_constant, 0.0)
            config, random = design.config, np.random.default_rng(0)
            runs = simulate_experiments(config, design.law, config.prior, None, range(50), random)
            winter = real_rooms.Winter(config)
            left = [real_rooms.week(Path(name), design, s, winter)[0] for s in real_rooms.STARTS]
        found[room] = np.median(left), np.mean(runs.setpoint**2) ** 0.5
    return found


def speed():
    """Processor seconds. The release knows no accuracy, so there its filter's design stands in."""
    config = hil.load_config(example("building"))
    changes = {
        "the filter": {},
        "a filter that is out of reach": {"max_variance": 0.04},
        "the filter and a rise of 25%": {"accuracy": {"rise": 0.25}},
        "the filter and a rise of 10%": {"accuracy": {"rise": 0.1}},
    }
    found = {}
    for name, keys in changes.items():
        keys = {"max_variance": 0.64} | {k: v for k, v in keys.items() if hasattr(config.goal, k)}
        if hasattr(config.goal, "accuracy"):
            keys.setdefault("accuracy", {})
        began = time.process_time()
        try:
            hil.design_experiment(config.with_goal(**keys))
        except hil.HilError:
            if keys["max_variance"] == 0.64:
                raise
        found[name] = time.process_time() - began
    return found


def measured_in(checkout, part):
    """Run this file on one core, with the checkout's own `hil` and `benchmarks`."""
    words = [sys.executable, "-P", __file__, str(checkout), "--only", part, "--inside"]
    changed = {"PYTHONPATH": str(checkout), "LOKY_MAX_CPU_COUNT": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(words, env=os.environ | changed, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def speed_rows(before, now):
    for name, seconds in now.items():
        what = f"{name}: {seconds:.1f} s over {before[name]:.1f} s"
        yield what, round(seconds / before[name], 2), "<=", 1


def room_rows(before, now):
    print(f"{'K rms':12} left before    now  set point before    now")
    for room, (left, moves) in now.items():
        print(f"{room:12} {before[room][0]:11.3f} {left:6.3f} {before[room][1]:17.3f} {moves:6.3f}")
    left, moves = np.array([np.divide(now[room], before[room]) for room in now]).T
    yield "left, over the release's: geometric mean", np.exp(np.log(left).mean()), "<=", 1.05
    yield "the set point's rms, over the release's: the worst room", moves.max(), "<=", 0.5


def main():
    parts = {"speed": (speed, speed_rows), "rooms": (rooms, room_rows)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("released", type=Path, help="a checkout of 0495cf8")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options, results = parser.parse_args(), []
    if options.inside:
        print(json.dumps(parts[options.only][0]()))
        return
    for part in [options.only] if options.only else parts:
        both = (measured_in(each, part) for each in (options.released.resolve(), HERE))
        results += parts[part][1](*both)
    report(results)


if __name__ == "__main__":
    main()
