"""Sets the constants of the building's fit, by the rule of `benchmarks.constants`.

The score is the truth's surprise, −log of its density under the fit's values and errors, so that a
wrong value and a wrong error both cost. The filter's constants are scored by the logarithm of what
it leaves in a winter. It needs `pip install ".[energyplus]"`, and about 15 minutes of one core.
"""

import argparse
import math
from functools import cache
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import hil
from benchmarks import constants, house_logs, room_family
from benchmarks.targets import report
from hil.fit.building import search
from hil.fit.quantities import estimate, heat_loss, static_gain
from hil.model.goals import rise

QUANTITIES = {"rise": rise, "static_gain": static_gain, "heat_loss": heat_loss}
CONSTANTS = {
    "rooms": (
        "RISE_ERROR NEIGHBOURS_ERROR EXACT _BALANCED _EXPOSED _SUN_SHAPE UNBALANCED UNPHYSICAL"
    ),
    "logs": "HEAVIEST MOVED PLAIN _AGREES _CYCLING _DROWNED STEADY_DOUBT",
    "filters": "LOOSE _FOCUS SHARE_DOUBT",
}


def surprise(record, truths, neighbours=False):
    """A fit that claims nothing is scored as one that knows each value to a factor of e."""
    try:
        fit = hil.fit_model(record, "building", neighbours=neighbours)
    except hil.HilError:
        return len(truths) / 2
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


@cache
def hourly_logs(batch):
    """Of another seed than the logs on which the target is judged."""
    return [log for log in house_logs.logs(100, seed=100 + batch) if log.step == 60]


def logs(number):
    some = hourly_logs(number // 6)[number % 6 :: 6][:5]
    cases = [(log.record(), {"heat_loss": log.heat_loss, "rise": log.rise}) for log in some]
    return lambda: np.mean([surprise(*each) for each in cases])


def remembering(descend):
    """Most constants leave the search as it was, so a descent from the same misfit is made once."""
    ends = {}

    def remembered(misfit, start, *others, **options):
        if (key := (misfit(start).tobytes(), options["max_nfev"])) not in ends:
            ends[key] = descend(misfit, start, *others, **options)
        return ends[key]

    return remembered


def gains(kind, number, names):
    score = {"rooms": rooms, "logs": logs, "filters": filters}[kind](number)
    with patch.object(search, "least_squares", remembering(search.least_squares)):
        return constants.gains(score, names)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--rooms", type=int, default=8)
    parser.add_argument("--jobs", type=int, default=-1)
    options, results = parser.parse_args(), []
    print(constants.HEADING)
    for kind, names in CONSTANTS.items():
        if not (names := [name for name in names.split() if name in (options.only or [name])]):
            continue
        jobs = (delayed(gains)(kind, number, names) for number in range(options.rooms))
        results += constants.leads(names, Parallel(options.jobs)(jobs))
    report(results)


if __name__ == "__main__":
    main()
