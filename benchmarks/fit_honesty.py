"""Whether a fit is right, or says that it cannot know: in designed weeks, on homes and on logs.

`rooms BUILDINGS` takes a module of EnergyPlus rooms that hil's authors did not write, and
`homes FOLDER` the measured homes of docs/benchmarks.md. `logs` makes its own houses.
"""

import argparse
import itertools
import math
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import hil
from benchmarks import house_logs
from benchmarks.mishaps import load
from benchmarks.targets import report
from hil.fit.physics import Physics
from hil.fit.quantities import estimate, heat_loss, static_gain
from hil.fit.soundness import knows_dynamics
from hil.model.goals import rise

WEEK, Z95 = 7 * 86400, 1.96
HOME = {"time": "t", "input": "Thm", "output": "yTi"}
HOMES = {
    "blg_1.csv": HOME | {"disturbances": {"outdoor": "Ta", "solar": "Ps"}},
    "blg_2.csv": HOME | {"disturbances": {"outdoor": "Ta", "solar": "Ps"}},
    "darkgreybox_demo_data.csv": {"input": "Ph", "output": "Ti", "disturbances": {"outdoor": "Ta"}},
}


def designed_weeks(path, name):
    """For each week, the error and the stated error of the rise and the static gain, as shares."""
    buildings = load(path)
    room, rows = (buildings.ROOMS | buildings.LIVED_IN)[name], []
    guess = {"heat_loss": 65, "time_constant": "30 h", "solar_aperture": 1.8}
    config = hil.load_config(
        {
            "sample_time": "10 min",
            "units": {"input": "W"},
            "model": {"structure": "building", "parameters": guess},
            "site": {"neighbours": room.neighbours},
            "weather": {"file": str(room.weather), "months": [12, 1, 2]},
            "goal": {"samples": 1008, "accuracy": {"rise": "30%"}},
            "design": {"feedback": True, "comfort": [19, 23]},
            "heater": {"min": 0, "max": buildings.MAX_POWER},
        }
    )
    design, truths = hil.design_experiment(config), buildings.response(room)
    for start in range(0, 61, 12):
        plant = buildings.Plant(room, start)
        with tempfile.TemporaryDirectory() as folder:
            try:
                run = hil.run_experiment(
                    config,
                    Path(folder, "run"),
                    design=design,
                    dry_run=True,
                    plant=plant,
                    seed=start,
                )
            finally:
                plant.close()
            model = hil.fit_model(run).model
        found = zip((estimate(model, rise), estimate(model, static_gain)), truths, strict=True)
        rows.append([[each.value / truth - 1, each.std / truth] for each, truth in found])
    cells = (" ".join(f"{e:4.0%}±{s:<4.0%}" for e, s in each) for each in np.swapaxes(rows, 0, 1))
    print(f"{name}\n  rise        {next(cells)}\n  static gain {next(cells)}", flush=True)
    return rows


def rooms(options):
    buildings = load(options.path)
    names = buildings.ROOMS | buildings.LIVED_IN
    jobs = (delayed(designed_weeks)(options.path, name) for name in names)
    errors, stated = np.concatenate(Parallel(options.jobs)(jobs)).transpose(2, 1, 0)
    held = (np.abs(errors) <= Z95 * stated).sum(axis=1)
    yield "the rise's error, % rms", 100 * rms(errors[0]), "<=", 15
    yield "weeks whose interval holds the rise", held[0], ">=", 44
    yield "weeks whose interval holds the static gain", held[1], ">=", 44
    yield "the rise's stated error over its real one", rms(stated[0]) / rms(errors[0]), "<=", 2
    print(f"Mean error of the rise {errors[0].mean():.0%}; static gain {rms(errors[1]):.0%} rms")


def found_in(record, model):
    """The heat loss and the rise, each None if the fit does not claim it."""
    try:
        fit = hil.fit_model(record, model)
    except hil.HilError:
        return None, None
    if fit.flaw:
        return None, None
    is_known = knows_dynamics(fit.model)
    return estimate(fit.model, heat_loss), estimate(fit.model, rise) if is_known else None


def homes(options):
    agreed, ratios = [], []
    for name, columns in HOMES.items():
        record = hil.read_record(options.path / name, **columns)
        size = round(WEEK / record.sample_time)
        weeks = [record.part(at, at + size) for at in range(0, len(record) - size + 1, size)]
        fits = Parallel(options.jobs)(delayed(found_in)(week, options.model) for week in weeks)
        losses = [loss for loss, _ in fits]
        print(name, *(f"{x.value:.2f}±{x.std:.2f}" if x else "unknown" for x in losses), flush=True)
        ratios += [x.value / Physics(w).plain_loss for x, w in zip(losses, weeks, strict=True) if x]
        for one, other in itertools.combinations(filter(None, losses), 2):
            agreed.append(abs(one.value - other.value) / math.hypot(one.std, other.std))
    print(f"{len(ratios)} weeks identified; {len(agreed)} pairs, {rms(agreed):.2f} errors rms")
    yield "pairs within their 95% interval, %", 100 * np.mean(np.less(agreed, Z95)), ">=", 90
    yield "pairs within one standard error, %", 100 * np.mean(np.less(agreed, 1)), ">=", 0
    yield (
        "the largest factor between a fit and its balance",
        np.exp(np.abs(np.log(ratios)).max()),
        "<=",
        2,
    )


def fitted_log(log, model):
    found = zip(found_in(log.record(), model), (log.heat_loss, log.rise), strict=True)
    return [[x.value / truth - 1, x.std / truth] if x else [np.nan] * 2 for x, truth in found]


def logs(options):
    family = house_logs.logs(options.n, options.seed)
    rows = Parallel(options.jobs)(delayed(fitted_log)(log, options.model) for log in family)
    far = []
    for name, table in zip(("heat loss", "rise"), np.swapaxes(rows, 0, 1), strict=True):
        errors, stated = table[np.isfinite(table[:, 0])].T
        far.append(np.sum(np.abs(errors) > 4 * stated))
        print(
            f"{name}: given for {len(errors)} of {options.n}. Medians: error "
            f"{np.median(errors):+.1%}, its size {np.median(np.abs(errors)):.1%}, stated "
            f"{np.median(stated):.1%}. Within 95%: {np.mean(np.abs(errors) < Z95 * stated):.1%}. "
            f"Over four errors off: {far[-1]}"
        )
    yield (
        "heat losses over four errors from the truth, in 1,000",
        1000 * far[0] / options.n,
        "<=",
        5,
    )


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def main():
    parts = {"rooms": rooms, "homes": homes, "logs": logs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("path", type=Path, nargs="?")
    parser.add_argument("--model", default="auto", help="for homes and logs")
    parser.add_argument("-n", type=int, default=1000, help="logs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    if not options.path and options.part != "logs":
        parser.error(f"{options.part} needs a path")
    report(list(parts[options.part](options)))


if __name__ == "__main__":
    main()
