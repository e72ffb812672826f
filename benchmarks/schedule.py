"""A setback of 3 K on lived-in EnergyPlus rooms: whether they are warm on time, and at what cost.

BUILDINGS is as for `mishaps`. `hil control` runs through the real loop. Its rivals are the same
thermostat at a constant set point, and started a fixed two hours ahead. The figures are the true
room's.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import hil
from benchmarks.mishaps import DAY, SENSORS, fitted, load
from benchmarks.targets import report
from hil.config.rules import thermostat_for

WARM, SETBACK, WITHIN, LEAD = 21.0, 18.0, 0.5, 12  # °C, K, and samples
SETTLED = 2 * DAY  # samples that are left out, as the room starts without a setback


def scheduled(plant, fit, tables, samples, folder):
    try:
        options = {"config": tables, "dry_run": True, "samples": samples, "plant": plant}
        return hil.run_controller(fit, folder, **options)
    finally:
        plant.close()


def rival(plant, run, setpoints):
    """The true room, and the heat."""
    thermostat, heat = thermostat_for(run.config, run.controller), []
    try:
        for setpoint in setpoints.tolist():
            now = plant.read()
            heat.append(thermostat.step(setpoint, now["room"], [now[n] for n in run.disturbances]))
            plant.advance(heat[-1])
    finally:
        plant.close()
    return np.array(plant.temperatures), np.array(heat)


def scores(room, heat, due):
    """Mornings that are too cold and too warm, the median hours for which it had been warm, kWh."""
    cold = np.flatnonzero(np.append(True, room[1:] < WARM - WITHIN))
    early = np.maximum(due - 1 - cold[np.searchsorted(cold, due, "right") - 1], 0) / 6
    late, warm = np.sum(room[due] < WARM - WITHIN), np.sum(room[due] > WARM + WITHIN)
    return late, warm, np.median(early), heat[SETTLED:].sum() / 6000


def trial(buildings, name, options, folder):
    room = (buildings.ROOMS | buildings.LIVED_IN)[name]
    if not (fit := (options.fits or folder) / f"{name}.json").exists():
        fitted(buildings, room, folder).save(fit)
    tables = hil.load_fit(fit).config.to_tables()
    tables["control"] = {"setpoint": SETBACK, "schedule": {options.hours: WARM}}
    tables["site"] = tables.get("site", {}) | {"timezone": buildings.site(room)["timezone"]}
    tables["heater"]["max"] = options.heater or buildings.MAX_POWER

    def plant():
        return buildings.Plant(room, options.start, options.days)

    run = scheduled(own := plant(), fit, tables, options.days * DAY, folder / "run")
    samples = run.samples()
    due = np.flatnonzero(np.diff(samples.setpoint) > 0) + 1
    due = due[due > SETTLED]
    ahead = np.lib.stride_tricks.sliding_window_view(np.pad(samples.setpoint, (0, LEAD)), LEAD + 1)
    played = {
        "preheating": (np.array(own.temperatures), samples.input),
        "a lead of 2 h": rival(plant(), run, ahead.max(axis=1)),
        "constant": rival(plant(), run, np.full(len(samples), WARM)),
    }
    rules = [e.data["rule"] for e in run.events() if e.kind in ("alarm", "trip")]
    return {how: scores(*each, due) for how, each in played.items()}, len(due), rules


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buildings", type=Path, metavar="BUILDINGS")
    parser.add_argument("--rooms", nargs="+", help="by default, those of LIVED_IN")
    parser.add_argument("--fits", type=Path, help="a folder that keeps the fits for another time")
    parser.add_argument("--hours", default="Mon-Fri 7:00-17:00", help="in which it is to be warm")
    parser.add_argument("--heater", type=float, help="its watts, if fewer than the room's")
    parser.add_argument("--start", type=int, default=0, help="in days from 1 December")
    parser.add_argument("--days", type=int, default=84)
    options = parser.parse_args()
    buildings, results = load(options.buildings), []
    for name in options.rooms or buildings.LIVED_IN:
        with tempfile.TemporaryDirectory() as folder:
            found, mornings, rules = trial(buildings, name, options, Path(folder))
        print(f"{name}: {mornings} mornings, alarms: {', '.join(sorted(set(rules))) or 'none'}")
        for how, (late, warm, early, energy) in found.items():
            saved = 1 - energy / found["constant"][-1]
            print(
                f"  {how:14}{late:3} late {warm:3} too warm {early:6.1f} h early {energy:6.0f} kWh,"
                f" {saved:5.1%} saved",
                flush=True,
            )
        late, warm, early, _ = found["preheating"]
        results += [
            (f"{name}: share of mornings within 0.5 K", 1 - (late + warm) / mornings, ">=", 0.9),
            (f"{name}: hours early, median", early, "<=", 1.5),
            (f"{name}: alarms of a sound sensor", sum(r in SENSORS for r in rules), "<=", 0),
        ]
    report(results)


if __name__ == "__main__":
    main()
