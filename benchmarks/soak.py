"""A live run that is killed, stopped and beset with faults, checked against the simulator's truth.

Runners are real processes, and the kills real SIGKILLs of their process groups. The room and the
outdoor sensor share an RTU device, where a late reply would swap them. The adapter echoes, another
client meddles with the heater, and a proxy before InfluxDB fails in its ways. It needs Linux.
"""

import argparse
import itertools
import os
import random
import resource
import signal
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.targets import report
from hil.journal import Status
from hil.run.clock import RealClock
from simulators.faults import MEDDLED, Fault, random_faults
from tests import influxd, runs

PERIOD = 0.004
TIMEOUT = 0.02
RESUME = 600  # seconds that one may take, as it replays the whole journal
NOW = RealClock().now


class Soak:
    program = runs.HIL

    def __init__(self, bench):
        self.bench, self.rig = bench, bench.rig
        self.process, self.run = bench.start(stderr=subprocess.DEVNULL, program=self.program)
        self.delays, self.kept = [], []  # until the heater was off; rows as they were at each kill

    @staticmethod
    def prepare():
        """The sensors."""
        return runs.sensors(modbus="rtu:///nowhere/bus", scale=0.01, timeout=TIMEOUT)

    @property
    def heat(self):
        return self.rig.heater_output

    def wrong_readings(self, samples, due):
        return wrong_readings(samples, due, self.rig, 0.0051)

    def kill(self):
        self._await_heat()
        os.killpg(self.process.pid, signal.SIGKILL)
        self._await_safety()
        self.process.wait()
        self.kept.append(self.run.samples(self.run.count() - 50))
        self.process = self.bench.spawn(
            "resume", self.bench.out, stderr=subprocess.DEVNULL, program=self.program
        )
        self._await_heat()

    def hang(self):
        self._await_heat()
        self.process.send_signal(signal.SIGSTOP)
        self._await_safety()
        self.process.send_signal(signal.SIGCONT)

    def overheat(self):
        self.rig.override_room(35.0)
        time.sleep(0.1)
        self.rig.override_room(None)

    def meddle(self):
        self.rig.inject(Fault("heater", MEDDLED))

    def fill_disk(self):
        _, most = limits = resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (0, most))
        time.sleep(0.2)
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, limits)

    def _await_heat(self):
        first = self.run.count()

        def is_heating():
            assert self.process.poll() is None, self.run.state()
            latest = self.run.samples(max(first, self.run.count() - 1))
            return latest.status[-1:] == ["ok"] and self.rig.heater_output

        runs.until(is_heating, RESUME)

    def _await_safety(self):
        start = NOW()
        while self.heat and NOW() < start + 10:
            time.sleep(0.002)
        self.delays.append(NOW() - start)


class Proxy:
    """Plays each habit of a server in turn, for two seconds."""

    def __init__(self):
        self.failing_until, self._reply = 0.0, None
        self._replies = itertools.cycle(influxd.HABITS.values())

    def fail(self):
        self._reply, self.failing_until = next(self._replies), time.monotonic() + 2

    def __call__(self, path, forward):
        return self._reply if time.monotonic() < self.failing_until else forward()


def taken(samples):
    return np.sum(samples.flags & (Status.GAP | Status.OVERRUN) == 0)


