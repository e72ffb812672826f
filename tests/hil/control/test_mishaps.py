"""Each form of the controller on a room that answers its heater. The fit is 10% off.

The set point is 21 °C, min_room 15 and max_room 27. Temperatures are the true room's.
"""

import math
from functools import cache, partial

import numpy as np
import pytest

from hil.config.rules import experiment_rules
from hil.control.trial import Trial
from tests import mishaps
from tests.generated import stepper
from tests.mishaps import (
    Mishap,
    Room,
    adding,
    falling_out,
    freezing,
    moved_to,
    setting,
    weather,
    window,
)

EVER = math.inf


@cache
def fit(loss=55.0, hours=27.0):
    return mishaps.fit(loss=loss, hours=hours)


@pytest.fixture(params=["loop", "c", "python", "st"])
def heat(request, tmp_path):
    """Controls a room for some hours, and gives when the room's and the weather's alarm stood."""

    def control(room, hours, fitted=None):
        flags = mishaps.control(request.param, fitted or fit(), room, hours, tmp_path)
        return [np.flatnonzero(each) / 6 for each in flags]

    return control


def assert_within(values, low, high):
    assert low <= values.min() and values.max() <= high, (values.min(), values.max())


def test_after_an_open_window_the_room_is_heated_again(heat):
    alarm, _ = heat(room := Room(Mishap(24, 27, window)), 96)
    assert room.between().min() < 15 and 24 < alarm[0] < 27 and alarm[-1] < 48
    assert room.between(36).min() > 20.4  # full heat takes 11 h to bring it back
    assert_within(room.between(60), 20.7, 21.3)
    assert room.between().max() < 22.5


def test_a_snap_that_is_too_cold_for_the_heater_gets_full_heat_throughout(heat):
    heat(room := Room(Mishap(24, 144, weather(-26))), 200)
    assert room.between(26, 144, of=room.inputs).min() == 2000
    assert room.between().min() > 13 and room.between().max() < 22.5
    assert_within(room.between(190), 20.7, 21.3)


def test_a_heavy_room_that_starts_cold_reaches_its_set_point(heat):
    heat(room := Room(loss=80, hours=150, start=8), 360, fit(88, 135))
    assert room.between(0, 150, of=room.inputs).min() == 2000
    assert_within(room.between(300), 20.7, 21.5)


@pytest.mark.parametrize("flicker", [0.0, 0.1])
@pytest.mark.parametrize("at", [20.3, 21.6])
def test_a_frozen_reading_is_noticed_and_the_model_heats_the_room(heat, at, flicker):
    alarm, _ = heat(room := Room(Mishap(24, 120, freezing(at, flicker))), 180)
    assert_within(room.between(), 17, 25)
    assert 24 < alarm[0] < 48 and len(alarm[alarm < 120]) == round(6 * (120 - alarm[0]))
    assert alarm[-1] < 132
    assert_within(room.between(170), 20.7, 21.3)


@pytest.mark.parametrize("reading", [-127.0, 85.0, math.nan])
def test_without_a_usable_reading_the_room_is_heated_by_feed_forward(heat, reading):
    alarm, _ = heat(room := Room(Mishap(24, 64, setting("reads", reading))), 100)
    assert_within(room.between(), 20, 22)
    assert 24 <= alarm[0] < 24.5 and 63.5 < alarm[-1] < 65
    assert np.abs(np.diff(room.between(23, 70, of=room.inputs))).max() < 100
    assert_within(room.between(90), 20.8, 21.2)


def test_the_return_of_a_reading_that_is_far_off_is_no_jump(heat):
    lost = Mishap(24, 64, setting("reads", math.nan))
    heat(room := Room(lost, Mishap(24, 64, adding("heat", 200))), 130)
    assert room.between(63, 64).min() > 23.5
    assert np.abs(np.diff(room.between(60, 80, of=room.inputs))).max() < 150
    assert_within(room.between(120), 20.7, 21.3)


