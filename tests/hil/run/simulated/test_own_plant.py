import math
import threading

import numpy as np
import pytest

from hil.errors import InputError
from hil.journal import Status
from hil.run.api import RunEnded, run_experiment
from tests import runs
from tests.plants import Room


@pytest.mark.parametrize(("settle", "sample_time"), [(0, 0.05), (3, 600), (2, 7200)])
def test_a_plant_advances_once_a_sample_with_the_level_applied(tmp_path, settle, sample_time):
    changes = {
        "heater": {"min": 38.0, "max": 41.0, "protocol": "ssr"},
        "operating_point": {"settle": settle * sample_time} if settle else {},
    }
    room, config = Room(), runs.config(40, sample_time=sample_time, **changes)
    run = runs.dry_run(config, tmp_path, plant=room)
    samples = run.samples()
    assert room.inputs == pytest.approx([40] * settle + samples.input.tolist(), abs=1e-9)
    assert {38, 41} <= set(room.inputs)
    np.testing.assert_allclose(samples.room, room.temperatures[settle:-1], atol=0.051)
    assert room.threads == {threading.get_ident()}
    assert run.true_model is None and "Room" in run.plant


def test_the_plant_gets_the_safe_value_during_a_trip(tmp_path):
    room = Room(changes={5: {"room": 35.0}})
    samples = runs.dry_run(runs.config(10), tmp_path, plant=room).samples()
    assert samples.flags[5] == Status.OVER_TEMPERATURE
    assert [level == 0 for level in room.inputs] == [False] * 5 + [True] + [False] * 4


FAILURES = [
    ({"room": math.nan}, "nan for 'room'"),
    ({"outdoor": "3"}, "'3' for 'outdoor'"),
    ({"outdoor": None}, "no 'outdoor'"),
    (ZeroDivisionError("no walls"), r"read\(\) raised ZeroDivisionError\('no walls'\).*line"),
    (SystemExit(0), "raised SystemExit"),
]


@pytest.mark.parametrize(("failure", "words"), FAILURES)
def test_a_plant_that_fails_at_once_leaves_no_folder(tmp_path, failure, words):
    with pytest.raises(InputError, match=words):
        runs.dry_run(runs.config(), tmp_path / "run", plant=Room(changes={0: failure}))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("failure", "words"), FAILURES)
def test_a_plant_that_fails_later_stops_the_run_and_keeps_its_samples(tmp_path, failure, words):
    room = Room(changes={7: failure})
    with pytest.raises(RunEnded, match=words) as ended:
        runs.dry_run(runs.config(), tmp_path, plant=room)
    assert "at step 7" in str(ended.value) and "MAY BE ON" not in str(ended.value)
    assert (ended.value.status, ended.value.run.count(), len(room.inputs)) == (3, 7, 7)


def test_a_plant_needs_its_methods_and_a_dry_run(tmp_path):
    with pytest.raises(InputError, match="has no read"):
        runs.dry_run(runs.config(), tmp_path / "run", plant=object())
    with pytest.raises(InputError, match="dry_run=True"):
        run_experiment(runs.config(), tmp_path / "run", plant=Room())


def test_a_dry_run_says_how_its_room_differs_from_the_prior(tmp_path):
    config = runs.config(simulation={"parameters": {"k1": 0.7, "k2": 0.3}})
    run = runs.dry_run(config, tmp_path)
    assert run.plant == "the prior, except that by [simulation] k1 is 0.7 and not 0.1"
    assert run.true_model.parameters["k1"] == 0.7
