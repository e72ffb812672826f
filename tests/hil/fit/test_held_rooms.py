"""A fit of a room that a thermostat holds, and of the rooms that must not be taken for one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil.fit.quantities import estimate, heat_loss
from hil.fit.soundness import tempered
from hil.model.goals import rise
from tests.buildings import building
from tests.logs import houses
from tests.needs import measured

FILES = Path(__file__).parent.parent / "data" / "files"
STEP, DAY = 900.0, 96


def held(name):
    """A made-up house that loses 170 W/K."""
    weather = {"outdoor": "Outside"}
    return hil.read_record(FILES / name, input="Heater", output="Room", disturbances=weather)


class Room:
    """Air and mass that lose 50 W/K outdoors, and so much to rooms at 21 °C. People come and go."""

    def __init__(self, next_door=0.0, people=40.0):
        self.next_door, self.people = next_door, people

    def _step(self, air, mass, heat, outdoor, beside=21.0):
        for _ in range(5):
            inner = 400 * (air - mass)
            lost = 50 * (air - outdoor) + self.next_door * (air - beside)
            air, mass = air + (heat - inner - lost) * STEP / 2e6, mass + inner * STEP / 2.5e7
        return air, mass

    @property
    def rise(self):
        air = mass = 0.0
        for _ in range(DAY // 3):
            air, mass = self._step(air, mass, 1.0, 0.0, 0.0)
        return air

    def record(self, days=7, seed=0, moves=0.0, watts=None):
        """Under a PI whose set point moves by ± `moves`, or else with ± `watts` in open loop."""
        random, length = np.random.default_rng(seed), days * DAY

        def wander(pole):
            return lfilter([(1 - pole**2) ** 0.5], [1, -pole], random.standard_normal(length))

        outdoors = 2 + 3 * wander(0.995) + 2 * np.sin(2 * np.pi * np.arange(length) / DAY)
        signs, people = random.choice([-1, 1], length // 24).repeat(24), wander(0.95)
        air, mass, level, rows = 21.0, 21.0, 950.0, []
        for outdoor, sign, busy in zip(outdoors, signs, people, strict=True):
            reading = air + 0.03 * random.standard_normal()
            error = 21 + moves * sign - reading
            level += 40 * error
            heat = 950 + watts * sign if watts else max(level + 250 * error, 0)
            rows.append([heat, reading])
            air, mass = self._step(air, mass, heat + self.people * busy, outdoor)
        return hil.Record(STEP, *np.transpose(rows), {"outdoor": outdoors})


def is_within(found, truth, errors=2):
    return abs(found["value"] - truth) < errors * found["std"]


@pytest.mark.parametrize("model", ["building", "auto"])
@pytest.mark.parametrize("name", ["held-steady.csv", "held-tight.csv"])
def test_a_held_room_tells_its_heat_loss_and_not_its_dynamics(name, model):
    fit = hil.fit_model(held(name), model)
    found = fit.summary()
    assert found["heat_loss"]["value"] == pytest.approx(170, rel=0.05)
    assert found["heat_loss"]["std"] < 17
    assert found["balance"]["value"] == pytest.approx(170, rel=0.05)
    assert fit.filters["outdoor"].static_gain == pytest.approx(-170, rel=0.1)
    assert (found["identified"], found["dynamics_known"], found["rise"]) == (True, False, None)
    assert len(fit.warnings) == 1
    assert "move the set point" in fit.warnings[0]


@pytest.mark.parametrize("model", ["rc1", "rc2", "arx"])
def test_no_other_model_claims_what_the_thermostat_did(model):
    found = hil.fit_model(held("held-steady.csv"), model, offset=True).summary()
    assert not found["dynamics_known"]
    assert not found["identified"] or is_within(found["heat_loss"], 170)


def test_without_the_outdoors_a_thermostat_is_not_taken_for_a_cooler():
    house = houses(10)[7]
    assert (house.control, house.setback) == ("loose", False)
    heater, room, _ = house.log("instants")
    fit = hil.fit_model(hil.Record(3600.0, heater, room, {}), "oe", orders=1)
    assert not fit.summary()["identified"]
    assert "found the thermostat" in fit.warnings[0]


def test_a_held_cooler_is_told_to_change_its_sign_and_then_gives_its_loss():
    record = held("held-steady.csv")
    summer = {"outdoor": 44 - record.disturbances["outdoor"]}
    cooled = replace(record, output=44 - record.output, disturbances=summer)
    fit = hil.fit_model(cooled, "arx")
    assert not fit.summary()["identified"]
    found = hil.fit_model(replace(cooled, input=-cooled.input), "building").summary()
    assert found["heat_loss"]["value"] == pytest.approx(170, rel=0.05)


@pytest.mark.parametrize("number", range(10))
def test_the_heat_loss_holds_under_any_thermostat(number):
    house = houses(10, days=7)[number]
    heater, room, outdoor = house.log("heat after")
    fit = hil.fit_model(hil.Record(3600.0, heater, room, {"outdoor": outdoor}), "building")
    assert fit.flaw is None
    spread = fit.model.covariance[0, 0] ** 0.5
    assert abs(fit.model.parameters["heat_loss"] - house.heat_loss) < 3 * spread


def test_an_on_off_thermostats_cycles_do_not_pass_for_knowledge_of_the_rise():
    house = houses(10, days=7)[6]
    assert (house.control, house.setback) == ("on/off", False)
    heater, room, outdoor = house.log("heat after", step=600)
    fit = hil.fit_model(hil.Record(600.0, heater, room, {"outdoor": outdoor}), "building")
    assert estimate(fit.model, rise).share > 0.3


def sunny_spring(seed):
    """A PI holds the room, and rests whenever the sun has warmed it past the set point."""
    random, room = np.random.default_rng(seed), Room()
    day = np.sin(2 * np.pi * (np.arange(14 * DAY) / DAY - 0.25))
    outdoors = (
        12 + 2.5 * np.roll(day, 12) + lfilter([0.15], [1, -0.995], random.normal(size=len(day)))
    )
    suns = 600 * (day - 0.3).clip(0) * random.uniform(0.1, 1, 14).repeat(DAY)
    evenings = np.arange(len(day)) % DAY > 0.7 * DAY
    people = 100 * (0.5 + 1.2 * evenings) * random.uniform(0.6, 1.4, 84).repeat(DAY // 6)
    air, mass, level, rows = 21.0, 21.0, 400.0, []
    for outdoor, sun, busy in zip(outdoors, suns, people, strict=True):
        level = max(level + 80 * (21 - air), 0)
        rows.append([max(level + 500 * (21 - air), 0), air + 0.02 * random.normal()])
        air, mass = room._step(air, mass, rows[-1][0] + busy + 2 * sun, outdoor)
    heater, readings = np.transpose(rows)
    weather = {"outdoor": outdoors[::4], "solar": suns.reshape(-1, 4).mean(axis=1)}
    return hil.Record(3600.0, heater.reshape(-1, 4).mean(axis=1), readings[::4], weather)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_room_that_only_the_sun_moves_has_no_wrong_rise_and_no_delay(seed):
    fit = hil.fit_model(sunny_spring(seed), "building")
    found = fit.summary()["rise"]
    assert found is None or is_within(found, Room().rise, 3)
    assert not any("late" in each for each in fit.warnings)


def test_a_setback_tells_the_rise_even_under_an_on_off_thermostat():
    house = houses(5, days=7)[1]
    assert (house.control, house.setback) == ("on/off", True)
    heater, room, outdoor = house.log("heat after", step=600)
    fit = hil.fit_model(hil.Record(600.0, heater, room, {"outdoor": outdoor}), "building")
    assert estimate(fit.model, rise).share < 0.3


def test_an_unknown_rise_has_no_bound(tmp_path):
    guess = {"structure": "building", "parameters": {"heat_loss": 170, "time_constant": "40 h"}}
    goal = {"samples": 168, "accuracy": {"rise": "30%"}}
    config = building(tmp_path, sample_time="1 h", model=guess, goal=goal)
    found = hil.fit_model(held("held-steady.csv"), config=config).summary()
    assert (found["rise"], found["accuracy"]["rise"]["bound"]) == (None, None)
    assert 0 < found["accuracy"]["rise"]["probability"] < 0.5


def test_a_model_that_cannot_run_free_is_doubted():
    """Much heat that nobody measures, in a room that its set point moves."""
    fit = hil.fit_model(Room(people=300).record(moves=0.5), "building")
    assert fit.summary()["simulation_fit"] < 0
    assert any("runs free" in each for each in fit.warnings)


def test_a_held_room_in_deviations_tells_its_heat_loss_by_the_weather():
    record = held("held-tight.csv")
    heater, room, outdoor = (
        x - x.mean() for x in (record.input, record.output, record.disturbances["outdoor"])
    )
    found = hil.fit_model(hil.Record(3600.0, heater, room, {"outdoor": outdoor}), "building")
    assert found.summary()["balance"] is None
    assert found.summary()["heat_loss"]["value"] == pytest.approx(170, rel=0.1)


@pytest.mark.parametrize("model", ["building", pytest.param("auto", marks=pytest.mark.long)])
def test_a_flat_that_follows_its_heater_may_be_far_from_its_balance(model):
    found = hil.fit_model(Room(next_door=120, people=10).record(watts=500), model).summary()
    assert found["balance"]["value"] == pytest.approx(50, rel=0.2)
    assert found["identified"]
    assert found["static_gain"]["input"] == pytest.approx(1 / 170, rel=0.15)


def test_with_neighbours_the_loss_to_outdoors_is_kept_apart():
    room = Room(next_door=80)
    found = hil.fit_model(room.record(moves=0.5), neighbours=True).summary()
    assert found["heat_loss"]["value"] == pytest.approx(50, rel=0.08)
    assert found["static_gain"]["input"] == pytest.approx(1 / 130, rel=0.2)
    assert found["rise"]["value"] == pytest.approx(room.rise, rel=0.1)
    assert not any("border" in note for note in found["notes"])
    assert any(
        "border" in note for note in hil.fit_model(room.record(), "building").summary()["notes"]
    )


@pytest.mark.parametrize("fixed", ["heat_loss", "neighbour_loss"])
@pytest.mark.parametrize("moves", [0.0, 0.5])
def test_either_loss_of_a_flat_may_be_fixed(fixed, moves):
    losses = {"heat_loss": 50.0, "neighbour_loss": 80.0}
    model = {"structure": "building", "parameters": losses | {"time_constant": "12 h"}}
    tables = {
        "sample_time": STEP,
        "model": model | {"fixed": [fixed]},
        "site": {"neighbours": True},
    }
    config = hil.load_config(tables | {"goal": {"samples": 672, "max_variance": 1.0}})
    found = hil.fit_model(Room(next_door=80).record(moves=moves), config=config).summary()
    for name, truth in losses.items():
        assert found["parameters"][name]["value"] == pytest.approx(truth, rel=0.3)
    assert found["parameters"][fixed] == {"value": losses[fixed], "std": 0}


def test_held_weeks_do_not_spoil_a_week_that_moved():
    room = Room()
    moved, still = room.record(moves=0.5), room.record(days=21, seed=1)
    first = hil.fit_model(moved, "building")
    assert first.summary()["rise"]["value"] == pytest.approx(room.rise, rel=0.08)

    def joined(one, other):
        return np.concatenate([one, np.full(DAY, np.nan), other])

    weather = {"outdoor": joined(moved.disturbances["outdoor"], still.disturbances["outdoor"])}
    both = replace(
        moved,
        input=joined(moved.input, still.input),
        output=joined(moved.output, still.output),
        disturbances=weather,
    )
    for later in (hil.fit_model(both, "building"), hil.fit_model(still, prior=first)):
        assert later.summary()["rise"]["value"] == pytest.approx(room.rise, rel=0.08)
        assert later.summary()["heat_loss"]["value"] == pytest.approx(50, rel=0.04)


@pytest.mark.parametrize("number", [1, 3])
def test_going_on_from_a_fit_ends_between_the_two(number):
    """Each week's hourly means make its fit too sure of another blend of the time constants."""
    heater, room, outdoor = houses(5)[number].log("heat after")
    record = hil.Record(3600.0, heater, room, {"outdoor": outdoor}, start=0.0)
    weeks = record.part(0, 168), record.part(168, 335)
    first, second = (hil.fit_model(week, "building") for week in weeks)
    both = hil.fit_model(weeks[1], prior=first)
    for quantity in (rise, heat_loss):
        low, high = sorted(quantity(each.model) for each in (first, second))
        assert 0.95 * low < quantity(both.model) < 1.05 * high
    assert not any("disagree" in each for each in both.warnings)


