import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.config import parse_config
from hil.journal import Status
from hil.journal.traces import signals_of
from hil.run.simulated.stand_ins import with_stand_ins
from hil.view.signals import axis_range, marked_spans, stretches, thinned
from tests import runs


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(3, 200_000), st.data())
def test_thinning_keeps_every_spike_in_its_place(length, data):
    up, down, hole = data.draw(
        st.lists(st.integers(0, length - 1), min_size=3, max_size=3, unique=True)
    )
    values = np.sin(np.arange(length))
    values[[up, down, hole]] = 9, -9, np.nan
    places, kept = thinned(values, 500)
    assert len(places) <= 1000
    assert (np.diff(places) >= 0).all()
    assert (places[np.nanargmax(kept)], places[np.nanargmin(kept)]) == (up, down)


def test_a_wide_hole_breaks_the_line():
    values = np.ones(100_000)
    values[40_000:41_000] = np.nan
    places, kept = thinned(values, 500)
    assert set(places[np.isnan(kept)]) == set(range(40_000, 41_000, 200))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 100_000), st.sampled_from([1e-4, 3e-3, 0.5]))
def test_stretches_are_few_and_cover_every_chosen_sample(length, share):
    chosen = np.random.default_rng(length).random(length) < share
    found = stretches(chosen, 500)
    assert len(found) <= 501
    assert sum(chosen[first:stop].sum() for first, stop in found) == chosen.sum()
    assert all(chosen[first] and chosen[stop - 1] for first, stop in found)


def test_every_status_gets_a_mark():
    assert all(marked_spans(np.array([0, flag]), 500) for flag in Status)
    flags = np.array([0, Status.GAP, Status.GAP, 0, Status.NO_ROOM | Status.ROOM_SILENT])
    assert marked_spans(flags, 500) == {"gap": [(1, 3)], "fault": [(4, 5)], "safety": [(4, 5)]}


def test_an_axis_holds_the_near_limits_and_is_not_flattened_by_the_far():
    low, high = axis_range(np.array([20, np.nan, 22]), [24, 500])
    assert 19 < low < 20
    assert 24 < high < 25
    for values in ([], [np.nan], [5.0, 5.0], [0.0]):
        low, high = axis_range(np.array(values), [])
        assert low < high


def test_the_limits_are_the_file_s_and_never_a_stand_in_s():
    limits = {each.name: each.limits for each in signals_of(runs.config())}
    assert limits == {"room": {"safety limit": 30}, "input": {"min": 0, "max": 100}, "outdoor": {}}
    bare = parse_config(runs.tables(**dict.fromkeys(runs.RIG)))
    assert not any(each.limits for each in signals_of(with_stand_ins(bare)))
