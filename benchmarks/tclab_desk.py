"""The shipped TCLab example on the `tclab` package's own model: design, run, fit and validate.

The real driver talks to our simulated firmware over a pty, and TCLabModel is the board behind it.
Each filter is then scored on four hours of new weather, on the model's noise-free temperature.
"""

import argparse
import itertools
import tempfile
from pathlib import Path

import numpy as np

import hil
from benchmarks.targets import report
from hil.analysis.onoff.result import validation_result
from hil.run.onoff import validate_fit
from tests.tclabs import Board, example

HOURS = 4
WARM_UP = 120  # samples: eight of the board's time constants
TAPS = 20  # of the best filter; the exact one has died away within ten


def temperatures(config, heat, levels):
    board = Board(config.sample_time, 0)
    for command, level in zip(heat, levels, strict=True):
        board.impose("weather", level)
        board.advance(command)
    return np.array(board.true[WARM_UP:])


def swings(config, used, seed):
    """T1's standard deviation with no filter, and with this one in the firmware's steps of 0.5%.

    Then the same without those steps, for this filter and for the best in hindsight.
    """
    point, count = config.operating_point, int(HOURS * 3600 / config.sample_time)
    play = config.sensors["weather"].model_copy(update={"seed": seed})
    levels = np.array([*itertools.islice(play.levels(), count)])
    readings = np.append(0, levels[:-1]) - point["weather"]  # each is of the sample before
    steady = np.full(count, point["input"])
    heat = steady + used.apply(readings)
    off, on, smooth = (
        temperatures(config, each, levels) for each in (steady, np.round(2 * heat) / 2, heat)
    )
    # The model is linear, so any filter's effect is a sum of delayed copies of one response.
    response = (temperatures(config, steady + readings / 2, levels) - off) * 2
    copies = np.column_stack([np.roll(response, lag) for lag in range(TAPS)] + [0 * off + 1])[TAPS:]
    best = off[TAPS:] - copies @ np.linalg.lstsq(copies, off[TAPS:])[0]
    return off[TAPS:].std(), on[TAPS:].std(), smooth[TAPS:].std(), best.std()


def trial(config, design, seed, folder):
    step = config.sample_time
    run = hil.run_experiment(
        config, folder / "run", design=design, dry_run=True, seed=seed, plant=Board(step, seed)
    )
    fit, other = hil.fit_model(run), seed + 1000
    proof = validate_fit(fit, folder / "proof", dry_run=True, seed=other, plant=Board(step, other))
    return *swings(config, fit.filters["weather"], seed + 2000), validation_result(proof).summary()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds, config, rows = parser.parse_args().seeds, example(), []
    design = hil.design_experiment(config)
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            off, on, smooth, best, told = trial(config, design, seed, Path(folder))
        low, high = told["interval"]
        removed = 1 - (on / off) ** 2
        rows.append((1 - on / off, smooth**2 - best**2, low <= removed <= high))
        print(
            f"seed {seed}: T1 moves {off:.2f} K rms with no filter and {on:.3f} with it. That is "
            f"{removed:.2%} of the variance removed; `hil validate` says {low:.2%} to {high:.2%}. "
            f"Without the heater's steps it would leave {smooth:.3f} K, and the best {best:.3f}."
        )
    share, excess, is_covered = np.transpose(rows)
    met = np.sum(excess <= config.goal.max_variance)
    print(f"The filter removes {np.median(share):.1%} of the rms (the median).")
    print(f"Without the steps, it meets the goal in {met} of {seeds} runs.")
    print(f"The validation's interval holds the truth in {is_covered.sum():.0f} of {seeds}.")
    report([("least share of the rms removed", round(share.min(), 3), ">=", 0.9)])


if __name__ == "__main__":
    main()
