"""The soak for MQTT sensors with a plug or a Modbus heater: `benchmarks.soak --wireless PROTOCOL`.

The broker is a real mosquitto, which is killed and started again. Each report has a number of its
own, so a logged reading tells when it was published. All are retained, to tempt a resumed runner.
Other devices share their topic, and their bridge publishes its cache while they are dead.

Each heater has its maker's habits. The radiator on a plug cuts out, which only the meter shows, and
a second run asks for the heater. Only the meter's lag is shortened to suit so quick a sample.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.soak import NOW, Soak, taken, unlogged_commands, wrong_commands
from hil.alarms.standing import unresolved
from hil.config import parse_config
from hil.journal import Status
from hil.journal.traces import Traces
from simulators.faults import CUT_OUT, EVICTED, HEATER, MEDDLED, RESTARTED, Fault, random_faults
from simulators.heaters import plugs
from simulators.mqtt import messages
from tests import runs
from tests.devices import heater_table
from tests.mosquitto import Mosquitto

PERIOD, MAX_AGE, BETWEEN_REPORTS = 1.0, 3.0, 1.3  # seconds
DELIVERY = 0.5  # seconds that a report may take on a busy machine
BAD_PAYLOADS = ["", "unavailable", "nan", '{"room": null}', '{"room": 2', '{"room": true}', "[1]"]
CHECK, WATCHDOG = 0.1, 0.8  # seconds between safety checks, and of the Modbus heater's time-out
CALM = 10  # samples at the start, in which nothing is done to the rig
HEATERS = {  # the keys of each, and its habits
    "tasmota": ({"min_period": 0.1, "meter": 100}, ["factory"]),
    "shelly": ({"min_period": 0.1, "meter": 100}, ["full_table"]),
    "modbus": ({"watchdog": WATCHDOG}, ["fed_by_writes", "eeprom"]),
}


class Thermometers:
    """They read the simulated room, since hil would doubt one that does not answer its heater."""

    def __init__(self, rig):
        self.rig = rig
        self.published, self.is_hot = {}, False  # the time of each reading of the room
        self.is_dead, self.habits, self.cache = False, {"last_seen"}, b""

    @staticmethod
    def others():
        return {"air": random.choice(messages({}, 0, {"shared_topic"})[1:])}

    def reports(self):
        if self.is_dead:
            return {}
        true = self.rig.readings(self.rig.step)
        room = (35 if self.is_hot else round(true["room"], 2)) + len(self.published) / 1e6
        self.published[room] = NOW()
        [self.cache] = messages(true | {"room": room}, time.time(), self.habits)
        return {"air": self.cache}


class WirelessSoak(Soak):
    program = (
        sys.executable,
        "-c",
        "import drivers.plugs.plug as plug, hil.cli; plug.METER_LAG /= 100; hil.cli.main()",
    )

    def __init__(self, bench, broker, thermometers):
        super().__init__(bench)
        self.broker, self.thermometers = broker, thermometers
        self.unattended = [0.0]  # how long the heater stayed on without a network
        self.blurred = []  # the start and end of each change that the plug does not announce
        self.unnoticed = self.admitted = 0  # cut-outs without an alarm, and second runs

    def kill(self):
        """Every other resume finds a retained message that does not tell its age."""
        self.thermometers.habits ^= {"last_seen"}
        super().kill()

    def publish_cache(self):
        """Without last_seen, nothing could tell that from a report."""
        self.thermometers.habits |= {"last_seen"}
        time.sleep(2 * BETWEEN_REPORTS)
        self.thermometers.is_dead = True
        time.sleep(MAX_AGE + 2 * DELIVERY)
        self.broker.publish("air", self.thermometers.cache)
        time.sleep(2 * PERIOD)
        self.thermometers.is_dead = False

    def cut_out(self):
        self._await_heat()
        self._unseen(Fault(HEATER, CUT_OUT, 3 * PERIOD))
        time.sleep(3 * PERIOD)
        standing = [alarm.key for alarm in unresolved(self.run, Traces(self.run))]
        self.unnoticed += "short_of_heat" not in standing

    def meddle(self):
        self._unseen(Fault(HEATER, MEDDLED))

    def restart_plug(self):
        self._await_heat()
        self._unseen(Fault(HEATER, RESTARTED))

    def _unseen(self, fault):
        """hil learns of it only by asking, so a plug's heat may be out by a check or two."""
        start = NOW()
        self.rig.inject(fault)
        self.blurred.append((start, NOW() + fault.duration + 2 * CHECK))

    def evict_nonces(self):
        self.rig.inject(Fault(HEATER, EVICTED))

    def start_another(self):
        arguments = [*self.bench.run_arguments[:-1], self.bench.out.with_name("another")]
        other = self.bench.spawn(*arguments)
        try:
            self.admitted += "in use by another hil" not in other.communicate(timeout=60)[1]
        except subprocess.TimeoutExpired:
            other.terminate()
            self.admitted += 1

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
        """Neither the runner nor the guardian can reach the heater."""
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
    rare = [soak.hang, soak.overheat, soak.meddle, soak.cut_network]
    rare += [soak.publish_cache, soak.start_another]
    rare += [soak.cut_out, soak.restart_plug] * (options.wireless != "modbus")
    rare += [soak.evict_nonces] * (options.wireless == "shelly")
    actions += rare * (1 + options.kills // 10)
    random.seed(1)
    random.shuffle(actions)
    runs.until(lambda: soak.run.count() >= CALM)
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


def worst_heat(samples, due, rig):
    """The largest error of a step's logged heat, with `max` at 100."""
    times, outputs = np.array([*rig.heater_history, (NOW(), 0)]).T
    energy = np.append(0, np.cumsum(outputs[:-1] * np.diff(times)))
    true = np.diff(np.interp(due, times, energy)) / PERIOD
    return round(np.nanmax(np.abs(samples.input_before[1:] - true)), 1)


def wrong_inputs(samples, due, rig, is_plug, blurred):
    """A command must have been the output. A plug's must have been the length of an on period."""
    times, outputs = np.array(rig.heater_history).T
    lengths = np.diff(times, append=np.inf)
    wrong = 0
    for k in np.flatnonzero(samples.flags[:-1] | samples.flags[1:] == Status.OK):
        if is_plug and any(start < due[k + 1] and due[k] < end for start, end in blurred):
            continue  # `worst_heat` judges those
        near = slice(np.searchsorted(times, due[k]) - 1, np.searchsorted(times, due[k + 1]))
        if not is_plug:
            wrong += samples.input[k] not in outputs[near]
        elif k and 0 < samples.input[k] < 100 and samples.input[k - 1] < 50:
            on = lengths[near][outputs[near] > 0]
            if not np.isclose(on, samples.input[k] / 100 * PERIOD, atol=0.001).any():
                wrong += 1
                edges = np.column_stack([times[near] - due[k], outputs[near], lengths[near]])
                around = slice(k - 1, k + 2)
                print(f"Sample {k}:", samples.status[around], samples.input[around])
                print(
                    "  logged means", samples.input_mean[around], "edges", edges.round(3).tolist()
                )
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
    calm = np.isnan(samples.input_before[2:CALM]).sum()
    return [
        ("samples, not counting gaps and overruns", taken(samples), ">=", options.samples),
        ("readings that are wrong, or older than max_age", too_old, "<=", 0),
        ("held readings that the fit takes as fresh", held, "<=", 0),
        ("wrong inputs", wrong_inputs(samples, due, rig, is_plug, soak.blurred), "<=", 0),
        (
            "worst error of a step's heat, % of max",
            worst_heat(samples, due, rig),
            "<=",
            200 * CHECK,
        ),
        ("steps of unknown heat while the rig was left alone", calm, "<=", 0),
        *([("cut-outs of the radiator without an alarm", soak.unnoticed, "<=", 0)] * is_plug),
        ("second runs that were not refused", soak.admitted, "<=", 0),
        ("most samples lost to one kill", unlogged_commands(samples, due, rig), "<=", 1),
        ("commands that are not the design's", wrong_commands(run, samples), "<=", 0),
        ("longest wait for a safe heater, s", round(max(soak.delays), 3), "<=", 3),
        ("longest time on without a network, s", max(soak.unattended), "<=", 1.2),
        ("the heater's output at the end", rig.heater_output, "<=", 0),
    ]


def soak_wireless(options):
    keys, habits = HEATERS[options.wireless]
    plugs.METER_LAG /= 100
    os.environ["HIL_PLUG_PASSWORD"] = plugs.PASSWORD
    most = 20 * options.samples  # a signal ends it sooner, and gaps take rows too
    tables = runs.tables(most, sample_time=PERIOD, safety={"period": CHECK})
    tables["heater"] = heater_table(options.wireless, timeout=0.3, startup=2.5, **keys)
    table = {"mqtt": "mqtt://broker.invalid", "topic": "air", "max_age": MAX_AGE}
    tables["sensors"] = {name: table | {"key": name} for name in ("room", "outdoor")}
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto(Path(scratch)) as broker,
        runs.bench(
            Path(scratch), parse_config(tables), now=NOW, follow_client=False, habits=habits
        ) as bench,
    ):
        broker.stand_in_for(bench)
        thermometers = Thermometers(bench.rig)
        with (
            broker.reporting(thermometers.reports, BETWEEN_REPORTS, retain=True),
            broker.reporting(thermometers.others, BETWEEN_REPORTS / 2),
        ):
            torment(soak := WirelessSoak(bench, broker, thermometers), options)
        return judge(soak, options)