def test_a_user_may_choose_the_safe_value_for_a_blind_controller(heat):
    off = mishaps.fit(control={"when_blind": "off"})
    heat(room := Room(Mishap(24, 44, setting("reads", -127.0))), 110, off)
    assert room.between(24.5, 44, of=room.inputs).max() == 0
    assert_within(room.between(100), 20.7, 21.3)


@pytest.mark.parametrize(
    "where",
    [
        falling_out,
        partial(falling_out, lag=3),
        moved_to(17),
        moved_to(25),
        moved_to(35),
        moved_to(11, 2),
    ],
)
def test_a_sensor_that_has_left_the_room_neither_freezes_nor_overheats_it(heat, where):
    alarm, _ = heat(room := Room(Mishap(24, 168, where)), 230)
    assert_within(room.between(), 15, 28)
    assert 24 <= alarm[0] < 36 and 167 in alarm and alarm[-1] < 190
    assert_within(room.between(220), 20.7, 21.3)


@pytest.mark.parametrize("reading", [-127.0, 85.0])
def test_an_absurd_outdoor_reading_leaves_the_room_to_feedback(heat, reading):
    alarm, alone = heat(room := Room(Mishap(24, 36, setting("outdoor_reads", reading))), 60)
    assert_within(room.between(), 20, 22)
    assert not alarm.size and 24 < alone[0] < 25 and 35.5 < alone[-1] < 36.5


def test_one_absurd_reading_is_a_missing_one(heat):
    alarm, _ = heat(room := Room(Mishap(24, 24.1, setting("reads", -127.0))), 30)
    assert np.ptp(room.between(23, 25, of=room.inputs)) < 100
    assert alarm.size <= 1


def test_warm_days_are_waited_out(heat):
    heat(room := Room(Mishap(24, 96, weather(32))), 160)
    assert room.between(60, 96).min() > 27 and room.between(26, 96, of=room.inputs).max() == 0
    assert_within(room.between(140), 20.5, 21.5)


@pytest.mark.parametrize(
    "truth",
    [{"steps": 0.5}, {"steps": 1.0}, {"loss": 77}, {"loss": 33}, {"hours": 38}, {"hours": 16}],
    ids=str,
)
def test_a_coarse_sensor_or_a_fit_that_is_40_percent_off_raises_no_alarm(heat, truth):
    alarm, alone = heat(room := Room(Mishap(100, 130, weather(-4)), **truth), 240)
    assert not alarm.size and not alone.size
    assert abs(room.between(48).mean() - 21) < max(truth.get("steps", 0) / 2, 0.1)
    assert_within(room.between(48), 20, 22)


def test_a_cold_room_whose_sensor_shows_the_heat_gets_more_of_it(heat):
    """The window is thrown open, which looks like a fallen sensor, and then left ajar."""
    troubles = Mishap(24, 25, adding("leak", 600.0)), Mishap(25, EVER, adding("leak", 60.0))
    alarm, _ = heat(room := Room(*troubles, hours=8), 120, fit(55, 7))
    assert 24 < alarm[0] < 25 and room.between(90).mean() > 15.5


def test_a_blind_controller_keeps_what_it_has_learnt_of_its_fits_error(heat):
    heat(room := Room(Mishap(96, 168, setting("reads", math.nan)), loss=72), 168)
    assert_within(room.between(96), 19.5, 22.5)


def test_a_room_that_is_far_slower_than_its_fit_is_not_dragged_away(heat):
    quick = mishaps.fit(loss=50.0, hours=45.0, structure="building")
    heat(room := Room(loss=63, hours=57, lag=2.5), 240, quick)
    assert_within(room.between(100), 20, 22)


def test_glitches_do_not_hide_a_frozen_reading(heat):
    glitches = [Mishap(hour, hour + 0.1, setting("reads", 0.0)) for hour in range(26, 120, 3)]
    alarm, _ = heat(room := Room(Mishap(24, 120, freezing(20.3)), *glitches), 120)
    assert alarm.size > 6 * 60
    assert_within(room.between(), 17, 25)