def torment(soak, options, proxy):
    faults = random_faults(["room", "outdoor", "heater"], options.faults, 10**6, PERIOD, seed=1)
    actions = [lambda fault=fault: soak.rig.inject(fault) for fault in faults]
    actions += [soak.kill] * options.kills
    actions += [soak.hang, soak.overheat, soak.fill_disk, soak.meddle] * (1 + options.kills // 10)
    actions += [proxy.fail] * min(options.kills, len(influxd.HABITS))
    random.Random(1).shuffle(actions)
    for action in actions:
        time.sleep(options.samples * PERIOD / len(actions))
        assert soak.process.poll() is None, soak.run.state()
        action()
    while (short := options.samples - taken(soak.run.samples())) > 0:
        assert soak.process.poll() is None, soak.run.state()
        time.sleep(1 + short * PERIOD)
    time.sleep(max(0, proxy.failing_until - time.monotonic()))
    rows = soak.run.count()
    runs.until(lambda: soak.run.sent() >= rows)  # copying comes back by itself
    soak.process.terminate()
    assert soak.process.wait() == 128 + signal.SIGTERM


def wrong_readings(samples, due, rig, rounding):
    """A reading must be the truth of a simulator's step that overlaps the sample's own."""
    steps = ((due - rig.heater_history[0][0]) / PERIOD).astype(int)
    truth = [rig.readings(step) for step in range(rig.step + 1)]
    wrong = 0
    for name, logged in {"room": samples.room, **samples.disturbances}.items():
        true = np.array([readings[name] for readings in truth])
        near = np.array([true[np.minimum(steps + shift, len(true) - 1)] for shift in (0, 1)])
        error = np.abs(near - logged).min(axis=0)
        if name == "room":  # an override begins and ends inside a step, whose truth is one value
            edges = np.flatnonzero(np.diff(true == 35.0))
            error[np.isin(steps, [edges - 1, edges, edges + 1])] = 0
        wrong += np.sum(error > rounding)
    return wrong


def wrong_inputs(samples, due, rig):
    """A command must have been the heater's output, and a mean lie among its step's outputs."""
    times, outputs = np.array(rig.heater_history).T
    before, during, after = (
        np.searchsorted(times, due + shift, "right") for shift in (-PERIOD, 0, PERIOD)
    )
    eventually = np.searchsorted(times, due + 1.0)
    wrong = 0
    for k in np.flatnonzero(np.isfinite(samples.input)):
        end = eventually[k] if samples.flags[k] & Status.LATE else after[k]
        wrong += samples.input[k] not in outputs[during[k] - 1 : end]
    for k in np.flatnonzero(np.isfinite(samples.input_before)):
        held = outputs[before[k] - 1 : during[k]]
        wrong += not held.min() - 1e-9 <= samples.input_before[k] <= held.max() + 1e-9
    return wrong


def wrong_commands(run, samples):
    law = 40 + run.design.input_signal({"outdoor": samples.disturbances["outdoor"] + 5}, run.seed)
    return np.sum(np.abs(samples.wanted - law) > 1e-9)


def unlogged_commands(samples, due, rig):
    """The most commands that reached the heater in one gap: samples that a kill has cost.

    The last sample before a gap may have been so late that its command fell in there. That counts
    too, although the journal has it, so a miss names the commands.
    """
    times, outputs = np.array(rig.heater_history).T
    rows = np.searchsorted(due, times[outputs > 0], "right") - 1
    in_gap = samples.flags == Status.GAP
    firsts = np.flatnonzero(in_gap[1:] & ~in_gap[:-1]) + 1
    gaps = np.where(in_gap[rows], np.searchsorted(firsts, rows, "right"), 0)
    counts = Counter(gaps[gaps > 0].tolist())
    for gap in (gap for gap, count in counts.items() if count > 1):
        last = firsts[gap - 1] - 1
        print(
            f"After sample {last} ({samples.status[last]}, input {samples.input[last]:g}), the "
            f"heater got {outputs[outputs > 0][gaps == gap]}."
        )
    return max(counts.values(), default=0)


def judge(soak, options, server):
    run, rig, samples = soak.run, soak.rig, soak.run.samples()
    due = samples.time - next(e.data["clock"]["epoch"] for e in run.events() if e.kind == "start")
    print(dict(Counter(samples.status).most_common()))
    print(dict(Counter(event.data.get("fault", event.kind) for event in run.events())))
    changed = sum(
        not np.array_equal(kept.room, samples.room[kept.number], equal_nan=True)
        for kept in soak.kept
    )
    points = server.query("SELECT sample, room FROM hil_sample", "soak")
    stored = np.array([[point["sample"], point["room"]] for point in points], dtype=float)
    differs = not np.array_equal(stored.T, [samples.number, samples.room], equal_nan=True)
    return [
        ("samples, not counting gaps and overruns", taken(samples), ">=", options.samples),
        ("wrong readings", soak.wrong_readings(samples, due), "<=", 0),
        ("wrong inputs", wrong_inputs(samples, due, rig), "<=", 0),
        ("commands that are not the design's", wrong_commands(run, samples), "<=", 0),
        (
            "rows damaged, or changed after a kill",
            samples.status.count("damaged") + changed,
            "<=",
            0,
        ),
        ("most samples lost to one kill", unlogged_commands(samples, due, rig), "<=", 1),
        ("InfluxDB differs from the journal", differs, "<=", 0),
        ("longest wait for a safe heater, s", round(max(soak.delays), 3), "<=", 3),
        ("the heater's output at the end", soak.heat, "<=", 0),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--tclab", action="store_true", help="a TCLab alone, with its own sensors")
    parser.add_argument(
        "--wireless",
        choices=["tasmota", "shelly", "modbus"],
        help="this heater and MQTT sensors, at 1 s a sample, and by default 600 samples",
    )
    if parser.parse_args().wireless:
        from benchmarks.soak_wireless import soak_wireless

        parser.set_defaults(samples=600, faults=60, kills=10)
        report(soak_wireless(parser.parse_args()))
    options, kind = parser.parse_args(), Soak
    if options.tclab:
        from benchmarks.soak_tclab import TCLabSoak as kind
    print(f"{options.faults} faults and {options.kills} kills, at {1e3 * PERIOD:g} ms a sample")
    with (
        tempfile.TemporaryDirectory() as scratch,
        influxd.Influxd(Path(scratch)) as server,
        influxd.proxy(server.url, proxy := Proxy()) as url,
    ):
        config = runs.config(
            # A signal ends it sooner. Gaps take rows too, and each resume draws r for them all.
            min(10**6, 50_000 + 4 * options.samples + 15_000 * options.kills),
            sample_time=PERIOD,
            sensors=kind.prepare(),
            heater={"timeout": TIMEOUT, "startup": 0.5},
            influxdb={"url": url, "bucket": "soak"},
        )
        with runs.bench(
            Path(scratch), config, now=NOW, follow_client=False, habits=["echo", "leftovers"]
        ) as bench:
            torment(soak := kind(bench), options, proxy)
            results = judge(soak, options, server)
    report(results)


if __name__ == "__main__":
    main()
