import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil.config import parse_config
from hil.config.phrases import length_phrase, rms_phrase, samples_in, variance_of
from tests.buildings import building
from tests.needs import CONFIGS

TABLES = hil.load_config(CONFIGS / "room.toml").to_tables()


@pytest.mark.parametrize(
    ("length", "goal", "samples", "variance"),
    [
        ("14 d", "0.5 K rms", 2016, 0.25),
        ("2 weeks", " .5K  RMS", 2016, 0.25),
        ("36h", "0.1 °C rms", 216, 0.01),
        ("104 min", "2e-1\N{NO-BREAK SPACE}rms", 10, 0.04),
        (1008, 0.5, 1008, 0.5),
    ],
)
def test_a_goal_in_words_is_stored_in_numbers(length, goal, samples, variance):
    config = parse_config(TABLES | {"goal": {"samples": length, "max_variance": goal}})
    assert config.to_tables()["goal"] == {
        "samples": samples,
        "max_variance": pytest.approx(variance),
    }


@pytest.mark.parametrize("step", [60, 600, 3600])
def test_weather_in_words_has_that_size_and_memory_at_any_sample_time(step):
    weather = {"outdoor": {"spectrum": "3 K rms over 17 h"}}
    spectrum = parse_config(TABLES | {"sample_time": step, "disturbances": weather}).weather
    shape, lag = spectrum["outdoor"].shape, 17 * 3600 // step
    pulse = lfilter(shape.num, shape.den, np.eye(1, 30 * lag)[0])
    assert spectrum["outdoor"].variance * pulse @ pulse == pytest.approx(9)
    assert pulse[lag:] @ pulse[:-lag] / (pulse @ pulse) == pytest.approx(1 / np.e)


def test_advice_that_is_typed_back_is_never_tighter_or_shorter():
    for size in np.geomspace(1e-12, 1e7, 300):
        assert size <= variance_of(rms_phrase(size, "°C"), "°C") * (1 + 1e-9) < 1.22 * size
    for samples in np.geomspace(10, 1e5, 100).astype(int):
        for step in (0.004, 1, 600, 86400):
            assert samples <= samples_in(length_phrase(samples, step), step) <= 1.011 * samples


def test_the_weather_table_takes_the_readers_options(tmp_path):
    hours = np.arange(12 * 24)
    air = 41 + 9 * np.sin(hours / 9) + np.random.default_rng(0).normal(size=len(hours))
    rows = [f"01/{1 + h // 24:02}/2024 {h % 24}:00,{t}" for h, t in zip(hours, air, strict=True)]
    (tmp_path / "air.csv").write_text("\n".join(["when,outdoor", *rows]))
    record = {"file": "air.csv", "date_order": "mdy", "units": {"outdoor": "degF"}, "months": [1]}
    config = building(tmp_path, weather=record, model=_SUNLESS)
    assert config.operating_point["outdoor"] == pytest.approx((air.mean() - 32) / 1.8, abs=0.2)


_SUNLESS = {"structure": "building", "parameters": {"heat_loss": 30, "time_constant": "60 h"}}
