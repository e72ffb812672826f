"""Sets the constants of the building's fit: each is tried at a half and at twice its value.

The score is the truth's surprise, −log of its density under the fit's values and errors, so that a
wrong value and a wrong error both cost. The filter's constants are scored by the logarithm of what
it leaves in a winter. Lower is better. A constant is moved when another value wins by over two
standard errors. It needs `pip install ".[energyplus]"`, and about two minutes of one core for each.
"""

import argparse
import math
import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import hil
from benchmarks import house_logs, room_family
from benchmarks.targets import report
from hil.fit.quantities import estimate, heat_loss, static_gain
from hil.model.goals import rise

QUANTITIES = {"rise": rise, "static_gain": static_gain, "heat_loss": heat_loss}
CONSTANTS = {
    "rooms": (
        "RISE_ERROR NEIGHBOURS_ERROR _EXACT _BALANCED _EXPOSED _SUN_SHAPE UNBALANCED UNPHYSICAL"
    ),
    "logs": "HEAVIEST MOVED PLAIN _AGREES _CYCLING _CALM STEADY_DOUBT",
    "filters": "LOOSE _FOCUS SHARE_DOUBT",
}


def surprise(record, truths, neighbours=False):
    """A fit that claims nothing is scored as one that knows each value to a factor of e."""
    fit = hil.fit_model(record, "building", neighbours=neighbours)
    if fit.flaw:
        return len(truths) / 2
    found = ((estimate(fit.model, QUANTITIES[name]), truth) for name, truth in truths.items())
    return sum((math.log(x.value / t) / x.share) ** 2 / 2 + math.log(x.share) for x, t in found)


def rooms(number):
    room = room_family.room(number)
    truths = room_family.truth(room)
    records = [room_family.held(room, day, moves=0.25) for day in (4, 46)]
    return lambda: np.mean([surprise(each, truths, room.neighbours) for each in records])


def filters(number):
    room = room_family.room(number)
    record, winter = room_family.held(room, 25), room_family.winter(room)

    def left():
        fit = hil.fit_model(record, "building", neighbours=room.neighbours)
        return math.log(winter.left(winter.room(fit.filters)))

    return left


def logs(number):
    """Of another seed than the logs on which the target is judged."""
    some = [log for log in house_logs.logs(100, seed=100 + number) if log.step == 60][:3]
    cases = [(log.record(), {"heat_loss": log.heat_loss, "rise": log.rise}) for log in some]
    return lambda: np.mean([surprise(*each) for each in cases])


def homes_of(name):
    modules = (m for key, m in sys.modules.items() if key.startswith(("hil.fit", "hil.model")))
    return [module for module in modules if hasattr(module, name)]


def gains(kind, number, names):
    """For each constant, by how much the score falls at a half and at twice its value."""
    score, rows = {"rooms": rooms, "logs": logs, "filters": filters}[kind](number), []
    here = score()
    for name in names:
        for factor in (0.5, 2):
            with ExitStack() as stack:
                for home in homes_of(name):
                    stack.enter_context(patch.object(home, name, factor * getattr(home, name)))
                rows.append(here - score())
    return np.reshape(rows, (-1, 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--rooms", type=int, default=12)
    parser.add_argument("--jobs", type=int, default=-1)
    options, results = parser.parse_args(), []
    print(f"{'':17} in use   gain at a half    gain at twice")
    for kind, names in CONSTANTS.items():
        if not (names := [name for name in names.split() if name in (options.only or [name])]):
            continue
        jobs = (delayed(gains)(kind, number, names) for number in range(options.rooms))
        table = np.array(Parallel(options.jobs)(jobs))
        errors = table.std(axis=0, ddof=1) / math.sqrt(len(table))
        for name, means, stds in zip(names, table.mean(axis=0), errors, strict=True):
            cells = "".join(f"{m:9.3f} ± {s:5.3f}" for m, s in zip(means, stds, strict=True))
            print(f"{name:17}{getattr(homes_of(name)[0], name):7.4g}{cells}", flush=True)
            best = np.max(means / np.maximum(stds, 1e-3))
            results.append((f"{name}: another value's lead, in standard errors", best, "<=", 2))
    report(results)


if __name__ == "__main__":
    main()
