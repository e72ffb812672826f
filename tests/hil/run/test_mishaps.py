"""What only the loop has, on a room that answers its heater: experiments, resumes and the record.

The set point is 21 °C, min_room 15 and max_room 27. Temperatures are the true room's.
"""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from hil.analysis.controller import plan_controller
from hil.cli import main
from hil.config.rules import plausible_range
from hil.control.excitation import Excitation
from hil.control.law import ControlLaw, LawController, Moves
from hil.control.synthesis import to_dict
from hil.control.tuning import tune_feedback
from hil.design.experiments import simulate_experiments
from hil.errors import InputError, RigError
from hil.journal import Event, Status, folder
from hil.model import Filter
from hil.model.statespace import StateSpace
from hil.run.clock import VirtualClock
from hil.run.connection import connect
from hil.run.experiment import Experiment
from hil.run.regulation import Regulation
from hil.run.rig import Rig
from hil.run.session import conduct
from hil.run.simulated.simulation import dry_rig
from hil.run.supervisor import Supervisor
from hil.view.status import Monitor
from tests import mishaps, runs
from tests.controllers import exact_fit
from tests.mishaps import (
    Mishap,
    Room,
    Silence,
    adding,
    falling_out,
    freezing,
    setting,
    weather,
    window,
)


def design_for(config, feedback):
    """The set point moves by half a degree, or else the input by 100 W, every 6 h."""
    steps = Excitation(pattern=(-1.0, 1.0, 1.0, -1.0, 1.0, -1.0), hold=36)
    law = ControlLaw({"outdoor": StateSpace.from_filter(Filter([0.0]))}, steps.scaled(100))
    if feedback:
        pi = tune_feedback(config.prior, config.input_limits, config.room_limits)
        law = ControlLaw(law.gains, feedback=pi, moves=Moves({}, steps.scaled(0.5)))
    return replace(runs.design(config), law=law)


def experiment(path, room, length, feedback=True, **changes):
    band = {"comfort": [19, 23], "feedback": True} if feedback else None
    config = mishaps.config(goal={"samples": 6 * length, "max_variance": 1}, design=band, **changes)
    return runs.dry_run(config, path, design=design_for(config, feedback), plant=Silence(room))


def controller(path, room, hours, **changes):
    options = {"dry_run": True, "samples": 6 * hours, "plant": Silence(room)}
    return hil.run_controller(mishaps.fit(**changes), path, **options)


def resumed(path, room, stop, gap, hours):
    """A controller that ends at one hour, and is resumed some hours later."""
    plan, clock = plan_controller(mishaps.fit(), None), VirtualClock(1e9)
    header = folder.describe(plan.config, None, 0, True, 6 * hours)
    folder.create(path, header | {"controller": to_dict(plan.settings)})
    with dry_rig(plan.config, Silence(room), 6 * hours, 0, clock) as wired:
        for opening, last in (([], 6 * stop), ([Event(0, "resume", "Resumed.")], math.inf)):
            run = hil.open_run(path)
            with connect(wired, clock) as connection:
                rule = lambda count, last=last: "Enough." if count >= last else None  # noqa: E731
                conduct(run, Regulation(run), connection, opening, rule)
            for _ in range(6 * gap * (not opening)):
                clock.sleep_toward(clock.now() + 600)
    return run


def raised(run):
    return [e.data["rule"] for e in run.events() if e.kind in ("alarm", "trip")]


@pytest.mark.parametrize("feedback", [True, False])
def test_an_experiment_heats_the_room_again_after_an_open_window(tmp_path, feedback):
    run = experiment(tmp_path, room := Room(Mishap(12, 16, window)), 60, feedback)
    assert room.between().min() < 14 and "under_temperature" in raised(run)
    assert room.between(40).min() > (19.5 if feedback else 16)


@pytest.mark.parametrize("feedback", [True, False])
def test_an_experiment_gives_full_heat_through_a_snap_and_goes_on(tmp_path, feedback):
    run = experiment(tmp_path, room := Room(Mishap(6, 100, weather(-26))), 100, feedback)
    assert room.between().min() > 13 and run.state().name == "finished"


@pytest.mark.parametrize("at", [20.3, 21.6])
def test_a_frozen_reading_takes_an_experiments_feedback_nowhere(tmp_path, at):
    run = experiment(tmp_path, room := Room(Mishap(12, 80, freezing(at, 0.1))), 80)
    assert room.between().min() > 17 and room.between().max() < 25
    assert raised(run)[0] == "room_frozen" and np.isnan(run.record().output[6 * 50 :]).all()


