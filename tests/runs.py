"""Experiments for the runner's tests: a small file, a fixed design, and a rig in real time."""

import csv
import io
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext

from hil.config import parse_config
from hil.control.excitation import Excitation, Sinusoid
from hil.control.law import ControlLaw
from hil.design.design import Design
from hil.journal import open_run
from hil.model import Filter
from hil.model.statespace import StateSpace
from hil.run.api import run_experiment
from hil.run.simulated.plants import open_plant
from hil.run.simulated.serve import save_experiment
from hil.run.simulated.simulation import simulated_rig
from hil.run.simulated.stand_ins import pointing_at

HIL = [sys.executable, "-m", "hil"]
RIG = ("operating_point", "heater", "sensors", "safety")
_SENSOR = {"modbus": "tcp://rig.invalid", "type": "int16", "scale": 0.1}


def tables(samples=50, **changes):
    """A whole rig, whose addresses lead nowhere. A table is merged, and None removes it."""
    base = {
        "sample_time": 0.05,
        "model": {
            "parameters": {"k1": 0.1, "k2": 0.3, "b": -0.5},
            "input": {"num": [0, "k1"], "den": [1, "b"]},
            "noise_variance": 0.01,
        },
        "disturbances": {
            "outdoor": {"path": {"num": [0, "k2"], "den": [1, "b"]}, "spectrum": {"variance": 3.0}}
        },
        "goal": {"samples": samples, "max_variance": 0.1},
        "design": {"method": "asymptotic"},
        "operating_point": {"input": 40.0, "outdoor": -5.0, "room": 20.0},
        "heater": {"protocol": "tclab", "port": "/nowhere/tty", "min": 0.0, "max": 100.0},
        "sensors": {"room": _SENSOR | {"address": 0}, "outdoor": _SENSOR | {"address": 1}},
        "safety": {"max_room": 30.0},
    }
    for key, value in changes.items():
        base[key] = base.get(key, {}) | value if isinstance(value, dict) else value
    return {key: value for key, value in base.items() if value is not None}


def config(samples=50, **changes):
    return parse_config(tables(samples, **changes))


def sensors(**keys):
    return {name: table | keys for name, table in tables()["sensors"].items()}


def design(config, **fields):
    """K has a state and r has noise, so a resumed run that forgets either goes wrong."""
    gain = StateSpace.from_filter(Filter([-0.5, 0.2], [1, -0.9]))
    excitation = Excitation((Sinusoid(0.3, 2.0),), StateSpace.from_filter(Filter([1], [1, -0.7])))
    law = ControlLaw(dict.fromkeys(config.disturbances, gain), excitation)
    return Design(config, "white", law, 5.0, 1.0, **fields)


def dry_run(config, out, **options):
    return run_experiment(config, out, **{"design": design(config), "dry_run": True} | options)


def hil(*arguments, **options):
    command = [*HIL, *map(str, arguments)]
    options = {"stdin": subprocess.DEVNULL, "timeout": 120} | options
    return subprocess.run(command, capture_output=True, text=True, **options)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


class Bench:
    """A simulated rig in this process, and real runners against it."""

    def __init__(self, folder, rig, config):
        self.rig, self.config, self.out = rig, config, folder / "run"
        self.file, self._design, self.processes = folder / "rig.toml", folder / "design.json", []
        save_experiment(config, self.file)
        design(config).save(self._design)

    @property
    def run_arguments(self):
        return ["run", self.file, "--design", self._design, "--out", self.out]

    def spawn(self, *arguments, program=HIL, **options):
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [*program, *map(str, arguments)]
        process = subprocess.Popen(command, text=True, start_new_session=True, **quiet | options)
        self.processes.append(process)
        return process

    def start(self, **options):
        """A runner that has logged a few samples, and its run."""
        process = self.spawn(*self.run_arguments, **options)
        until(lambda: (self.out / "run.json").exists() or process.poll() is not None)
        assert process.poll() is None, process.communicate()
        run = open_run(self.out)
        until(lambda: run.count() >= 5 and self.rig.heater_output > 0)
        return process, run


@contextmanager
def bench(folder, config, plant=None, **options):
    samples, options = config.goal.samples, {"follow_client": True} | options
    with (
        nullcontext(plant) if plant else open_plant(config, samples, 1) as plant,
        simulated_rig(config, plant, samples, 1, **options) as rig,
    ):
        made = Bench(folder, rig, pointing_at(rig, config))
        try:
            yield made
        finally:
            for process in made.processes:
                process.kill()
                process.wait()
            if (guardians := made.out / "guardian.lock").exists():
                guardians.unlink()  # a guardian that is left waiting for the heater retires
