"""What a week's fit loses when both thermometers report only now and then, over MQTT.

Each week is a dry run with a plug. It is fitted as hil does it, and again with every held reading
taken as fresh. "left" is what the fitted filter leaves of a winter's weather in the simulated room.
"""

import argparse
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

import hil
from benchmarks.targets import report
from hil.config import parse_config
from hil.config.examples import example
from hil.journal import Samples
from hil.run.simulated.winter import Winter

MINUTES = (10, 30, 60)  # between reports; a sample is 10
ROOMS = {"building": "wireless", "rc2": "room"}


def as_held(samples):
    return samples.room, samples.disturbances


def scorer(config):
    """From filters to what they leave: in a simulated winter, or from a linear room's equations."""
    if config.model.structure == "building":
        winter = Winter(config)
        return lambda filters: winter.left(winter.room(filters))
    plant, spectrum = config.simulated_model.plant, config.disturbances["outdoor"].spectrum
    pulse = np.eye(1, 20_000)[0] * spectrum.variance**0.5
    v = hil.Filter(spectrum.num, spectrum.den).apply(pulse)
    return lambda filters: np.linalg.norm(
        plant.paths["outdoor"].apply(v) + plant.input.apply(filters["outdoor"].apply(v))
    )


def week(design, minutes, seed, left_by):
    """For each way of fitting: the heat loss's error and standard error in %, and what is left."""
    tables, devices = design.config.to_tables(), hil.load_config(example("wireless")).to_tables()
    for sensor in devices["sensors"].values():
        sensor["max_age"] = 2 * 60 * minutes  # a simulated sensor reports twice in that time
    tables |= {key: devices[key] for key in ("sensors", "heater")} | {"safety": {"max_room": 40}}
    config = parse_config(tables)
    true = config.simulated_model.parameters["heat_loss"]
    with tempfile.TemporaryDirectory() as folder:
        run = hil.run_experiment(config, Path(folder, "r"), design=design, dry_run=True, seed=seed)
        fits = [hil.fit_model(run)]
        with patch.object(Samples, "measured", as_held):
            fits.append(hil.fit_model(run) if minutes > MINUTES[0] else fits[0])
    losses = [fit.summary()["parameters"]["heat_loss"] for fit in fits]
    return [
        (
            100 * (loss["value"] / true - 1),
            100 * loss["std"] / true,
            left_by(f.filters),
        )
        for loss, f in zip(losses, fits, strict=True)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks", type=int, default=10)
    parser.add_argument("--rooms", nargs="+", choices=ROOMS, default=list(ROOMS))
    options, results = parser.parse_args(), []
    print("Root mean squares: the heat loss's error and its stated standard error in %, left in K")
    print(f"{'':24}{'as hil fits it':>24}{'held taken as fresh':>24}")
    for room in options.rooms:
        design = hil.design_experiment(hil.load_config(example(ROOMS[room])))
        left_by, left = scorer(design.config), []
        for minutes in MINUTES:
            weeks = np.array(
                [week(design, minutes, seed, left_by) for seed in range(options.weeks)]
            )
            figures = np.sqrt(np.mean(weeks**2, axis=0))
            cells = "".join(f"{each:8.3f}" for each in figures.ravel())
            print(f"{room:10} every {minutes} min {cells}", flush=True)
            left.append(figures[0, 2] ** 2)
        excess, goal = max(left) - left[0], design.config.goal.max_variance
        results.append((f"{room}: variance that sparse reports add, K²", excess, "<=", goal))
    report(results)


if __name__ == "__main__":
    main()
