import numpy as np
import pytest

from hil import fit_model, load_config, run_experiment, validate_fit, validation_result
from hil.analysis.onoff.result import assess
from hil.view.terminal.onoff import describe
from tests.needs import CONFIGS
from tests.rooms import room
from tests.validations import covers, design_for, held, true_reduction, with_feedback

ROOM = load_config(CONFIGS / "room.toml")


def trials(config, kind, count):
    """The result, the true reduction and the true room, for each of several weeks."""
    design, truth = design_for(config, kind), config.simulated_model
    for seed in range(count):
        record, temperatures = held(design, truth, np.random.default_rng([ord(kind[0]), seed]))
        result = assess(record, design, dict.fromkeys(config.weather, 0.0))
        yield result, true_reduction(design, truth, record), temperatures


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "verdict"), [("good", "helps"), ("half", "helps"), ("flipped", "harms")]
)
def test_a_held_room_shows_what_the_filter_alone_would_do(kind, verdict):
    results, truths, rooms = zip(*trials(with_feedback(ROOM), kind, 3), strict=True)
    assert [each.verdict for each in results].count(verdict) >= 2
    assert sum(map(covers, [each.interval for each in results], truths)) >= 2
    assert np.mean(np.abs(rooms) <= 1.5) >= 0.98


@pytest.mark.long
def test_the_interval_covers_the_truth_under_feedback_and_unmeasured_heat():
    hits = [
        covers(result.interval, true)
        for number in range(24, 28)
        for kind in ("good", "half", "flipped")
        for result, true, _ in trials(with_feedback(room(number)), kind, 3)
    ]
    assert sum(hits) >= 31  # of 36; fewer has a chance of 0.8% at 95%


class Box:
    """A room of 40 W/K and 10 h under a daily swing of 6 K, which would take it far from 21.5."""

    def __init__(self):
        self.rooms, self.drift, self.random = [21.5], 0.0, np.random.default_rng(0)
        self.advance(860)

    def read(self):
        return self.now

    def advance(self, input):
        turn = 2 * np.pi * len(self.rooms) / 144
        if len(self.rooms) > 1:
            settled = self.now["outdoor"] + input / 40
            self.rooms[-1] += (settled - self.rooms[-1]) / 60
        self.drift = 0.99 * self.drift + self.random.normal(0, 0.3)
        outdoor = 6 * np.sin(turn) + self.drift
        self.now = {"room": self.rooms[-1] + self.random.normal(0, 0.05), "outdoor": outdoor}
        self.rooms.append(self.rooms[-1])


@pytest.mark.long
def test_a_validation_holds_a_users_own_plant_in_the_band(tmp_path):
    config = with_feedback(ROOM)
    design = design_for(config, "half")
    run = run_experiment(config, tmp_path / "e", design=design, dry_run=True, plant=Box())
    proof = validate_fit(fit_model(run, "rc1"), tmp_path / "v", dry_run=True, plant=(box := Box()))
    assert np.mean(np.abs(np.array(box.rooms) - 21.5) > 1.5) <= config.design.max_outside
    result = validation_result(proof)
    assert result.interval[0] > 0.9
    assert result.rms_off > 3 * np.std(box.rooms)
    assert "filter alone" in describe(result, proof)
