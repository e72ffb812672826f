"""`hil control` for a month on four EnergyPlus rooms, beside feedback alone and a heating curve.

Each room gets the designed week from 17 February and its fit. The three controllers share the
trim, and the curve is the best static gain on each disturbance by that fit. December is the month
with the target; `--start 01-01` runs another. It needs `pip install ".[energyplus]"`.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import hil
from benchmarks.real_rooms import ROOMS, designed
from benchmarks.targets import report
from hil.config import parse_config
from hil.config.rules import thermostat_for
from hil.control.synthesis import path_of
from hil.model import Filter
from hil.model.feedforward import heating_curve
from hil.run.simulated.plants import open_plant

SEED, WEEK = 1, "02-17"


class Observed:
    """Keeps the true temperature, which the controller never sees."""

    def __init__(self, plant):
        self.read, self._plant, self.rows = plant.read, plant, []

    def advance(self, level):
        self.rows.append((self._plant.true["room"], level))
        self._plant.advance(level)

    def scores(self, setpoint):
        """The rms error, that without the samples too warm with the heater off, and the kWh."""
        room, heat = np.array(self.rows).T
        errors = room - setpoint
        counted = errors[(heat > 0) | (errors < 0)]
        return np.mean(errors**2) ** 0.5, np.mean(counted**2) ** 0.5, heat.sum() / 6000


def starting(config, day):
    tables = config.to_tables()
    tables["simulation"]["start"] = day
    return parse_config(tables)


def rival(own, filters, config, samples):
    """The same thermostat with other filters, stepped without the loop."""
    paths = [path_of(path.name, path.level, filters[path.name]) for path in own.paths]
    thermostat = thermostat_for(config, own._replace(paths=paths))
    with open_plant(config, samples, SEED) as plant:
        observed = Observed(plant)
        for _ in range(samples):
            now = plant.read()
            weather = [now[path.name] for path in paths]
            observed.advance(thermostat.step(own.setpoint, now["room"], weather))
    return observed.scores(own.setpoint)


def month(room, start, samples):
    place, _, time_constant = ROOMS[room]
    with tempfile.TemporaryDirectory() as name:
        design = designed(folder := Path(name), room, place, time_constant, 0.0)
        week = starting(design.config, WEEK)
        fit = hil.fit_model(hil.run_experiment(week, folder / "week", design=design, dry_run=True))
        config = starting(design.config, start)
        with open_plant(config, samples, SEED) as plant:
            options = {"dry_run": True, "samples": samples, "plant": (observed := Observed(plant))}
            own = hil.run_controller(fit, folder / "month", config=config, **options).controller
    none = dict.fromkeys(fit.filters, Filter([0]))
    rivals = none, heating_curve(fit.model.plant, fit.weather)
    return [observed.scores(own.setpoint), *(rival(own, each, config, samples) for each in rivals)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", default="12-01")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--rooms", nargs="+", choices=ROOMS, default=list(ROOMS))
    options = parser.parse_args()
    jobs = (delayed(month)(room, options.start, 144 * options.days) for room in options.rooms)
    table = dict(zip(options.rooms, Parallel(min(len(options.rooms), 2))(jobs), strict=True))
    print("K rms over every sample (and without those too warm with the heater off), and kWh")
    print(f"{'':12}{'hil control':>22}{'feedback alone':>22}{'curve and feedback':>22}")
    for room, rows in table.items():
        print(f"{room:12}" + "".join(f"{a:9.3f} ({b:.3f}){kwh:5.0f}" for a, b, kwh in rows))
    report([(f"{r}, K rms", table[r][0][0], "<=", 0.15) for r in table if r.endswith("north")])


if __name__ == "__main__":
    main()