@pytest.mark.parametrize("way", [-1, 1])
def test_a_sensor_that_drifted_is_believed_again_once_it_is_mended(heat, way):
    def drifting(world, hours):
        world["reads"] += way * hours / 10

    alarm, _ = heat(room := Room(Mishap(24, 94, drifting)), 170)
    assert not (alarm > 140).any()
    assert_within(room.between(150), 20.5, 21.5)


def test_a_place_that_swings_each_day_does_not_pass_for_the_room(heat):
    alarm, _ = heat(room := Room(Mishap(24, EVER, moved_to(19, 1.2))), 150)
    assert alarm[0] < 72 and room.between().max() < 32 and room.between(100).max() < 27


@pytest.mark.parametrize("wrong", [-35.0, 20.0])
def test_a_false_outdoor_reading_does_not_overrule_a_sound_room_sensor(heat, wrong):
    heat(room := Room(Mishap(24, 96, setting("outdoor_reads", wrong)), hours=12), 120, fit(55, 11))
    assert_within(room.between(), 15, 27)
    assert_within(room.between(60, 96), 20, 22)


def test_two_probes_that_are_cut_off_together_leave_the_heat_as_it_was(heat):
    heat(room := Room(*(Mishap(24, 96, setting(n, -40.0)) for n in ("reads", "outdoor_reads"))), 96)
    assert_within(room.between(), 18, 24)


def test_heat_against_a_warm_reading_ends_when_that_reading_rises(heat):
    """A stove that the model does not know of is lit with a blaze, which looks like a leap."""
    troubles = Mishap(24, 24.3, adding("heat", 6000)), Mishap(24, EVER, adding("heat", 1250))
    heat(room := Room(*troubles, hours=8), 96, fit(55, 7))
    assert room.between(36).max() < 33 and room.between(72, of=room.inputs).mean() < 250


def test_without_feedback_min_room_and_max_room_still_hold(heat):
    troubles = Mishap(0, 60, adding("leak", 30.0)), Mishap(60, 160, adding("heat", 500))
    heat(room := Room(*troubles), 160, mishaps.fit(control={"feedback": False}))
    assert_within(room.between(), 14.7, 27.3)


def test_a_trial_does_not_wait_for_the_trim_to_unwind(heat):
    heat(room := Room(Mishap(24, 72, freezing(18.5)), loss=28), 72, fit(30, 33))
    assert room.between().max() < 25


def test_a_slow_room_gets_time_to_show_its_sensor_sound(heat):
    quick = mishaps.fit(loss=50.0, hours=45.0, structure="building")
    assert not heat(Room(hours=60, steps=0.5), 240, quick)[0].size


def test_a_room_that_the_feedback_holds_keeps_its_heat_however_wrong_the_model(heat):
    ajar = [Mishap(hour, hour + 14, adding("leak", 30.0)) for hour in range(72, 192, 24)]
    alarm, _ = heat(room := Room(*ajar, lag=1, hours=15), 192, fit(50, 15))
    assert not alarm.size and room.between().min() > 19


def test_a_dead_heater_is_asked_for_heat_until_it_is_back(heat):
    alarm, _ = heat(room := Room(Mishap(24, 72, setting("heater", 0.0))), 170)
    assert 24 < alarm[0] < 36 and room.between(24, 72, of=room.inputs).mean() > 1050
    assert_within(room.between(160), 20.5, 21.5)


@pytest.fixture
def heat_in_c(tmp_path):
    """For cases beyond the table, where one form is enough. The heater has 4 kW, unless told."""

    def control(room, hours, lag, loss=55.0, most=4000):
        fitted = mishaps.fit(loss=loss, hours=lag, heater={"min": 0, "max": most})
        return np.flatnonzero(mishaps.control("c", fitted, room, hours, tmp_path)[0]) / 6

    return control


def test_a_doubt_does_not_chill_a_room_whose_window_is_ajar(heat_in_c):
    """Full heat holds 70 W/K at 28 °C. To the model, that heat makes the room twice too warm."""
    room = Room(Mishap(24, EVER, adding("leak", 40.0)), loss=30, hours=8, lag=1)
    heat_in_c(room, 120, 7.2, loss=33.0, most=2000)
    assert room.between().min() > 15 and room.between(40).mean() > 20.5