@pytest.mark.long
def test_the_week_that_a_held_rooms_warning_asks_for_moves_it(tmp_path):
    hil.fit_model(held("held-steady.csv"), "building").save(tmp_path / "fit.json")
    guess = {"heat_loss": 170, "time_constant": "40 h"}
    building(
        tmp_path,
        model={"structure": "building", "parameters": guess},
        goal={"samples": 1008, "accuracy": {"rise": "30%"}},
        heater={"min": 0, "max": 9000},
    )
    config = hil.load_config(tmp_path / "room.toml", prior=tmp_path / "fit.json")
    found = hil.fit_model(hil.run_experiment(config, tmp_path / "run", dry_run=True)).summary()
    assert found["rise"]["std"] < 0.2 * found["rise"]["value"]


def test_a_sun_that_cools_is_doubted():
    record = Room().record(moves=0.5)
    sun = 300 * np.sin(np.arange(len(record)) / 11).clip(0)
    shaded = replace(
        record, input=record.input + 2 * sun, disturbances={**record.disturbances, "solar": sun}
    )
    assert any("sun cools" in each for each in hil.fit_model(shaded, "building").warnings)


@pytest.mark.long
def test_a_measured_home_is_near_its_balance():
    columns = {"time": "t", "input": "Thm", "output": "yTi"}
    weather = {"outdoor": "Ta", "solar": "Ps"}
    record = hil.read_record(measured("blg_1.csv"), **columns, disturbances=weather, end="7 d")
    assert 0.7 < hil.fit_model(record).summary()["heat_loss"]["value"] < 0.95


