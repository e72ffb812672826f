import json
import math
from dataclasses import replace

import numpy as np
import pytest

from hil import load_config
from hil.analysis.onoff.plan import validation_design
from hil.analysis.onoff.result import assess
from hil.model import Filter
from hil.model.feedforward import weather_variance
from hil.record import Record
from tests.needs import CONFIGS
from tests.responses import room_of
from tests.rooms import room
from tests.stops import believing
from tests.validations import (
    covers,
    design_for,
    long_run_reduction,
    simulate,
    trial,
    with_small_heater,
)

HOUSE, SLOW, ROOM = (
    load_config(CONFIGS / f"{n}.toml") for n in ("paper-house", "slow-room", "room")
)
LEVELS = {"outdoor": 0.0}
SEED = 0  # any other serves as well


def recorded(design):
    return simulate(design, design.config.simulated_model, np.random.default_rng(0))


@pytest.mark.long
def test_the_intervals_cover_the_true_reduction():
    cases = [
        (config, kind, faults)
        for config in (HOUSE, SLOW, ROOM, room(1))
        for kind, faults in (("good", False), ("sluggish", False), ("half", True))
    ]
    hits = []
    for seed, (config, kind, faults) in enumerate(cases * 2):
        result, true = trial(config, kind, seed, faults)
        long_run = long_run_reduction(config, kind)
        hits.append([covers(result.interval, true), covers(result.long_run_interval, long_run)])
    assert np.sum(hits, axis=0).min() >= 20  # of 24; fewer has a chance of 0.6% at 95%


def lively(config, kind, seed, rms):
    """A validation in the week of this seed, with its weather scaled to move the room by `rms`."""
    design, truth = design_for(config, kind, seed), config.simulated_model
    record = simulate(design, truth, np.random.default_rng(seed))
    swing = record.disturbances["outdoor"] - record.disturbances["outdoor"].mean()
    weather = {"outdoor": swing * rms / truth.plant.paths["outdoor"].apply(swing).std()}
    command = design.law.signal(weather, np.zeros(len(record)))
    noise = np.random.default_rng([1, seed]).normal(0, truth.noise_variance**0.5, len(record))
    room = room_of(truth.plant, command, weather) + noise
    return assess(Record(record.sample_time, command, room, weather), design, LEVELS)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "verdict", "reduction", "within"),
    [("good", "helps", 1, 0.05), ("half", "helps", 0.75, 0.12), ("flipped", "harms", -3, 1.3)],
)
@pytest.mark.parametrize("config", [HOUSE, SLOW], ids=["house", "slow"])
def test_a_filter_shows_as_what_it_is(config, kind, verdict, reduction, within):
    """A filter of c times the right one leaves (1 - c)² of the variance, in an average week."""
    rms = weather_variance(config.prior.plant, config.weather) ** 0.5
    results = [lively(config, kind, seed, rms) for seed in range(SEED, SEED + 3)]
    assert [each.verdict for each in results].count(verdict) >= 2
    found = [math.inf if each.reduction is None else each.reduction for each in results]
    assert np.median(found) == pytest.approx(reduction, abs=within)


@pytest.mark.parametrize("seed", range(SEED, SEED + 3))
def test_a_calm_week_is_too_short(seed):
    assert lively(SLOW, "half", seed, rms=0.01).verdict == "too short"  # the noise is 0.1


def test_the_sensors_noise_is_not_counted_as_weather():
    """The house's weather has a variance of 0.3² · 3/(1 - 0.5²), and its noise has 1."""
    result = lively(HOUSE, "good", SEED, rms=0.6)
    assert result.rms_off == pytest.approx(0.6, abs=0.1)
    assert result.rms_on < 0.15


@pytest.mark.parametrize("time_constant", [0.1, 10])
def test_a_wrong_model_does_not_vouch_for_its_own_filter(time_constant):
    wrong = believing(SLOW, weather=0.3, time_constant=time_constant)
    intervals = [lively(wrong, "good", seed, rms=3.0).interval for seed in range(SEED, SEED + 3)]
    assert sum(covers(each, 1 - 0.7**2) for each in intervals) >= 2  # fails 0.7% of the time at 95%
    assert np.median([high for _, high in intervals]) < 0.8


def test_clipping_counts_against_the_filter():
    result, true = trial(with_small_heater(ROOM), "good", seed=0)
    assert result.clipped_share > 0.2
    assert result.reduction == pytest.approx(true, abs=0.03)
    assert result.interval[1] < result.long_run_interval[0]


def test_a_filter_of_zero_has_no_effect():
    design = validation_design(SLOW, {"outdoor": Filter([0])}, seed=0)
    result = assess(recorded(design), design, LEVELS)
    assert result.verdict == "no effect"
    assert result.reduction == pytest.approx(0, abs=0.01)


def test_a_record_without_noise_gives_the_exact_answer():
    design = design_for(HOUSE, "half")
    record = recorded(design)
    record = replace(record, output=room_of(HOUSE.prior.plant, record.input, record.disturbances))
    assert assess(record, design, LEVELS).reduction == pytest.approx(0.75, abs=2e-3)


@pytest.mark.parametrize("samples", [0, 1, 100, 130])
def test_too_few_samples_cannot_tell(samples):
    design = design_for(SLOW, "good")
    result = assess(recorded(design).part(0, samples), design, LEVELS)
    assert result.verdict == "too short"
    assert "too short to tell" in result.conclusion
    json.dumps(result.summary(), allow_nan=False)


@pytest.mark.parametrize("signal", ["room", "outdoor"])
@pytest.mark.parametrize("value", [3.3, np.nan])
def test_a_stuck_or_dead_sensor_proves_nothing(signal, value):
    design = design_for(SLOW, "good")
    record = recorded(design)
    (record.output if signal == "room" else record.disturbances[signal])[:] = value
    result = assess(record, design, LEVELS)
    assert (result.verdict, result.reduction) == ("too short", None)


def test_a_stray_reading_is_set_aside():
    design = design_for(ROOM, "good")
    record = recorded(design)
    clean = assess(record, design, LEVELS)
    record.output[300] = 85.0
    result = assess(record, design, LEVELS)
    assert result.interval == pytest.approx(clean.interval, abs=0.01)
    assert "an outlier" in result.notes[0]


def test_blocks_are_balanced_random_and_as_long_as_the_room_needs():
    quick, slow = design_for(HOUSE, "good").law, design_for(SLOW, "good").law
    assert (quick.block, slow.block) == (10, 126)
    assert np.all(np.reshape(quick.schedule, (-1, 2)).sum(axis=1) == 1)
    assert quick.schedule != design_for(HOUSE, "good", seed=1).law.schedule
    assert slow.is_on(np.arange(1008)).mean() == 0.5
