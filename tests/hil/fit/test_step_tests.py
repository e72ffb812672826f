from dataclasses import replace

import numpy as np
import pytest

from hil.analysis.fitting import fit_model
from hil.errors import InputError
from hil.record import Record
from tests.fit_records import lose


def step_test(seed=0, before=0.0, wait=0, late=0):
    """A bench of 0.7 K/%, 140 s and 20 s, read every 2 s, that steps to 50% after `wait` s."""
    time = np.arange(0.0, 800, 2) - wait
    since = (time - late).clip(0)
    rise = 1 - (140 * np.exp(-since / 140) - 20 * np.exp(-since / 20)) / 120
    room = 21 + 0.7 * (before + (50 - before) * rise)
    room += np.random.default_rng(seed).normal(0, 0.1, len(time))
    return Record(2.0, np.where(time < 0, before, 50.0), room, {})


def assert_true_values(summary):
    assert summary["static_gain"]["input"] == pytest.approx(0.7, rel=0.02)
    assert summary["time_constants"][:2] == pytest.approx([140, 20], rel=0.12)
    assert summary["offset"] == pytest.approx(21, abs=0.4)
    assert any("at rest" in note for note in summary["notes"])


@pytest.mark.long
def test_a_step_at_the_first_row_needs_the_level_before_it():
    with pytest.raises(InputError, match="--input-before"):
        fit_model(step_test())
    summary = fit_model(replace(step_test(), input_before=0.0)).summary()
    assert_true_values(summary)
    assert (summary["dead_time"], summary["warnings"]) == (0, [])
    assert summary["held_out"]["simulation_fit"] > 40


@pytest.mark.parametrize(("before", "wait"), [(0, 2), (20, 30), (80, 10)])
def test_an_early_step_is_recognised(before, wait):
    assert_true_values(fit_model(step_test(1, before, wait), "oe", orders=2).summary())


@pytest.mark.parametrize(("signal", "where"), [("output", slice(5)), ("input", slice(200, 220))])
def test_rest_survives_missing_values(signal, where):
    record = lose(replace(step_test(2), input_before=0.0), signal, where)
    assert_true_values(fit_model(record, "oe", orders=2).summary())


def test_a_late_step_keeps_its_free_initial_state():
    assert fit_model(step_test(wait=200), "oe", orders=2).record.input_before is None


@pytest.mark.long
def test_a_step_test_shows_dead_time():
    summary = fit_model(replace(step_test(late=40), input_before=0.0)).summary()
    assert summary["dead_time"] == pytest.approx(40, abs=6)
    assert summary["static_gain"]["input"] == pytest.approx(0.7, rel=0.02)


@pytest.mark.parametrize(
    ("before", "options", "message"),
    [(50.0, {}, "constant"), (np.nan, {}, "as a number"), (0.0, {"offset": False}, "--no-offset")],
)
def test_a_step_test_that_cannot_be_fitted_says_why(before, options, message):
    with pytest.raises(InputError, match=message):
        fit_model(replace(step_test(), input_before=before), "rc1", **options)
