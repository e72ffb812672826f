"""Experiment files with the `building` structure, and weeks on rooms that hil did not model."""

import numpy as np

import hil
from hil.config.write import to_toml
from hil.run.simulated.plants import open_plant

GUESS = {"heat_loss": 65.0, "time_constant": "20 h", "solar_aperture": 1.8}
ENERGYPLUS = {"energyplus": "heavy-north", "epw": "Washington", "start": "12-17"}


def building(folder, **changes):
    """The shortest file that describes a building, with these tables in place of its own."""
    tables = {
        "sample_time": "10 min",
        "units": {"input": "W"},
        "model": {"structure": "building", "parameters": GUESS},
        "goal": {"samples": 1008, "max_variance": 1.0},
        "design": {"feedback": True, "comfort": [20, 23]},
        "heater": {"min": 0, "max": 4000},
    }
    (file := folder / "room.toml").write_text(to_toml(tables | changes), encoding="utf-8")
    return hil.load_config(file)


def held_week(config, seed=0):
    """The record of the file's plant under a plain PI, whose set point steps by a kelvin."""
    samples, rows, level = config.goal.samples, [], config.operating_point["input"]
    with open_plant(config, samples, seed) as plant:
        for sample in range(samples):
            now = plant.read()
            error = 21.5 + 0.5 * np.sign(np.sin(sample / 13) + np.sin(sample / 37)) - now["room"]
            level += 20 * error
            heat = min(max(level + 400 * error, 0), 4000)
            rows.append([heat, now["room"], now["outdoor"], now["solar"]])
            plant.advance(heat)
    heat, room, outdoor, solar = np.array(rows).T
    return hil.Record(config.sample_time, heat, room, {"outdoor": outdoor, "solar": solar})
