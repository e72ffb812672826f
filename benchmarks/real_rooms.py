"""The whole job on four EnergyPlus rooms, six weeks each, and each filter for a winter.

`--occupants 200` adds their heat, and `--elsewhere` moves the rooms to other climates. Only the
plain case has targets. It needs `pip install ".[energyplus]"`, and takes about three minutes.
"""

import argparse
import datetime
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import hil
from benchmarks.targets import report
from hil.config import parse_config
from hil.config.write import to_toml
from hil.design.feasibility import GoalOutOfReach
from hil.run.simulated.winter import ANY_LAG, Winter
from simulators.energyplus.installation import find_library, find_weather

# Each room's place, another place, and a guess at its time constant that is off by a factor of two.
ROOMS = {
    "light-north": ("Washington", "Golden", "15 h"),
    "heavy-north": ("Washington", "Chicago", "20 h"),
    "light-south": ("Chicago", "Washington", "4 h"),
    "heavy-south": ("Chicago", "Golden", "80 h"),
}
STARTS = [datetime.date(2021, 12, 5) + datetime.timedelta(days) for days in range(0, 61, 12)]
BAND, GOAL = (20, 23), 0.25
APERTURE = 1.8  # the window's 3 m² times its g-value, which is what a user would guess


def designed(folder, room, place, time_constant, occupants):
    """The design for the goal, or else for the one that it answers with."""
    weather = find_weather(place, find_library().parent)
    parameters = {"heat_loss": 65, "time_constant": time_constant, "solar_aperture": APERTURE}
    tables = {
        "sample_time": "10 min",
        "units": {"input": "W"},
        "model": {"structure": "building", "parameters": parameters},
        "weather": {"file": str(weather), "months": [12, 1, 2]},
        "goal": {"samples": 1008, "max_variance": GOAL},
        "design": {"feedback": True, "comfort": list(BAND)},
        "heater": {"min": 0, "max": 4000},
        "simulation": {"energyplus": room, "epw": place, "occupants": occupants},
    }
    (file := folder / "room.toml").write_text(to_toml(tables))
    config = hil.load_config(file)
    try:
        return hil.design_experiment(config)
    except GoalOutOfReach as refusal:
        return hil.design_experiment(config.with_goal(**refusal.reachable))


def week(folder, design, start, winter):
    """What the filter leaves, the fit's bound and forecast, and the samples in and out of band."""
    tables = design.config.to_tables()
    tables["simulation"]["start"] = f"{start:%m-%d}"
    run = hil.run_experiment(
        parse_config(tables), folder / str(start), design=design, dry_run=True, seed=start.day
    )
    samples, fit = run.samples(), hil.fit_model(run)
    counted = samples.room[(samples.room <= BAND[1]) | (samples.input > 0)]
    inside = np.count_nonzero((counted >= BAND[0]) & (counted <= BAND[1]))
    left = winter.left(winter.room(fit.filters))
    return left, fit.excess_bound, fit.summary()["room_rms"]["filter"], inside, len(counted)


def whole_job(room, elsewhere, occupants):
    *places, time_constant = ROOMS[room]
    with tempfile.TemporaryDirectory() as name:
        design = designed(Path(name), room, places[elsewhere], time_constant, occupants)
        winter = Winter(design.config)
        rooms = winter.room({}), winter.with_hindsight(), winter.with_hindsight(ANY_LAG)
        weeks = [week(Path(name), design, start, winter) for start in STARTS]
    return [[design.config.goal.max_variance, *map(winter.left, rooms), *each] for each in weeks]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--occupants", type=float, default=0.0, help="W, from 8 to 17 each day")
    parser.add_argument("--elsewhere", action="store_true")
    options = parser.parse_args()
    jobs = (delayed(whole_job)(room, options.elsewhere, options.occupants) for room in ROOMS)
    table = np.array(Parallel(-1)(jobs))  # (room, week, figure)
    goal, _, curve, best, left, bound, _, inside, counted = table.transpose(2, 0, 1)
    excess = (left**2 - best**2).clip(1e-9)
    print("Medians, in K rms but the goal")
    print(f"{'':12} goal, K²  none curve  best  ours  told  bound excess  worst week/curve")
    for number, room in enumerate(ROOMS):
        figures = np.median(table[number, :, :7], axis=0)[[0, 1, 2, 3, 4, 6]]
        sizes = np.median([bound[number], excess[number]], axis=1) ** 0.5
        cells = "".join(f"{each:6.2f}" for each in (*figures, *sizes))
        print(f"{room:15}{cells} {(left / curve)[number].max():7.2f}")
    medians = np.median(left / curve, axis=1)
    results = [
        ("left over the curve's: geometric mean", np.exp(np.log(medians).mean()), "<=", 0.85),
        ("the worst room's median", medians.max(), "<=", 1.05),
        ("the worst week", (left / curve).max(), "<=", 1.3),
        ("samples in the band, %", 100 * inside.sum() / counted.sum(), ">=", 98),
        ("the same in the worst week", 100 * (inside / counted).min(), ">=", 0),
        ("weeks in which excess_bound holds", np.sum(excess <= bound), ">=", 22),
        ("its median rms over the truth's", np.median(bound / excess) ** 0.5, "<=", 3),
        ("weeks that miss the goal that was promised", np.sum(excess > goal), "<=", 2),
    ]
    if options.occupants or options.elsewhere:
        print("\n".join(f"{what:66} {figure:10.4g}" for what, figure, *_ in results))
    else:
        report([row for row in results if row[-1]])


if __name__ == "__main__":
    main()
