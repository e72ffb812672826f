"""The speed of a fit: beside SIPPY, of rc2, up to a million samples, and beside release 0495cf8.

SIPPY is no dependency of hil. Run this in an environment of its own with
`pip install . sippy_unipi`. With `--released`, it times only the command without `--model`, here
and in the checkout that `git worktree add ../released 0495cf8` makes.
"""

import argparse
import contextlib
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from hil.analysis.fitting import fit_model
from hil.model.network import Network
from hil.record import Record
from tests.logs import houses, write
from tests.responses import room_of

SPEED_UPS = {1_000: 30, 10_000: 100}
RC2_SECONDS = 3.0
GROWTH = 15  # for ten times the samples
AUTO_SHARE = 0.5  # of the release's time
HERE = Path(__file__).resolve().parents[1]
TRUTH = np.array([1.0, -0.8])  # b and f


def timed(job: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The least processor time that the job takes, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = job()
        times.append(time.process_time() - start)
    return min(times), result


def first_order(samples: int) -> Record:
    heater, noise = np.random.default_rng(samples).standard_normal((2, samples))
    return Record(1.0, heater, lfilter([0, TRUTH[0]], [1, TRUTH[1]], heater) + noise, {})


def house(samples: int) -> Record:
    random = np.random.default_rng(samples)
    values = {"heat_loss": 50, "time_constant": 80 * 3600, "room_share": 0.1, "inner_share": 0.1}
    values |= {"solar_aperture": 2, "room_noise": 5, "wall_noise": 1}
    plant = Network("rc2", ("outdoor", "solar"), ("room", "wall")).plant(values, 300)
    day = np.sin(2 * np.pi * np.arange(samples) / 288)
    outdoor = 2 * day + lfilter([0.2], [1, -0.998], random.standard_normal(samples))
    weather = {"outdoor": outdoor, "solar": 300 * day.clip(0) * random.uniform(0.5, 1, samples)}
    heater = 1500.0 * np.repeat(random.integers(2, size=samples), 40)[:samples]
    noise = plant.noise.apply(0.05 * random.standard_normal(samples))
    return Record(300.0, heater, room_of(plant, heater, weather) + noise, weather)


def report(what: str, figure: str, met: bool) -> bool:
    print(f"{what:36} {figure}{'' if met else '  MISSED'}", flush=True)
    return met


def beside_sippy(samples: int, target: int) -> bool:
    """Equal accuracy: our parameters lie within half a standard error of SIPPY's, or nearer the
    truth."""
    what = f"OE, {samples:,} samples"
    try:
        from sippy_unipi import system_identification
    except ImportError:
        return report(what, "not measured: sippy_unipi is not installed", False)
    record = first_order(samples)
    job = partial(system_identification, record.output, record.input, "OE", OE_orders=[1, 1, 0])
    with contextlib.redirect_stdout(io.StringIO()):
        theirs, other = timed(job, 3)
    ours, model = timed(lambda: fit_model(record, "oe", orders=1).model, 20)
    found = np.array([model.parameters["b1"], model.parameters["f1"]])
    peer = np.array([np.sum(other.NUMERATOR), np.ravel(other.DENOMINATOR)[1]])
    near = np.abs(found - peer) < 0.5 * np.sqrt(np.diag(model.covariance))
    accurate = bool(np.all(near | (np.abs(found - TRUTH) <= np.abs(peer - TRUTH))))
    return report(
        what,
        f"{ours * 1e3:.1f} ms, SIPPY {theirs * 1e3:.0f} ms: {theirs / ours:.0f} times (target "
        f"{target}); b and f {found.round(4)}, SIPPY {peer.round(4)}",
        accurate and theirs / ours >= target,
    )


def whole_fit(record: Record, *model: Any, **options: Any) -> dict[str, Any]:
    return fit_model(record, *model, **options).summary()


def rc2() -> bool:
    seconds, summary = timed(partial(whole_fit, house(10_000), "rc2"), 2)
    loss = summary["heat_loss"]["value"]
    figure = f"{seconds:.2f} s (target {RC2_SECONDS:g}); heat loss {loss:.1f} of 50"
    return report("rc2, 10,000 samples", figure, seconds <= RC2_SECONDS and abs(loss - 50) < 2.5)


def growth(what: str, make: Callable[[int], Record], lost: float, **options: Any) -> bool:
    seconds, megabytes = [], []
    for samples in (100_000, 1_000_000):
        record = make(samples)
        record.output[np.random.default_rng(0).random(samples) < lost] = np.nan
        tracemalloc.start()
        seconds.append(timed(partial(whole_fit, record, **options), 1)[0])
        megabytes.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    return report(
        f"{what}, 100,000 to 1,000,000",
        f"{seconds[0]:.2f} to {seconds[1]:.2f} s, {megabytes[0]:.0f} to {megabytes[1]:.0f} MB "
        f"(target: at most {GROWTH} times)",
        seconds[1] <= GROWTH * seconds[0] and megabytes[1] <= GROWTH * megabytes[0],
    )


def command_seconds(checkout: Path, log: Path) -> float:
    """The processor time of the whole command, with its imports."""
    words = [sys.executable, "-m", "hil", "fit", str(log), "--input", "2", "--output", "3"]
    changed = {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        [*words, "--disturbance", "outdoor=4"],
        cwd=checkout,
        env=os.environ | changed,
        capture_output=True,
        check=True,
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def beside_release(released: Path, log: Path) -> bool:
    before, now = (command_seconds(checkout, log) for checkout in (released, HERE))
    figure = f"{now:.1f} s over {before:.1f} s: {now / before:.2f} times (target {AUTO_SHARE})"
    return report(f"auto, {log.stem}", figure, now <= AUTO_SHARE * before)


def months(folder: Path) -> list[Path]:
    """Hourly logs of 30 days, under each kind of control."""
    paths = []
    for each in houses(5, days=30, seed=3):
        columns = dict(zip(("P", "Ti", "Te"), each.log("heat after"), strict=True))
        paths.append(write(folder / f"{each.control.replace('/', '-')}.csv", 3600, **columns))
    return paths


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, help="a checkout of 0495cf8")
    parser.add_argument(
        "logs", nargs="*", type=Path, help="further logs to time: time, heater, room, outdoors"
    )
    options = parser.parse_args()
    if options.released:
        with tempfile.TemporaryDirectory() as name:
            logs = [*months(Path(name)), *(each.resolve() for each in options.logs)]
            met = [beside_release(options.released.resolve(), log) for log in logs]
        return int(not all(met))
    with threadpool_limits(1):
        met = [beside_sippy(*each) for each in SPEED_UPS.items()]
        met.append(rc2())
        met.append(growth("OE", first_order, 0, model="oe", orders=1))
        met.append(growth("rc2", house, 0, model="rc2"))
        met.append(growth("rc2 with gaps", house, 0.01, model="rc2"))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