@pytest.mark.long
def test_a_black_box_that_feels_no_outdoors_does_not_overrule_a_homes_balance():
    """That is 0.94 in this week. A large black box runs free fairly well with 15."""
    columns = {"time": "t", "input": "Thm", "output": "yTi", "start": "63 d", "end": "70 d"}
    weather = {"outdoor": "Ta", "solar": "Ps"}
    record = hil.read_record(measured("blg_2.csv"), **columns, disturbances=weather)
    found = hil.fit_model(record).summary()
    assert not found["identified"] or 0.47 < found["heat_loss"]["value"] < 1.88


@pytest.mark.long
def test_auto_keeps_to_physics_on_the_armadillo():
    """A black box runs freer on these five days, with a third of the published static gain."""
    columns = {"time": "Time", "input": "P_hea", "output": "T_int"}
    weather = {"outdoor": "T_ext", "solar": "I_sol"}
    record = hil.read_record(measured("armadillo_data_H2.csv"), **columns, disturbances=weather)
    gain = hil.fit_model(record).summary()["static_gain"]["input"]
    assert 1000 * gain == pytest.approx(19.6, rel=0.15)


def loss_and_rise(fit):
    return [estimate(fit.model, each) for each in (heat_loss, rise)]


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_held_log_cannot_make_a_network_surer(seed):
    first = hil.fit_model(Room().record(moves=1.0), "rc3")
    both = hil.fit_model(Room().record(seed=seed), prior=first)
    assert loss_and_rise(both) == loss_and_rise(first)
    assert [w for w in both.warnings if "earlier fit is kept" in w]


