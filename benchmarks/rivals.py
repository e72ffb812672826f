"""The design of `hil init` beside a thermostat, a setback and a PRBS, on four EnergyPlus rooms.

Each input gets the same six weeks. `--occupants 200` adds their heat. It has no targets, needs
`pip install ".[energyplus]"`, and takes about seven minutes of processor time.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import hil
from benchmarks.real_rooms import APERTURE, BAND, ROOMS, STARTS
from hil.control.law import LawController
from hil.design.baselines import baseline_law, thermostat_laws
from hil.design.starter.proposal import propose
from hil.design.starter.room import Room
from hil.model.goals import RISE_TIME, rise
from hil.run.simulated.plants import open_plant
from hil.run.simulated.winter import Winter
from simulators.energyplus.installation import find_library, find_weather

SAMPLES, STEP = 1008, 200.0  # a week, and the watts with which the true rise is measured


def designed(room, occupants):
    """What `hil init` makes of the guesses of `real_rooms`, and its file with the real room."""
    place, _, time_constant = ROOMS[room]
    weather = find_weather(place, find_library().parent)
    facts = Room(65, time_constant, 4000, BAND, "7 d", APERTURE, weather, [12, 1, 2])
    design = propose(facts, Path()).design
    simulation = {"energyplus": room, "epw": place, "occupants": occupants}
    return design, hil.load_config(design.config.to_tables() | {"simulation": simulation})


def from_day(config, start):
    simulation = config.simulation.model_copy(update={"start": f"{start:%m-%d}"})
    return config.model_copy(update={"simulation": simulation})


def true_rise(config):
    """EnergyPlus's own, as the mean over a step on the third day of each week."""
    level, first, rises = config.operating_point["input"], 288, []
    last = first + round(RISE_TIME / config.sample_time)
    for start in STARTS:
        ends = []
        for size in (0.0, STEP):
            with open_plant(from_day(config, start), last + 1, 0) as plant:
                ends.append(plant.play(level + size * (np.arange(last + 1) >= first))["room"][last])
        rises.append((ends[1] - ends[0]) / STEP)
    return np.mean(rises)


def week(config, law, start):
    """The fit of a week under this law, and how far the room and the heater moved, rms."""
    controller, rows = LawController(law, config.operating_point, SAMPLES, start.day), []
    heat = math.nan
    with open_plant(from_day(config, start), SAMPLES, start.day) as plant:
        for _ in range(SAMPLES):
            now = plant.read()
            heat = min(max(controller.step(now, heat), config.heater.min), config.heater.max)
            rows.append([heat, now["room"], now["outdoor"], now["solar"]])
            plant.advance(heat)
    heater, room, outdoor, solar = np.array(rows).T
    record = hil.Record(config.sample_time, heater, room, {"outdoor": outdoor, "solar": solar})
    return hil.fit_model(record, config=config), room.std(), heater.std()


def contest(room, occupants):
    design, config = designed(room, occupants)
    feedback = design.law.feedback
    laws = {
        "design": design.law,
        "prbs": baseline_law("prbs", design.baseline_power, config, feedback),
    }
    winter, truth, results = Winter(config), true_rise(config), {}
    for name, law in (laws | thermostat_laws(config, feedback)).items():
        results[name] = [
            [winter.left(winter.room(fit.filters)), rise(fit.model) / truth - 1, *moved]
            for fit, *moved in (week(config, law, start) for start in STARTS)
        ]
    return config.goal.accuracy["rise"], results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--occupants", type=float, default=0.0, help="W, from 8 to 17 each day")
    options = parser.parse_args()
    found = Parallel(-1)(delayed(contest)(room, options.occupants) for room in ROOMS)
    goals = np.array([goal for goal, _ in found])
    print(
        "The goals:",
        ", ".join(f"{room} {goal:.0%}" for room, goal in zip(ROOMS, goals, strict=True)),
    )
    print(f"{'':24} filter leaves, K  rise's error, rms  worst  met  room, K  heater, W")
    for name in found[0][1]:
        table = np.array([results[name] for _, results in found])  # (room, week, figure)
        for label, rooms in [*((room, [n]) for n, room in enumerate(ROOMS)), ("all", slice(None))]:
            left, error, moved, heater = table[rooms].transpose(2, 0, 1)
            left, moved, heater = (
                np.exp(np.log(np.median(each, axis=1)).mean()) for each in (left, moved, heater)
            )
            print(
                f"{name:12}{label:12}{left:17.2f}{np.sqrt(np.mean(error**2)):19.1%}"
                f"{abs(error).max():7.0%}{np.sum(abs(error) <= goals[rooms, None]):5}"
                f"{moved:9.2f}{heater:11.0f}"
            )


if __name__ == "__main__":
    main()
