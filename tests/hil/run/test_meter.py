"""A controller on a plug with a power meter, against what the simulated room really got."""

import math
from types import SimpleNamespace

import pytest

import hil
from hil.alarms.standing import unresolved
from hil.analysis.controller import plan_controller
from hil.analysis.holding import lately
from hil.control.synthesis import to_dict
from hil.errors import InputError
from hil.journal import Event, folder
from hil.journal.traces import Traces
from hil.run.clock import VirtualClock
from hil.run.connection import connect
from hil.run.loop import Loop
from hil.run.meter import Meter
from hil.run.regulation import Regulation
from hil.run.session import conduct
from hil.run.simulated import simulation
from simulators.faults import CUT_OUT, HEATER, Fault
from tests import mishaps, runs
from tests.controllers import room
from tests.devices import heater_table

STEP, POLL, FULL = 600, 20, 2000


class Room(mishaps.Room):
    def __init__(self):
        super().__init__()
        self.heat = []

    def advance(self, level):
        self.heat.append(level)
        super().advance(level)


@pytest.fixture
def control(tmp_path, monkeypatch):
    """Unlike a dry run, it visits the plug between the samples."""

    def play(samples, faults=(), habits=(), protocol="shelly", **keys):
        monkeypatch.setattr(simulation, "_faults", lambda *_: faults)
        rig = simulation.SimulatedRig
        monkeypatch.setattr(simulation, "SimulatedRig", lambda *a, **k: rig(*a, habits=habits, **k))
        plan = plan_controller(mishaps.fit(heater=heater_table(protocol, max=FULL, **keys)), None)
        header = folder.describe(plan.config, None, 0, True, samples)
        folder.create(tmp_path, header | {"controller": to_dict(plan.settings)})
        run, clock, plant = hil.open_run(tmp_path), VirtualClock(1e9), Room()
        with simulation.dry_rig(plan.config, plant, samples, 0, clock) as wired:
            safety = wired.safety.model_copy(update={"period": POLL})
            with connect(wired.model_copy(update={"safety": safety}), clock) as connection:
                conduct(run, task := Regulation(run), connection, [])
        return run, task, plant

    return play


def rules(run):
    return [(e.kind, e.data["rule"]) for e in run.events() if "rule" in e.data]


def model(task):
    return task.guard.witness.estimate.room()


@pytest.mark.parametrize("protocol", ["shelly", "tasmota"])
def test_the_journal_the_fit_and_the_energy_get_the_metered_heat(control, protocol):
    opens = Fault(HEATER, CUT_OUT, 2 * STEP, start=2 * STEP + 130)
    run, _, plant = control(12, [opens], protocol=protocol)
    samples, error = run.samples(), FULL * POLL / STEP
    assert plant.heat[3] == 0 and samples.input[3] > 900
    assert run.record().input[:11] == pytest.approx(plant.heat, abs=error)
    assert samples.status[:5] == ["ok"] * 3 + ["after_fault"] * 2
    assert set(samples.status[6:]) == {"ok"}
    energy = (sum(plant.heat) + samples.input[-1]) / 6000
    assert lately(run)["energy"] == pytest.approx(energy, rel=0.01)
    assert rules(run) == [("alarm", "short_of_heat"), ("clear", "short_of_heat")]


def test_the_rules_model_cools_with_the_room_and_a_replay_agrees(control):
    run, task, plant = control(20, [Fault(HEATER, CUT_OUT, 1e6)], meter=True)
    true = plant.read()["room"]
    assert true < 19.2 and model(task) == pytest.approx(true, abs=0.2)
    assert task.guard.witness.estimate.free == pytest.approx(true, abs=0.2)
    Loop(run, again := Regulation(run), SimpleNamespace(config=run.config))
    assert model(again) == pytest.approx(model(task), abs=1e-6)
    [alarm] = unresolved(run, Traces(run))
    assert "0 W and not 2000 W" in alarm.detail and "thermostat" in alarm.detail


@pytest.mark.parametrize(
    ("habits", "keys"), [(["pump"], {}), (["no_meter"], {}), (["pump"], {"meter": False})]
)
def test_a_meter_that_does_not_see_the_heat_changes_nothing(control, habits, keys):
    run, _, plant = control(4, habits=habits, **keys)
    assert run.record().input[:3] == pytest.approx(plant.heat)
    assert (set(run.samples().status), rules(run)) == ({"ok"}, [])


def test_a_plug_that_is_refused_during_a_run_is_one_standing_alarm(control):
    run, _, plant = control(6, habits=["wifi_manager"], protocol="tasmota")
    assert not any(plant.heat) and rules(run) == [("alarm", "heater_unfit")]
    assert not [event for event in run.events() if event.kind in ("fault", "recovered")]
    assert "WifiConfig 4" in unresolved(run, Traces(run))[0].detail


def shares(steps, events=(), unit="W", **keys):
    """Of steps with these readings, and the rules that were raised."""
    config = room(heater=heater_table("shelly", **{"max": FULL} | keys), units={"input": unit})
    told, found, readings = [], [], iter(steps)
    heater = SimpleNamespace(metered=lambda: next(readings))
    meter = Meter(config, heater, lambda kind, message, **data: told.append((kind, data)))
    meter.recall(events)
    for _ in steps:
        meter.end_step()
        found.append(meter.share)
    return found, [data["rule"] for kind, data in told if kind in ("alarm", "warning")]


def test_a_meter_that_has_never_seen_a_load_is_believed_when_it_reads_nothing():
    found, raised = shares([[0, 0], [0.4], [40], [1900, 0], [], [0]])
    assert (found, raised) == ([0, 0, 1, 0.475, 1, 0], ["short_of_heat"])


def test_a_resumed_run_still_believes_the_meter():
    assert shares([[40]], [Event(0, "note", "", {"metered": True})]) == ([0.02], ["short_of_heat"])


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"unit": "mW", "max": 2e6}, 0.9),
        ({"unit": "W"}, 0.9),
        ({"unit": "%"}, 1),
        ({"unit": "%", "meter": 2000}, 0.9),
        ({"max": 6000, "meter": 1800}, 1),
    ],
)
def test_watts_become_the_inputs_unit(keys, share):
    assert shares([[1800]], **keys) == ([share], [])


@pytest.mark.parametrize("meter", [0, -5, "yes", math.inf, math.nan])
def test_a_bad_meter_is_refused(meter):
    with pytest.raises(InputError, match="true, false, or the watts"):
        room(heater=heater_table("shelly", max=FULL, meter=meter))


def test_a_meter_needs_watts(tmp_path):
    config = room(heater=heater_table("shelly", max=FULL, meter=True), units={"input": "%"})
    with pytest.raises(InputError, match="is no power"):
        runs.dry_run(config, tmp_path)