def spring(world, hours):
    weather(16 + 5 * math.sin((hours - 9) * math.tau / 24))(world, hours)


def sunlit(world, hours):
    world["reads"] += max(25 * math.sin((hours - 8) * math.tau / 24) - 4, 0)


@pytest.mark.parametrize(
    ("warmth", "most"), [(Mishap(0, EVER, spring), 27), (Mishap(48, EVER, sunlit), 29)]
)
def test_a_fallen_sensor_that_reads_warm_by_day_is_not_believed_at_night(heat_in_c, warmth, most):
    troubles = sorted([Mishap(48, EVER, falling_out), warmth], key=lambda each: each.first)
    alarm = heat_in_c(room := Room(*troubles, hours=8), 168, 7.2)
    assert 48 <= alarm[0] < 50
    assert_within(room.between(), 20, most)


def test_a_warm_place_that_rises_each_day_does_not_leave_the_heater_off(heat_in_c):
    heat_in_c(room := Room(Mishap(24, EVER, moved_to(25, 1.5)), hours=8), 96, 7.2)
    assert room.between().min() > 15


@pytest.mark.parametrize("at", [20.3, 23.0])
def test_an_open_window_does_not_delay_the_doubt_of_a_reading_that_freezes_later(heat_in_c, at):
    troubles = Mishap(12, 15, adding("leak", 500.0)), Mishap(40, EVER, freezing(at, 0.1))
    heat_in_c(room := Room(*troubles, hours=8), 100, 7.2)
    assert_within(room.between(40), 17, 25)


@pytest.mark.parametrize("watts", [-600, 900])
def test_a_day_of_other_heat_is_not_counted_on_when_the_reading_is_lost(heat_in_c, watts):
    troubles = Mishap(72, 104, adding("heat", watts)), Mishap(106, EVER, setting("reads", math.nan))
    heat_in_c(room := Room(*troubles, hours=8), 160, 7.2)
    assert_within(room.between(110), 17, 25)


@pytest.mark.parametrize("hours", [8, 30, 90])
@pytest.mark.parametrize(
    ("where", "most"),
    [
        (partial(falling_out, lag=3), 30),  # it still feels the room for some hours
        (moved_to(19, 3), 28),
        (moved_to(23, 2), 28),
        (freezing(20.3, 0.5), 28),
        (freezing(21.6, 0.5), 28),
    ],
    ids=["slipping", "cool place", "warm place", "noisy low", "noisy high"],
)
def test_a_false_reading_that_keeps_moving_is_found_out(heat_in_c, where, most, hours):
    alarm = heat_in_c(room := Room(Mishap(72, EVER, where), hours=hours), 220, 0.9 * hours)
    assert 72 < alarm[0] < 110 + hours and len(alarm) == round(6 * (220 - alarm[0]))
    assert_within(room.between(), 15, most)
    assert_within(room.between(190), 16.5, 25.5)


@pytest.mark.parametrize(("hours", "lag"), [(8, 0), (8, 1), (30, 0)])
def test_a_cool_place_that_the_sun_reaches_does_not_pass_for_a_sunny_room(heat_in_c, hours, lag):
    room = Room(Mishap(24, EVER, moved_to(15)), Mishap(24, EVER, sunlit), hours=hours, lag=lag)
    heat_in_c(room, 110, 0.9 * hours, most=2000)
    assert_within(room.between(), 15, 28)


def test_a_room_that_has_caught_up_with_its_model_is_not_heated_beyond_it(heat_in_c):
    """A door is shut again, and then the sensor is moved."""
    troubles = Mishap(24, 56, adding("leak", 50.0)), Mishap(64, EVER, moved_to(19))
    heat_in_c(room := Room(*troubles, hours=8, lag=1), 110, 7.2, most=2000)
    assert_within(room.between(), 15, 28)


