import math

from hil.run.heater_output import HeaterOutput


def test_a_change_whose_moment_is_uncertain_spoils_only_the_steps_that_it_may_fall_in():
    history = HeaterOutput()
    history.set(0, 10)
    history.set(1.5, 20, earliest=1.4)
    history.set(3.1, 30, earliest=2.9)
    means = []
    for step in range(5):
        means.append(history.mean(step, step + 1))
        history.forget_before(step + 1)
    assert (means[0], means[1], means[4]) == (10, 15, 30)
    assert math.isnan(means[2]) and math.isnan(means[3])


def test_a_punctual_command_ends_the_doubt_about_a_late_one():
    history = HeaterOutput()
    history.set(0, 10)
    history.set(1.01, 20, earliest=0.99)
    history.set(1, 30)
    assert math.isnan(history.mean(0, 1)) and history.mean(1, 2) == 30
