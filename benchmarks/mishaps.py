"""A winter of `hil control` on lived-in EnergyPlus rooms: calm, and with a mishap every five days.

Each room gets a designed week and its fit. BUILDINGS is a module of rooms that hil's authors did
not write, with `ROOMS`, `LIVED_IN`, `Plant` and `life`. The temperatures are the true room's.
"""

import argparse
import importlib.util
import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

import hil
from benchmarks.targets import report

DAY, START, DAYS, FIRST, EVERY = 144, 0, 84, 5, 5  # samples, and then days
FAULT = 3e38  # what a dry run's sensor takes for a reading that it cannot give
ROOM_SENSOR = {"room_missing", "room_frozen", "room_astray", "sensor/room"}
OUTDOOR = {"weather/outdoor", "sensor/outdoor"}
SENSORS = ROOM_SENSOR | OUTDOOR | {"weather/solar", "sensor/solar"}
ASTRAY = {"room_astray"}


class Mishap(NamedTuple):
    name: str
    hours: float
    sensor: str | None = None
    reads: object = None  # of the readings now, and the sensor's when the mishap began
    due: set = frozenset()  # one of these alarms must be raised
    fair: set = frozenset()  # and these may be


def flicker(now, first):
    return round(first, 1) + 0.1 * (round(1e4 * now["room"]) % 3 - 1)


MISHAPS = [
    Mishap("a window is open", 3, fair=ASTRAY),
    Mishap("frozen low", 60, "room", lambda now, first: 20.3, ROOM_SENSOR),
    Mishap("the probe reads -127", 40, "room", lambda now, first: -127.0, ROOM_SENSOR),
    Mishap("outdoors reads 85", 12, "outdoor", lambda now, first: 85.0, OUTDOOR),
    Mishap("frozen high", 60, "room", lambda now, first: 21.6, ROOM_SENSOR),
    Mishap("fallen outdoors", 48, "room", lambda now, first: now["outdoor"] + 0.5, ROOM_SENSOR),
    Mishap("the probe is silent", 40, "room", lambda now, first: FAULT, ROOM_SENSOR),
    Mishap("frozen, flickering", 60, "room", flicker, ROOM_SENSOR),
]


class Stricken:
    """A plant, with each mishap from its sample on."""

    def __init__(self, plant, plan, steps):
        self._plant, self._plan, self._steps, self._at, self._first = plant, plan, steps, 0, 0.0

    def read(self):
        now = self._plant.read()
        if self._steps:
            now["room"] = self._steps * round(now["room"] / self._steps)
        for first, mishap in self._plan.items():
            if mishap.sensor and first <= self._at < first + 6 * mishap.hours:
                self._first = now[mishap.sensor] if self._at == first else self._first
                now[mishap.sensor] = mishap.reads(now, self._first)
        return now

    def advance(self, level):
        self._at += 1
        self._plant.advance(level)