def test_two_networks_with_unplaced_parameters_give_the_better_one():
    first, second = (Room().record(seed=seed, moves=1.0) for seed in (0, 1))
    both = hil.fit_model(second, prior=hil.fit_model(first, "rc3"))
    loss, answer = loss_and_rise(both)
    assert abs(loss.value - 50) < 3 * loss.std and abs(answer.value - Room().rise) < 3 * answer.std


@pytest.mark.parametrize("scale", [0.3, -1.0])
def test_a_record_that_tells_nothing_leaves_the_earlier_fit_identified(scale):
    """The sun gave most of the heat, or the column has the wrong sign."""
    first = hil.fit_model(Room().record(moves=1.0), "building")
    later = Room().record(seed=1)
    both = hil.fit_model(replace(later, input=scale * later.input), prior=first)
    assert both.summary()["identified"] and both.warnings
    assert not [w for w in both.warnings if "runs free" in w or " late" in w]


def test_a_black_box_that_auto_would_choose_is_no_surer_than_a_building():
    record = Room().record(watts=600.0)
    fit = hil.fit_model(record, "armax")
    chosen = tempered(fit.model, fit.physics, fit.offset, is_named=False)
    loss, answer = loss_and_rise(replace(fit, model=chosen))
    assert abs(loss.value - 50) < 3 * loss.std and abs(answer.value - Room().rise) < 3 * answer.std
    named_loss, named_answer = loss_and_rise(fit)
    assert loss.std > 1.5 * named_loss.std and answer.std > 1.5 * named_answer.std