def test_a_reading_that_freezes_far_off_loses_all_its_say(heat_in_c):
    heat_in_c(room := Room(Mishap(24, EVER, freezing(10.0, 0.1)), hours=8), 110, 7.2)
    assert_within(room.between(70), 19, 23)


def test_a_radiators_lag_is_not_held_against_the_sensor(heat_in_c):
    room = Room(Mishap(24, EVER, adding("leak", 60.0)), lag=1)
    assert not heat_in_c(room, 110, 27).size and room.between().min() > 18


@pytest.mark.parametrize("setpoint", [16.0, 26.0])
def test_the_turns_of_a_trial_keep_clear_of_a_limit_that_is_near(tmp_path, setpoint):
    room = Room(Mishap(48, EVER, freezing()), hours=12, start=setpoint)
    step = stepper(fit(50, 12), "c", tmp_path)
    for _ in range(6 * 130):
        command, alarm, _ = step(setpoint, *room.read().values())
        room.advance(command)
    assert alarm
    assert_within(room.between(100), 15, 27)


def test_a_slow_turn_earns_a_hot_place_little_leeway(heat_in_c):
    """In a heavy room a turn takes hours, so a daily swing may seem to show it."""
    heat_in_c(room := Room(Mishap(24, EVER, moved_to(26, 2.5)), hours=90), 110, 81)
    assert room.between().min() > 13


def test_a_set_point_below_min_room_does_not_spoil_the_model_or_freeze_the_room(tmp_path):
    """min_room switches the heater on and off for two days, and then the sensor falls out."""
    room, step = Room(Mishap(48, EVER, falling_out), hours=12), stepper(fit(55, 11), "c", tmp_path)
    for _ in range(6 * 120):
        room.advance(step(5.0, *room.read().values())[0])
    assert_within(room.between(60), 15, 21)


@pytest.mark.parametrize(("share", "score"), [(0.0, -2), (0.7, 1), (10.0, -2)])
def test_a_turn_is_shown_by_a_bend_of_about_the_models_size(share, score):
    """Sunrise on a sensor bends its reading far more than the heater could."""
    rules = experiment_rules(mishaps.config(), True)
    trial = Trial(rules)
    trial.follow(21.0, 21.0, True)
    trial.begin(1.0, 0.0)
    for rise in np.arange(1, 30) / 5:
        trial.follow(21 + share * rise, 21 + rise, False)
        if trial.judge(0.0, 0.0, False):
            break
    assert trial.score == score


def test_a_sensor_in_another_heated_room_cannot_teach_the_model_for_ever(heat_in_c):
    alarm = heat_in_c(room := Room(Mishap(72, EVER, moved_to(20.98, 0.3))), 900, 27)
    assert alarm.size and room.between().max() < 30


def test_a_night_setback_does_not_hide_a_sensor_that_was_moved(tmp_path):
    room = Room(Mishap(72, EVER, moved_to(19)), hours=12)
    step, alarms = stepper(fit(55, 11), "c", tmp_path), []
    for sample in range(6 * 168):
        command, alarm, _ = step(21.0 if 36 <= sample % 144 < 132 else 17.0, *room.read().values())
        room.advance(command)
        alarms.append(alarm)
    assert not any(alarms[: 6 * 72]) and all(alarms[6 * 120 :])
    assert_within(room.between(), 14.5, 27)


def test_a_sensor_that_is_mended_in_summer_is_believed_without_heat(heat_in_c):
    troubles = Mishap(24, 100, moved_to(15)), Mishap(70, EVER, weather(25))
    alarm = heat_in_c(room := Room(*troubles), 200, 27)
    assert 100 in alarm and alarm[-1] < 160 and room.between(72, of=room.inputs).max() == 0


def test_a_sensor_that_reports_now_and_then_still_holds_the_room(heat_in_c):
    gaps = [Mishap(k / 2 + 0.1, k / 2 + 0.4, setting("reads", math.nan)) for k in range(48, 300)]
    heat_in_c(room := Room(*gaps, Mishap(48, EVER, adding("heat", 150))), 150, 27)
    assert_within(room.between(), 20, 22)