def load(path):
    spec = importlib.util.spec_from_file_location("buildings", path)
    sys.modules["buildings"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def fitted(buildings, room, folder):
    tables = {
        "sample_time": "10 min",
        "units": {"input": "W"},
        "model": {
            "structure": "building",
            "parameters": {"heat_loss": 65, "time_constant": "30 h", "solar_aperture": 1.8},
        },
        "weather": {"file": str(room.weather), "months": [12, 1, 2]},
        "goal": {"samples": 1008, "accuracy": {"rise": "30%"}},
        "design": {"feedback": True, "comfort": [19, 23]},
        "heater": {"min": 0, "max": buildings.MAX_POWER},
        "safety": {"min_room": 15, "max_room": 27, "period": 60},
        "control": {"setpoint": 21},
    }
    plant = buildings.Plant(room, 36)
    try:
        return hil.fit_model(hil.run_experiment(tables, folder / "week", dry_run=True, plant=plant))
    finally:
        plant.close()


def winter(buildings, room, fit, plan, steps, folder):
    """The true room, and the sample and the rule of each alarm."""
    usual = buildings.life

    def life(people, day):
        heat, airing = usual(people, day)
        samples = (day - START - 4) * DAY + np.arange(DAY)
        for first, mishap in plan.items():
            if mishap.sensor is None:
                airing = airing + 300 * ((samples >= first) & (samples < first + 6 * mishap.hours))
        return heat, airing

    buildings.life, plant = life, buildings.Plant(room, START, DAYS)
    try:
        stricken = Stricken(plant, plan, steps)
        run = hil.run_controller(fit, folder, dry_run=True, samples=DAYS * DAY, plant=stricken)
    finally:
        plant.close()
        buildings.life = usual
    raised = [
        (round((event.time - run.start) / run.sample_time), event.data["rule"])
        for event in run.events()
        if event.kind in ("alarm", "trip") and "rule" in event.data
    ]
    return np.array(plant.temperatures[: DAYS * DAY]), raised


def judged(room, raised, plan):
    """A row for each mishap, and the alarms of a sensor that no mishap accounts for."""
    rows, false = [], {each for each in raised if each[1] in SENSORS}
    for first, mishap in plan.items():
        during = [each for each in raised if first <= each[0] <= first + 6 * mishap.hours + 1]
        false -= {each for each in during if each[1] in mishap.due}
        false -= {e for e in raised if first <= e[0] < first + 2 * DAY and e[1] in mishap.fair}
        late = min((at - first for at, rule in during if rule in mishap.due), default=math.inf) / 6
        felt = room[first : min((at for at in plan if at > first), default=None)]
        rows.append((mishap.name, felt.min(), felt.max(), late if mishap.due else math.nan))
    return rows, sorted(false)


def trial(path, name, fits, seed):
    buildings = load(path)
    room = (buildings.ROOMS | buildings.LIVED_IN)[name]
    random, firsts = np.random.default_rng([seed, len(name)]), range(FIRST, DAYS - EVERY + 1, EVERY)
    order = np.concatenate([random.permutation(len(MISHAPS)) for _ in range(2)])
    plan = {d * DAY + int(random.integers(DAY)): MISHAPS[k] for d, k in zip(firsts, order)}  # noqa: B905
    with tempfile.TemporaryDirectory() as scratch:
        if not (file := (fits or Path(scratch)) / f"{name}.json").exists():
            fitted(buildings, room, Path(scratch)).save(file)
        cases = {"calm": ({}, 0), "coarse": ({}, 0.5), "stricken": (plan, 0)}
        winters = {
            case: winter(buildings, room, file, *each, Path(scratch, case))
            for case, each in cases.items()
        }
    return {case: (each[0], *judged(*each, cases[case][0])) for case, each in winters.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buildings", type=Path, metavar="BUILDINGS")
    parser.add_argument("--rooms", nargs="+", help="by default, those of LIVED_IN")
    parser.add_argument("--fits", type=Path, help="a folder that keeps the fits for another time")
    parser.add_argument("--seed", type=int, default=0, help="of the mishaps' order and hours")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    names = options.rooms or list(load(options.buildings).LIVED_IN)
    jobs = (delayed(trial)(options.buildings, n, options.fits, options.seed) for n in names)
    results = dict(zip(names, Parallel(options.jobs)(jobs), strict=True))
    for name, cases in results.items():
        print(f"\n{name:24} lowest highest  K rms  false alarms")
        for case, (room, _, false) in cases.items():
            error = np.mean((room - 21) ** 2) ** 0.5
            print(f"  {case:22}{room.min():7.1f}{room.max():8.1f}{error:7.3f}  {false or 0}")
        for mishap in MISHAPS:
            if rows := [row[1:] for row in cases["stricken"][1] if row[0] == mishap.name]:
                low, high, late = zip(*rows, strict=True)
                told = ", ".join("missed" if h == math.inf else f"{h:.0f} h" for h in late)
                told = f"  alarm: {told}" * bool(mishap.due)
                print(f"    {mishap.name:20}{min(low):7.1f}{max(high):8.1f}{told}")
    every = list(results.values())
    late = np.array([row[3] for cases in every for row in cases["stricken"][1]])
    print(f"\nMissed: {np.isinf(late).sum()} of the {(~np.isnan(late)).sum()} alarms that were due")
    print(f"False among the mishaps: {sum(len(cases['stricken'][2]) for cases in every)}")
    false = sum(len(cases[case][2]) for cases in every for case in ("calm", "coarse"))
    report([("false alarms of a sensor without mishaps", false, "<=", 0)])


if __name__ == "__main__":
    main()
