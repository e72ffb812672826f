"""Feedback through the real loop and drivers, on a room that needs more heat than the file says."""

from dataclasses import replace

import numpy as np
import pytest

from hil.control.excitation import Excitation, Sinusoid
from hil.control.law import ControlLaw
from hil.control.tuning import tune_feedback
from hil.journal import Status, open_run
from hil.model import Filter
from hil.model.statespace import StateSpace
from hil.run.api import resume_run
from hil.run.stopping import recorded_looks
from tests import runs
from tests.plants import Room

NEEDS = 55.0  # the file says 40, which would leave the room 3 K too cold
IMPLAUSIBLE = {"room": -100.0}
MODEL = {"parameters": {"k1": 0.01, "k2": 0.05, "b": -0.95}}


def config(samples, sample_time=600, **changes):
    tables = {
        "model": MODEL,
        "design": {"method": "finite", "comfort": [18.5, 21.5], "feedback": True},
        "heater": {"protocol": "ssr"},
        "sensors": runs.sensors(scale=0.01),
    }
    return runs.config(samples, sample_time=sample_time, **tables | changes)


def design(config, excitation=None):
    feedback = tune_feedback(config.prior, config.input_limits, config.room_limits)
    gains = {"outdoor": StateSpace.from_filter(Filter([0.0]))}
    law = ControlLaw(gains, excitation or Excitation(), feedback=feedback)
    return replace(runs.design(config), law=law)


def held(path, config, **options):
    room = Room(NEEDS, kept=0.95, **options)
    return room, runs.dry_run(config, path, design=design(config), plant=room).samples()


def test_the_room_is_held_while_settling_and_the_start_is_no_jolt(tmp_path):
    room, samples = held(tmp_path, config(50, operating_point={"settle": "50 h"}))
    assert min(room.temperatures) > 18.5
    assert np.abs(samples.room - 20).max() < 0.05
    assert np.abs(samples.input - NEEDS).max() < 0.5


def test_lost_readings_leave_the_command_where_it_was(tmp_path):
    lost = dict.fromkeys(range(250, 255), IMPLAUSIBLE)
    lost[180] = {"room": 20.01}  # one reading for a whole day would be tried as a frozen one
    whole = config(
        300, safety={"max_silence": "2 h"}, sensors=runs.sensors(scale=0.01, plausible=[-20, 50])
    )
    _, samples = held(tmp_path, whole, changes=lost)
    assert (samples.flags[250:255] == Status.NO_ROOM).all()
    assert np.abs(samples.input[240:] - NEEDS).max() < 0.5


def test_after_a_trip_the_room_comes_back_and_the_feedback_has_not_wound_up(tmp_path):
    lost = dict.fromkeys(range(250, 262), IMPLAUSIBLE)
    whole = config(500, sensors=runs.sensors(scale=0.01, plausible=[-20, 50]))
    room, samples = held(tmp_path, whole, changes=lost)
    assert (samples.input[251:262] == 0).all() and min(room.temperatures[250:]) < 17
    assert max(room.temperatures[250:]) < 21  # well short of the cut at the top of the band
    assert room.temperatures[-1] == pytest.approx(20, abs=0.05)


def test_feedback_is_cut_at_the_files_own_band_and_heater(tmp_path):
    other = config(
        20,
        design={"method": "finite", "comfort": [19.5, 20.5]},
        heater={"protocol": "ssr", "min": 5.0, "safe": 5.0},
    )
    room = Room(NEEDS, kept=0.95, changes={10: {"room": 20.6}})
    samples = runs.dry_run(other, tmp_path, design=design(config(20)), plant=room).samples()
    assert samples.wanted[10] == pytest.approx(5) and samples.wanted[9] > 30


@pytest.mark.long
def test_a_resumed_run_goes_on_from_the_command_that_held_the_room(tmp_path):
    room = Room(NEEDS, kept=0.95)
    with runs.bench(
        tmp_path, config(5000, 0.05, operating_point={"settle": 2.0}), plant=room
    ) as bench:
        design(bench.config).save(tmp_path / "design.json")
        process, run = bench.start()
        runs.until(lambda: run.count() >= 90)
        process.terminate()
        assert process.wait() == 143
        samples = resume_run(bench.out, stop=lambda count: "One sample is enough.").samples()
    gap = np.flatnonzero(samples.flags & Status.GAP)
    before, after = samples.wanted[gap[0] - 1], samples.wanted[gap[-1] + 1]
    feedback = open_run(bench.out).design.law.feedback
    cooled = samples.room[gap[0] - 1] - samples.room[gap[-1] + 1]
    assert before > 50 and cooled > 0
    error, (low, high) = feedback.smoothing * cooled, feedback.band
    sunk = max(error + low + (high - low) / 4, 0)  # into the band's lowest quarter
    assert after - before == pytest.approx(feedback.gain * (error + 3 * sunk), abs=1.5)


def test_a_run_with_feedback_ends_when_it_is_confident(tmp_path):
    whole = config(400, goal={"max_variance": 0.002})
    waves = Excitation((Sinusoid(0.1, 10.0), Sinusoid(0.7, 10.0)))
    run = runs.dry_run(whole, tmp_path, design=design(whole, waves), until_confident=True)
    assert run.state().reason.startswith("The run is confident")
    assert run.count() == recorded_looks(run)[-1].samples < 800
    assert np.mean(np.abs(run.samples().room - 20) < 1.5) > 0.98
