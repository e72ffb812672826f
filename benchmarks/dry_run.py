"""The whole command `hil run --dry-run`, for 1,000 samples over Modbus and a serial heater."""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.targets import report
from hil.journal import open_run
from hil.run.simulated.serve import save_experiment
from tests import runs


def seconds(folder, name, bus):
    file = folder / f"{name}.toml"
    save_experiment(runs.config(1000, sample_time="10 min", sensors=runs.sensors(modbus=bus)), file)
    runs.hil("design", file, "-o", folder / "design.json", check=True)
    times = []
    for repeat in range(3):
        out, start = folder / f"{name}{repeat}", time.perf_counter()
        runs.hil("run", file, "--design", folder / "design.json", "--dry-run", "--out", out)
        times.append(time.perf_counter() - start)
        assert open_run(out).samples().status == ["ok"] * 1000
    return round(statistics.median(times), 2)


with tempfile.TemporaryDirectory() as scratch:
    buses = {"TCP": "tcp://rig.invalid", "RTU": "rtu:///nowhere/bus"}
    report(
        (f"1,000 samples over Modbus {name}, s", seconds(Path(scratch), name, bus), "<=", 5)
        for name, bus in buses.items()
    )
