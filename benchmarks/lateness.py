"""How late a live run's ticks are at 20 ms, beside a bare loop that runs at the same time."""

import argparse
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.targets import report
from tests import influxd, runs

PERIOD = 0.02
BARE = f"""
import sys, time
start, late = time.monotonic(), []
for tick in range(1, int(sys.argv[1])):
    time.sleep(max(0, start + tick * {PERIOD} - time.monotonic()))
    late.append(time.monotonic() - start - tick * {PERIOD})
print(*late)
"""


def measure(folder, samples, url, label):
    folder.mkdir()
    config = runs.config(samples, sample_time=PERIOD, influxdb={"url": url, "bucket": "lateness"})
    with runs.bench(folder, config) as bench:
        process, run = bench.start()
        bare = subprocess.check_output([sys.executable, "-c", BARE, str(samples)])
        assert process.wait() == 0
        arrivals = np.array([time for time, output in bench.rig.heater_history if output])
    ours = 1e3 * np.percentile(run.samples().lateness, 99)
    theirs = 1e3 * np.percentile(np.array(bare.split(), dtype=float), 99)
    print(f"{label}: p99 {ours:.3f} ms, the bare loop's {theirs:.3f} ms, backlog {run.backlog()}")
    # Drift is judged at the heater, by the simulator's clock, and not by the runner's own account.
    phase = (arrivals - arrivals[len(arrivals) // 2] + PERIOD / 2) % PERIOD
    drift = 1e3 * np.ptp([np.percentile(tenth, 25) for tenth in np.array_split(phase, 10)])
    return [
        (f"{label}: p99 of lateness above the bare loop's, ms", round(ours - theirs, 3), "<=", 1),
        (f"{label}: drift between the tenths of the run, ms", round(drift, 3), "<=", 0.5),
    ]


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--samples", type=int, default=2000)
samples = parser.parse_args().samples
with tempfile.TemporaryDirectory() as scratch, socket.socket() as deaf:
    with influxd.Influxd(Path(scratch)) as server:
        results = measure(Path(scratch, "up"), samples, server.url, "InfluxDB up")
    deaf.bind(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
    results += measure(Path(scratch, "down"), samples, url, "InfluxDB down")
report(results)
