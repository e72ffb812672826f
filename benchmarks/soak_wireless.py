"""The soak for MQTT sensors with a plug or a Modbus heater: `benchmarks.soak --wireless PROTOCOL`.

The broker is a real mosquitto, which is killed and started again. Each report has a number of its
own, so a logged reading tells when it was published. All are retained, to tempt a resumed runner.
"""

import json
import random
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.soak import NOW, Soak, taken, wrong_commands
from hil.config import parse_config
from hil.journal import Status
from simulators.faults import HEATER, Fault, random_faults
from tests import runs
from tests.devices import heater_table
from tests.mosquitto import Mosquitto

PERIOD, MAX_AGE, BETWEEN_REPORTS = 1.0, 3.0, 1.3  # seconds
DELIVERY = 0.5  # seconds that a report may take on a busy machine
BAD_PAYLOADS = ["", "unavailable", "nan", '{"room": null}', '{"room": 2', '{"room": true}', "[1]"]


class Thermometers:
    def __init__(self):
        self.published, self.is_hot = {}, False  # the time of each reading of the room

    def reports(self):
        room = (35 if self.is_hot else 20) + len(self.published) / 1e6
        self.published[room] = NOW()
        return {"air": json.dumps({"room": room, "outdoor": room - 25})}


class WirelessSoak(Soak):
    def __init__(self, bench, broker, thermometers):
        super().__init__(bench)
        self.broker, self.thermometers = broker, thermometers
        self.unattended = [0.0]  # how long a plug stayed on without a network

    def overheat(self):
        self.thermometers.is_hot = True
        time.sleep(2 * BETWEEN_REPORTS)
        self.thermometers.is_hot = False

    def kill_broker(self):
        self.broker.kill()
        time.sleep(random.uniform(0.3, 2) * MAX_AGE)
        self.broker.start()

    def send_rubbish(self):
        self.broker.publish("air", random.choice(BAD_PAYLOADS))

    def cut_network(self):
        """Neither the runner nor the guardian can reach the plug."""
        self._await_heat()
        self.rig.inject(Fault(HEATER, "unplugged", 3 * PERIOD))
        cut = NOW()
        time.sleep(2.5 * PERIOD)
        last_change, output = self.rig.heater_history[-1]
        self.unattended.append((NOW() if output else last_change) - cut)


def torment(soak, options):
    faults = random_faults([HEATER], options.faults // 2, 10**6, PERIOD, seed=1)
    actions = [lambda fault=fault: soak.rig.inject(fault) for fault in faults]
    actions += [soak.send_rubbish] * (options.faults // 2)
    actions += [soak.kill, soak.kill_broker] * options.kills
    rare = [soak.hang, soak.overheat, soak.meddle]
    rare += [] if options.wireless == "modbus" else [soak.cut_network]
    actions += rare * (1 + options.kills // 10)
    random.seed(1)
    random.shuffle(actions)
    for action in actions:
        time.sleep(options.samples * PERIOD / len(actions))
        assert soak.process.poll() is None, soak.run.state()
        action()
    runs.until(lambda: taken(soak.run.samples()) >= options.samples, options.samples * PERIOD)
    soak._await_heat()
    soak.process.terminate()
    assert soak.process.wait() == 128 + signal.SIGTERM


def wrong_readings(values, due, published, oldest):
    """Those that were never published, or were older than `oldest` seconds."""
    pairs = zip(values[np.isfinite(values)], due[np.isfinite(values)], strict=True)
    return sum(time - published.get(value, -np.inf) > oldest + DELIVERY for value, time in pairs)


def wrong_inputs(samples, due, rig, is_plug):
    """A command must have been the output. A plug's must have been the length of an on period."""
    times, outputs = np.array(rig.heater_history).T
    lengths = np.diff(times, append=np.inf)
    wrong = 0
    for k in np.flatnonzero(samples.flags[:-1] | samples.flags[1:] == Status.OK):
        near = slice(np.searchsorted(times, due[k]) - 1, np.searchsorted(times, due[k + 1]))
        if not is_plug:
            wrong += samples.input[k] not in outputs[near]
        elif k and 0 < samples.input[k] < 100 and samples.input[k - 1] < 50:
            on = lengths[near][outputs[near] > 0]
            wrong += not np.isclose(on, samples.input[k] / 100 * PERIOD, atol=0.001).any()
    return wrong


def judge(soak, options):
    run, rig, samples = soak.run, soak.rig, soak.run.samples()
    due = samples.time - next(e.data["clock"]["epoch"] for e in run.events() if e.kind == "start")
    print(dict(Counter(samples.status).most_common()))
    print(dict(Counter(event.data.get("fault", event.kind) for event in run.events())))
    published = soak.thermometers.published
    too_old = wrong_readings(samples.room, due, published, MAX_AGE)
    held = wrong_readings(run.record().output, due, published, PERIOD / 2)
    is_plug = options.wireless != "modbus"
    return [
        ("samples, not counting gaps and overruns", taken(samples), ">=", options.samples),
        ("readings that are wrong, or older than max_age", too_old, "<=", 0),
        ("held readings that the fit takes as fresh", held, "<=", 0),
        ("wrong inputs", wrong_inputs(samples, due, rig, is_plug), "<=", 0),
        ("commands that are not the design's", wrong_commands(run, samples), "<=", 0),
        ("longest wait for a safe heater, s", round(max(soak.delays), 3), "<=", 3),
        *([("longest time on without a network, s", max(soak.unattended), "<=", 1.2)] * is_plug),
        ("the heater's output at the end", rig.heater_output, "<=", 0),
    ]


def soak_wireless(options):
    plug = {} if options.wireless == "modbus" else {"min_period": 0.1}
    most = 20 * options.samples  # a signal ends it sooner, and gaps take rows too
    tables = runs.tables(most, sample_time=PERIOD, safety={"period": 0.1})
    tables["heater"] = heater_table(options.wireless, timeout=0.3, startup=0.5, **plug)
    table = {"mqtt": "mqtt://broker.invalid", "topic": "air", "max_age": MAX_AGE}
    tables["sensors"] = {name: table | {"key": name} for name in ("room", "outdoor")}
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto(Path(scratch)) as broker,
        runs.bench(Path(scratch), parse_config(tables), now=NOW, follow_client=False) as bench,
    ):
        broker.stand_in_for(bench)
        thermometers = Thermometers()
        with broker.reporting(thermometers.reports, BETWEEN_REPORTS, retain=True):
            torment(soak := WirelessSoak(bench, broker, thermometers), options)
        return judge(soak, options)
