"""A controller's year: the runner's memory and disk, and what each reader of its record takes.

The year at 10 min goes through the loop, on the built-in building. A year at 10 s would take hours
there, so its 3.2 million rows are written straight into a journal. It needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import hil
from benchmarks.targets import report
from hil.analysis.controller import plan_controller
from hil.config.rules import thermostat_for
from hil.control.synthesis import to_dict
from hil.journal import Event, folder
from hil.journal.events import append_event
from hil.journal.samples import SAMPLES, Row
from hil.run.simulated.plants import open_plant
from tests.controllers import exact_fit, room

OPENED = "import hil, sys; run = hil.open_run(sys.argv[1])\n"
# A child's peak starts at its parent's size, so a small process stands between.
METER = """import resource, subprocess as s, sys
s.run(sys.argv[1:], stdout=s.DEVNULL, stderr=s.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)"""
READERS = {
    "status": ["-m", "hil", "status"],
    "report": ["-m", "hil", "report"],
    "export": ["-m", "hil", "export"],
    "fit": ["-m", "hil", "fit"],
    "page": ["-c", OPENED + "from hil.view.page.page import Page; Page(run).html('')"],
    "resume's replay": [
        "-c",
        OPENED + "from hil.run import api, loop; loop.Loop(run, api.Regulation(run), run)",
    ],
}


class Measured:
    """Notes this process's resident megabytes once a day."""

    def __init__(self, plant):
        self.read, self._plant, self._steps, self.sizes = plant.read, plant, 0, []

    def advance(self, level):
        self._plant.advance(level)
        self._steps += 1
        if self._steps % 144 == 0:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            self.sizes.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)


def through_the_loop(out, days):
    """The growth in memory after the first tenth. The simulated rig is in the same process."""
    config = room(simulation={"faults": days})
    with open_plant(config, 144 * days, 1) as plant:
        options = {"dry_run": True, "samples": 144 * days, "plant": (measured := Measured(plant))}
        hil.run_controller(exact_fit(config), out, **options)
    return max(measured.sizes) - measured.sizes[days // 10]


def written(out, days):
    """A controlled month at 10 s, over and over."""
    config, rows = room(step=10), []
    own = plan_controller(exact_fit(config), None).settings
    thermostat, command = thermostat_for(config, own), np.nan
    with open_plant(config, 8640 * min(days, 30), 1) as plant:
        for _ in range(8640 * min(days, 30)):
            now = [plant.read()[name] for name in ("room", "outdoor", "solar")]
            before, command = command, thermostat.step(21.0, now[0], now[1:])
            rows.append(Row(0, 0.0, command, command, before, now, [own.setpoint] * 2))
            plant.advance(command)
    out.mkdir()
    folder.create(out, folder.describe(config, None, 0, True, None) | {"controller": to_dict(own)})
    append_event(out, Event(1.7e9, "start", "", {"start": 1.7e9, "operating_point": {}}))
    with (out / SAMPLES).open("wb") as file:
        file.writelines(rows[(k - 8640 * days) % len(rows)].pack(k) for k in range(8640 * days))


def read(out, what):
    print(f"{what}: {sum(each.stat().st_size for each in out.iterdir()) / 1e6:.1f} MB on the disk")
    for name, arguments in READERS.items():
        command = [sys.executable, "-S", "-c", METER, sys.executable, *arguments, out]
        seconds, size = map(float, subprocess.check_output(command).split())
        print(f"  {name:16} {seconds:6.1f} s of processor time {size / 1e3:6.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as name:
        growth = through_the_loop(slow := Path(name, "slow"), days)
        read(slow, f"{days} days at 10 min, with a fault a day")
        written(fast := Path(name, "fast"), days)
        read(fast, f"{days} days at 10 s")
    report([("the runner's growth after the first tenth, MB", round(growth, 1), "<=", 3)])


if __name__ == "__main__":
    main()