@pytest.mark.parametrize("hours", [10, 30])
def test_a_reading_that_freezes_low_does_not_let_a_strong_heater_pass_max_room(tmp_path, hours):
    room = Room(Mishap(12, 60, freezing(19.8)), hours=hours)
    experiment(tmp_path, room, 60, hours=hours, heater={"min": 0, "max": 3000})
    assert np.count_nonzero(room.between() > 27) < 6 * 2 and room.between(40).max() < 25


@pytest.mark.parametrize("feedback", [True, False])
def test_a_fallen_sensor_does_not_leave_an_experiments_heater_on(tmp_path, feedback):
    run = experiment(tmp_path, room := Room(Mishap(12, 80, falling_out)), 80, feedback)
    assert room.between().min() > 15 and room.between().max() < 28
    assert [each["headline"] for each in Monitor(run).status()["alarms"]][:1] == [
        "Part of the record may be false"
    ]
    assert "room_astray" in raised(run)


def test_an_experiment_never_doubts_a_hot_reading(tmp_path):
    run = experiment(tmp_path, room := Room(Mishap(6, 16, setting("reads", 35.0))), 20)
    assert room.between(6, 16, of=room.inputs).max() == 0
    assert not (run.samples().flags & Status.NO_RESPONSE).any()
    told = [e.message for e in run.events() if e.data.get("rule") == "over_temperature"]
    assert told[-1].startswith("The room is down to 1")


def test_a_blind_experiment_goes_to_its_safe_value_and_gives_up(tmp_path):
    with pytest.raises(hil.RunEnded, match="silent for 12 h"):
        experiment(tmp_path, room := Room(Mishap(6, 40, setting("reads", -127.0))), 40)
    assert room.between(6.2, of=room.inputs).max() == 0


@pytest.mark.parametrize("guess", [{"hours": 10}, {"hours": 90}, {"loss": 30}, {"loss": 80}])
def test_a_rough_guess_raises_no_alarm_of_the_sensor(tmp_path, guess):
    run = experiment(tmp_path, room := Room(), 96, **guess)
    assert not (run.samples().flags & Status.NO_RESPONSE).any()
    assert np.abs(room.between(48) - 21).max() < 1.5


def test_a_guess_that_lacks_the_sun_and_the_people_leaves_the_design_alone(tmp_path):
    """A stored design must give the commands that it gave before there were any doubts."""
    days = [Mishap(24 * day + 9, 24 * day + 17, adding("heat", 900)) for day in range(3)]
    run = experiment(tmp_path, Room(*days, lag=0.5), 72)
    samples = run.samples()
    plain = LawController(run.design.law, run.operating_point, len(samples), run.seed)
    rows = zip(
        samples.room, samples.disturbances["outdoor"], [math.nan, *samples.input], strict=False
    )
    wanted = [plain.step({"room": y, "outdoor": v}, before) for y, v, before in rows]
    assert samples.input == pytest.approx(np.clip(wanted, 0, 2000), abs=1)


def test_a_reading_that_its_feedback_holds_still_is_not_tried_for_a_poor_guess(tmp_path):
    run = experiment(tmp_path, Room(lag=1), 72, loss=35, hours=15)
    assert "trial" not in [event.kind for event in run.events()]


def test_a_guess_that_is_far_too_quick_does_not_chill_a_slow_room(tmp_path):
    room = Room(loss=80, hours=55, lag=2)
    experiment(tmp_path, room, 120, loss=35, hours=15)
    assert room.between().min() > 16 and room.between(100).mean() > 19.5


def test_a_sensor_that_is_moved_a_little_does_not_wind_an_experiment_up(tmp_path):
    run = experiment(tmp_path, room := Room(Mishap(12, 90, mishaps.moved_to(19))), 90)
    assert "room_astray" in raised(run) and room.between().max() < 31


def test_an_airing_does_not_spoil_the_rest_of_an_experiment_without_feedback(tmp_path):
    room = Room(Mishap(6, 6.5, window), loss=35, hours=8)
    run = experiment(tmp_path, room, 48, False)
    assert not (run.samples().flags[6 * 12 :] & Status.NO_RESPONSE).any()


def test_the_monte_carlo_keeps_to_min_room_and_max_room():
    config = mishaps.config(safety={"min_room": 19.0, "max_room": 23.0})
    law = design_for(config, False).law.scaled(9)
    random = np.random.default_rng(0)
    played = simulate_experiments(config, law, config.prior, None, range(20), random)
    cold, warm = played.measured < -2, played.measured > 2
    assert cold.any() and (played.applied[cold] == 2000 - 1050).all()
    assert warm.any() and (played.applied[warm] == -1050).all()