def test_a_dying_battery_leaves_no_trace_in_the_model(heat_in_c):
    def sinking(world, hours):
        world["reads"] = 21 - hours

    troubles = Mishap(72, 80, sinking), Mishap(80, EVER, setting("reads", math.nan))
    heat_in_c(room := Room(*troubles), 130, 27)
    assert room.between().max() < 27
    assert_within(room.between(100), 20, 22)


@pytest.mark.parametrize("fails", [moved_to(19), freezing(21.6, 0.1), falling_out])
def test_the_heat_for_a_door_that_was_ajar_is_not_left_to_a_false_reading(heat_in_c, fails):
    troubles = Mishap(72, 104, adding("leak", 50.0)), Mishap(112, EVER, fails)
    heat_in_c(room := Room(*troubles, hours=15), 200, 13.5)
    assert_within(room.between(), 15, 28)


def gusts(world, hours):
    """Real weather has kinks, and a sensor that lies in it may seem to show a turn."""
    shift = 1.2 * math.sin(hours * 1.3) + 0.8 * math.sin(hours * 2.9)
    weather(world["outdoor"] + shift)(world, hours)


@pytest.mark.parametrize("steps", [0.0, 1.0])
def test_the_weather_cannot_vouch_for_a_sensor_that_lies_in_it(heat_in_c, steps):
    troubles = Mishap(0, EVER, gusts), Mishap(72, EVER, falling_out)
    alarm = heat_in_c(room := Room(*troubles, steps=steps), 200, 27)
    assert len(alarm) == round(6 * (200 - alarm[0])) and room.between().max() < 27


def test_a_summer_that_the_model_misjudges_gets_no_heat_and_no_alarm(heat_in_c):
    """Someone airs the room, so it is far cooler than its model, and leaps."""
    troubles = Mishap(0, EVER, weather(36)), Mishap(60, EVER, adding("heat", -600))
    room = Room(*troubles, Mishap(60, 60.5, adding("heat", -3000)), hours=8)
    alarm = heat_in_c(room, 200, 7.2)
    assert not (alarm > 80).any() and room.between(6, of=room.inputs).max() == 0


def test_sun_that_the_fit_lacks_gets_hardly_any_heat_above_max_room(heat_in_c):
    def sun(world, hours):
        world["heat"] += 3500 * max(math.sin((hours - 7) * math.tau / 24) - 0.3, 0)

    heat_in_c(room := Room(Mishap(0, EVER, sun), hours=12, lag=1), 240, 11)
    hot = np.array(room.temperatures[:-1]) > 27.2
    assert hot.sum() > 6 * 50 and np.count_nonzero(np.array(room.inputs)[hot]) < 12


def test_a_reading_that_is_the_same_for_a_day_is_tried_though_it_is_the_set_point(heat_in_c):
    alarm = heat_in_c(room := Room(Mishap(72, EVER, freezing(21.0))), 130, 27)
    assert 96 < alarm[0] < 120
    assert_within(room.between(), 17, 25)


def test_without_feedback_a_frozen_reading_is_noticed_when_the_room_must_have_moved(tmp_path):
    room = Room(Mishap(24, EVER, freezing(21.0, 0.1)), Mishap(30, EVER, weather(-30)))
    alarm, _ = mishaps.control("c", mishaps.fit(control={"feedback": False}), room, 100, tmp_path)
    assert not alarm[: 30 * 6].any() and alarm[-1] and room.between().min() < 15


@pytest.mark.parametrize("seed", range(12))
def test_no_sequence_of_failed_sensors_freezes_or_overheats_a_room(seed, tmp_path):
    room, wrong, _ = mishaps.drawn(seed)
    alarm, _ = mishaps.control("c", mishaps.fit(**wrong), room, 600, tmp_path)
    assert_within(room.between(), 15, 28)
    assert_within(room.between(590), 20.3, 21.7)
    assert not alarm[: 72 * 6].any() and not alarm[590 * 6 :].any()
