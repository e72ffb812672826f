"""Do the runs that stop as confident meet the goal, and does a validation's interval cover?

Options: [--runs 1000] [--validations 200] [--only stopping|validation]
"""

import argparse
import sys
from collections import Counter

import numpy as np
from joblib import Parallel, delayed

import hil
from tests import rooms, stops, validations
from tests.needs import ROOT

RIGHT = 0.94  # of the runs that stop as confident
COVERED = 0.93  # of all the intervals for a room; the least for each of its cases follows
COVERED_EACH = 0.90
CAPS = (2, 8)  # times the plan. The second is shown where under half stop before the first.
BATCH = 25
PRIORS = {  # as multiples of the truth
    "right": {},
    "time constant +30%": {"time_constant": 1.3},
    "time constant -30%": {"time_constant": 0.7},
    "heater -30%, weather +30%": {"heater": 0.7, "weather": 1.3},
    "heater +30%, weather -30%": {"heater": 1.3, "weather": 0.7},
}


def load(name):
    return hil.load_config(ROOT / "configs" / f"{name}.toml")


def mark(is_met):
    return "ok" if is_met else "MISSED"


def stopping(runs):
    """Yields whether each target is met."""
    print(f"Stopping, {runs} runs a prior. Lengths and caps are multiples of the plan.")
    for name in ("paper-house", "slow-room"):
        for label in PRIORS:
            yield from stopping_with(name, label, runs)


def stopping_with(name, label, runs):
    design = hil.design_experiment(stops.believing(load(name), **PRIORS[label]))
    plan = design.config.goal.samples
    batches = Parallel(-1)(
        delayed(stops.outcomes)(design, CAPS[-1] * plan, min(BATCH, runs - first), first)
        for first in range(0, runs, BATCH)
    )
    lengths, right = np.vstack(batches).T
    print(f"{name}, prior {label}; {input_powers(design)}")
    for cap in CAPS:  # no look depends on the cap, so one run serves both
        stopped = lengths < cap * plan
        yield from show_stops(cap, stopped, right[stopped], lengths[stopped] / plan)
        if stopped.mean() > 0.5:
            break
    if label == "right":
        yield (is_useful := np.mean(lengths < CAPS[0] * plan) > 0.5)
        print(f"  most stop before the default cap  {mark(is_useful)}")


def input_powers(design):
    plan = design.config.goal.samples
    inputs = np.array([each.input for each in stops.records(design, CAPS[-1] * plan, 200, 0)])
    powers = (inputs**2).reshape(len(inputs), -1, plan).mean(axis=(0, 2))
    return f"input power {powers[0]:.3g} in the plan, {powers[1]:.3g} next, {powers[-1]:.3g} last"


def show_stops(cap, stopped, right, lengths):
    if not stopped.any():
        print(f"  cap {cap}: none stops as confident, so none is wrong", flush=True)
        return
    yield (is_met := right.mean() >= RIGHT)
    print(
        f"  cap {cap}: {stopped.sum()} stop as confident, at a median of {np.median(lengths):.2f}; "
        f"{right.mean():.1%} meet the goal  target >= {RIGHT:.0%}  {mark(is_met)}",
        flush=True,
    )


def validation(count):
    """Yields whether each target is met."""
    print(
        f"Validation, {count} runs a case: coverage of the 95% interval, in the run and long run."
    )
    configs = {name: load(name) for name in ("paper-house", "slow-room", "room")}
    for name, config in (configs | {"a room with drifting noise": rooms.room(1)}).items():
        cases = {kind: (config, kind, False) for kind in validations.FILTERS}
        cases["half, with faults"] = (config, "half", True)
        if name == "room":
            cases["good, clipped"] = (validations.with_small_heater(config), "good", False)
        elif name in configs:
            wrong = stops.believing(config, heater=1.3, weather=0.7, time_constant=4)
            cases["of a wrong model"] = (wrong, "good", False)
        print(name)
        shares = np.array([coverage(label, *case, count) for label, case in cases.items()])
        yield (is_met := shares.mean(axis=0).min() >= COVERED and shares.min() >= COVERED_EACH)
        print(
            f"  in all {shares[:, 0].mean():.1%} and {shares[:, 1].mean():.1%}  target >= "
            f"{COVERED:.0%}, and {COVERED_EACH:.0%} each  {mark(is_met)}"
        )


def coverage(label, config, kind, faults, count):
    trials = Parallel(-1)(
        delayed(validations.trial)(config, kind, seed, faults) for seed in range(count)
    )
    long_run = validations.long_run_reduction(config, kind)
    shares = np.mean(
        [
            [
                validations.covers(r.interval, true),
                validations.covers(r.long_run_interval, long_run),
            ]
            for r, true in trials
        ],
        axis=0,
    )
    ends = [[-np.inf if end is None else end for end in r.interval] for r, _ in trials]
    low, high = np.median(ends, axis=0)
    verdicts = Counter(result.verdict for result, _ in trials).most_common()
    print(
        f"  {label:18} {shares[0]:6.1%} {shares[1]:6.1%}  medians: true "
        f"{np.median([true for _, true in trials]):.1%}, interval {low:.1%} to {high:.1%}; "
        + ", ".join(f"{number} {verdict}" for verdict, number in verdicts),
        flush=True,
    )
    return shares


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--validations", type=int, default=200)
    parser.add_argument("--only", choices=["stopping", "validation"])
    options = parser.parse_args()
    met = [] if options.only == "validation" else list(stopping(options.runs))
    met += [] if options.only == "stopping" else list(validation(options.validations))
    sys.exit(int(not all(met)))