def test_a_controller_never_gives_up_unless_its_file_says_so(tmp_path):
    lost = Mishap(2, 40, setting("reads", math.nan))
    run = controller(tmp_path / "plain", Room(lost), 30)
    assert run.state().name == "finished"
    with pytest.raises(hil.RunEnded, match="silent for 6 h"):
        controller(
            tmp_path / "told", Room(lost), 30, safety={"max_room": 27, "give_up_after": "6 h"}
        )


def test_warm_weather_is_no_fault_and_a_stuck_relay_is(tmp_path):
    safety = {"max_room": 27, "give_up_after": "12 h"}
    run = controller(tmp_path / "spell", Room(Mishap(1, 80, weather(34))), 70, safety=safety)
    assert run.samples().status[-1] == "over_temperature"
    assert all(e.data["explained"] for e in run.events() if e.kind == "trip")
    with pytest.raises(hil.RunEnded, match="stuck relay"):
        controller(tmp_path / "on", Room(Mishap(1, 80, setting("heater", 2000))), 70, safety=safety)


@pytest.mark.parametrize(
    ("mishap", "headline"),
    [
        (falling_out, "The room's reading has been doubted"),
        (setting("heater", 2000), "The heater had to be made safe"),
    ],
)
def test_a_mishap_that_lasts_to_the_end_is_in_the_verdict(tmp_path, mishap, headline):
    run = controller(tmp_path, Room(Mishap(6, 60, mishap)), 40, design={"comfort": [20, 22]})
    assert [each["headline"] for each in Monitor(run).status()["alarms"]] == [headline]


def test_a_rejected_reading_is_missing_in_the_journal_and_the_fit(tmp_path):
    troubles = (
        Mishap(1, 1.1, setting("reads", -127.0)),
        Mishap(2, 2.1, setting("outdoor_reads", -40)),
    )
    run = controller(tmp_path, Room(*troubles), 4)
    assert (run.samples().status[6], run.samples().status[12]) == ("no_room", "no_weather")
    record = run.record()
    assert np.flatnonzero(np.isnan(record.output)).tolist() == [6]
    assert np.flatnonzero(np.isnan(record.disturbances["outdoor"])).tolist() == [12]


@pytest.mark.parametrize(
    ("unit", "level", "sound", "absurd"),
    [
        ("°C", 21.0, [-30, 0, 60], [-127, -40, 85]),
        ("°F", 70.0, [-20, 85, 140], [-196.6, 185]),
        ("K", 294.0, [250, 330], [0, 146.15, 358.15]),
        ("°C", 180.0, [20, 200], [-127, 850]),  # an oven
    ],
)
def test_a_temperatures_plausible_range_is_in_its_own_unit(unit, level, sound, absurd):
    point = {"input": 1050, "room": level, "outdoor": level - 21}
    changes = {"operating_point": point, "safety": {"max_room": level + 6}}
    config = mishaps.config(units={"input": "W", "room": unit, "outdoor": unit}, **changes)
    low, high, _ = plausible_range(config, "room")
    assert [each for each in sound + absurd if low <= each <= high] == sound


def test_a_weather_sensor_that_is_mended_in_a_gap_counts_once(tmp_path):
    troubles = Mishap(5, 60, weather(-10)), Mishap(4, 31, setting("outdoor_reads", math.nan))
    resumed(tmp_path, room := Room(*troubles), 30, 2, 60)
    assert room.between(44, 60, of=room.inputs).mean() == pytest.approx(50 * 31, rel=0.05)
    assert room.between(30).max() < 21.6


@pytest.mark.parametrize(
    ("reads", "moment", "trip"),
    [(26.5, 27.2, "over_temperature"), (15.5, 14.8, "under_temperature")],
)
def test_a_resume_keeps_a_trip_until_its_hysteresis_is_over(
    tmp_path, monkeypatch, reads, moment, trip
):
    """It began between two samples, so only the marks in the journal tell of it."""
    room, read = Room(Mishap(0, 10, setting("reads", reads))), Supervisor._read_room

    def beyond_for_a_moment(grid):
        if len(room.inputs) == 1:
            grid._rules.observe(0, 0, moment, False, None)
        return read(grid)

    monkeypatch.setattr(Supervisor, "_read_room", beyond_for_a_moment)
    run = resumed(tmp_path, room, 1, 0, 2)
    assert run.samples().status[1:] == [trip] * 11
    assert not [e for e in run.events() if e.kind == "clear"]


def test_a_room_that_stayed_warm_in_a_gap_is_not_too_cold_by_the_model(tmp_path):
    run = resumed(tmp_path, room := Room(Mishap(4, 24, setting("heater", 800))), 4, 20, 25)
    assert room.between().min() > 17 and "under_temperature" not in raised(run)


