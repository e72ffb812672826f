"""The runner's own cost per tick, with devices that answer at once, beside Bluesky's.

Both run their ticks back to back. Ours has its real journal, synced to the disk, and its guardian.
Bluesky is no dependency: `pip install bluesky ophyd` in another environment and give its Python.
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

from benchmarks.targets import report
from hil.journal import folder, open_run
from hil.run.clock import Signals, VirtualClock
from hil.run.connection import Connection
from hil.run.experiment import Experiment
from hil.run.session import conduct
from tests import runs

TICKS = 20_000
BLUESKY = """
import time
from bluesky import RunEngine
from bluesky.plans import list_scan
from ophyd import Signal
room, outdoor, heater = (Signal(name=name, value=1.0) for name in ("room", "outdoor", "heater"))
engine, start = RunEngine({}), time.perf_counter()
engine(list_scan([room, outdoor], heater, [float(point) for point in range(2000)]))
print((time.perf_counter() - start) / 2000)
"""


def our_cost(path):
    sensor = SimpleNamespace(read=lambda: 20.0)
    heater = SimpleNamespace(write=float, keep_alive_period=math.inf)
    heater.open = heater.close = heater.make_safe = heater.keep_alive = lambda: None
    times = []
    with runs.bench(path, runs.config(TICKS, sample_time=0.02)) as bench:  # the guardian's heater
        config = bench.config
        folder.create(path, folder.describe(config, runs.design(config), 0, False, TICKS))
        sensors = dict.fromkeys(config.sensors, sensor)
        connection = Connection(config, sensors, heater, VirtualClock(), Signals())
        run = open_run(path)
        conduct(run, Experiment(run), connection, [], lambda _: times.append(time.perf_counter()))
    assert run.samples().status == ["ok"] * TICKS
    return (times[-1] - times[0]) / (TICKS - 1)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--bluesky-python", default=sys.executable, metavar="PYTHON")
python = parser.parse_args().bluesky_python
with tempfile.TemporaryDirectory() as scratch:
    ours = our_cost(Path(scratch))
bluesky = subprocess.run([python, "-c", BLUESKY], capture_output=True, text=True)
if bluesky.returncode:
    print(f"Bluesky is skipped ({bluesky.stderr.splitlines()[-1]}). See --help.")
else:
    theirs = float(bluesky.stdout.split()[-1])
    print(f"Bluesky takes {1e3 * theirs:.3f} ms a point, {theirs / ours:.0f} times our cost.")
report([("our cost per tick, ms", round(1e3 * ours, 4), "<=", 0.3)])