def test_an_alarm_quotes_the_reading_that_was_doubted_and_not_the_latest(tmp_path):
    troubles = Mishap(6, 7.1, setting("reads", 0.0))
    run = controller(tmp_path, Room(troubles), 8)
    (told,) = (e.message for e in run.events() if e.kind == "alarm")
    reads, model = map(float, re.findall(r"(-?[\d.]+) °C", told))
    assert reads < 5 and model > 20


def test_a_probe_that_is_cut_off_is_found_before_the_start(tmp_path):
    with pytest.raises(RigError, match=r"outdoor: it reads -40, as a probe does that is cut off"):
        controller(tmp_path / "run", Room(Mishap(0, 1, setting("outdoor_reads", -40))), 1)


def test_a_resume_goes_on_doubting_a_fallen_sensor(tmp_path):
    run = resumed(tmp_path, room := Room(Mishap(6, 90, falling_out)), 40, 1, 120)
    assert room.between().min() > 19.5 and room.between().max() < 26
    assert raised(run).count("room_astray") == 2 and abs(room.temperatures[-1] - 21) < 0.5


@pytest.mark.parametrize("kind", [controller, experiment])
def test_heat_that_a_failed_heater_never_gave_is_not_held_against_the_sensor(
    tmp_path, monkeypatch, kind
):
    room, apply = Room(), Rig.apply

    def failing(rig, command, *due):
        is_away = 6 * 6 <= len(room.inputs) < 6 * 60
        return math.nan * apply(rig, None, *due) if is_away else apply(rig, command, *due)

    monkeypatch.setattr(Rig, "apply", failing)
    run = kind(tmp_path, room, 75)
    assert room.between().min() < 6 and "room_astray" not in raised(run)
    assert room.between(60.5, 72, of=room.inputs).min() == 2000


def test_a_poor_fit_shows_its_warnings_and_needs_force(tmp_path):
    fit = exact_fit(runs.config(), offset=15.0)
    fit.summary().update(static_gain={"input": 0.2}, static_gain_std={"input": 0.094})
    fit.summary()["warnings"].append("The input hardly moved.")
    with pytest.raises(InputError, match=r"(?s)± 47%.*hardly moved.*--force"):
        hil.run_controller(fit, tmp_path / "refused")
    assert not (tmp_path / "refused").exists()
    with runs.bench(tmp_path, runs.config()) as bench:
        shown = []
        options = {"config": bench.config, "samples": 3, "confirm": shown.append}
        assert hil.run_controller(fit, bench.out, force=True, **options).count() == 3
    assert "poor fit" in shown[0].warnings[0]
    assert "--force" in CliRunner().invoke(main, ["control", "--help"]).output


def test_a_measured_level_gets_the_warning_of_a_typed_one(tmp_path):
    point = {"input": 400, "room": 21.0, "outdoor": "measure", "settle": "1 h"}
    run = experiment(tmp_path, Room(), 2, False, operating_point=point)
    (warning,) = (e.message for e in run.events() if e.data.get("about") == "heater")
    assert "hil has measured" in warning


def test_an_experiments_model_starts_from_the_level_that_was_measured(tmp_path):
    """A resumed run's first reading may be 10 K from it, and the model would be as far off."""
    point = {"input": 1050, "room": 21.0, "outdoor": "measure", "settle": "12 h"}
    run = experiment(tmp_path, Room(), 24, operating_point=point)
    task = Experiment(run)
    law = task.controller(run.operating_point, None)
    for outdoor in (10.0, *[run.operating_point["outdoor"]] * 100):
        law.step({"room": math.nan, "outdoor": outdoor}, 1050.0)
    assert task.guard.witness.estimate.free == pytest.approx(21, abs=0.1)


def test_a_reading_that_freezes_below_min_room_stops_passing_for_a_cold_room(tmp_path):
    run = controller(tmp_path, room := Room(Mishap(6, 60, freezing(10.0))), 60)
    assert run.samples().status[-1] == "no_response" and room.between().min() > 19


def test_the_journal_tells_of_a_trial_once(tmp_path):
    """It raises no alarm if the sensor is sound, and the user would wonder at the heat."""
    run = controller(tmp_path, Room(Mishap(6, 30, adding("leak", 60.0)), hours=12), 30)
    (trial,) = (e for e in run.events() if e.kind == "trial")
    assert "the heat is varied" in trial.message and "room_astray" not in raised(run)


def test_a_stove_does_not_blind_the_controller(tmp_path):
    run = controller(tmp_path, room := Room(Mishap(6, 40, adding("heat", 700))), 60)
    assert not raised(run) and np.abs(room.between() - 21).max() < 2
