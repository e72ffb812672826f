"""Experiment files that name recorded weather."""

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

import hil
from hil.cli.commands import verify
from hil.data.weeks import weather_weeks
from hil.errors import InputError
from tests.needs import CONFIGS, measured

ROOM = """
sample_time = "1 h"
[model]
parameters = { k1 = 0.1, k2 = 0.03, b = -0.9 }
input = { num = [0, "k1"], den = [1, "b"] }
noise_variance = 0.01
[disturbances.outdoor]
path = { num = [0, "k2"], den = [1, "b"] }
[goal]
samples = 168
max_variance = 0.001
confidence = 0.8
"""
RECORD = '[weather]\nfile = "records/out.csv"\n'


def experiment(folder, text=ROOM + RECORD, calm=1.0):
    """300 days of 4 ± 3 °C, of which every third month is `calm` times as lively."""
    hours = np.arange(300 * 24)
    swing = lfilter([3 * 0.19**0.5], [1, -0.9], np.random.default_rng(0).normal(size=len(hours)))
    values = 4 + swing * np.where(hours // 720 % 3 == 0, calm, 1)
    rows = zip(np.datetime64("2021-01-01T00:00") + 60 * hours, values, strict=True)
    (folder / "records").mkdir(exist_ok=True)
    lines = ["time,Air (°C)", *(f"{time},{value:.2f}" for time, value in rows)]
    (folder / "records" / "out.csv").write_text("\n".join(lines), encoding="utf-8")
    (folder / "room.toml").write_text(text + 'columns = { outdoor = "Air" }\n', encoding="utf-8")
    return folder / "room.toml"


def test_the_record_supplies_what_the_file_leaves_out(tmp_path):
    config = hil.load_config(experiment(tmp_path))
    density = config.weather["outdoor"].density(np.linspace(0, np.pi, 5000))
    assert density.mean() ** 0.5 == pytest.approx(3, rel=0.1)
    assert config.operating_point["outdoor"] == pytest.approx(4, abs=0.4)
    weeks = weather_weeks(config)["outdoor"]
    assert (weeks.shape[1], weeks.mean()) == (168, pytest.approx(0, abs=0.1))


def test_what_the_file_gives_is_kept(tmp_path):
    text = ROOM.replace("[goal]", "spectrum = { variance = 7 }\n[goal]")
    config = hil.load_config(
        experiment(tmp_path, f"{text}[operating_point]\noutdoor = -1\n{RECORD}")
    )
    assert (config.weather["outdoor"].variance, config.operating_point["outdoor"]) == (7, -1)
    assert weather_weeks(config)["outdoor"].mean() == pytest.approx(5, abs=0.4)


@pytest.mark.long
def test_a_design_on_the_weeks_survives_calm_ones_and_the_loss_of_the_record(tmp_path):
    config = hil.load_config(experiment(tmp_path, calm=0.25))
    design = hil.design_experiment(config)
    naive = hil.design_experiment(config.model_copy(update={"weather_record": None}))
    options = {"experiments": 600, "baselines": False, "jobs": 1}
    result = hil.verify_design(design, **options)
    assert result.recorded_weeks > 250
    assert result.outcomes[0].interval[1] > 0.8
    assert result.outcomes[0].input_power == pytest.approx(design.input_power, rel=0.05)
    (misled,) = hil.verify_design(naive, weather=weather_weeks(config), **options).outcomes
    assert misled.interval[1] < 0.8

    design.save(path := tmp_path / "design.json")
    (tmp_path / "records" / "out.csv").unlink()
    shown = CliRunner().invoke(verify.command, [str(path), "-n2", "--no-baselines"])
    assert (shown.exit_code, "is not there" in shown.stderr) == (0, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROOM + RECORD.replace("out.csv", "gone.csv"), "weather.file: there is no file"),
        (ROOM + RECORD + "months = [13]\n", "weather.months"),
        (ROOM + RECORD + "months = [12]\n", "Check weather.months"),
        (ROOM + RECORD + "month = [1]\n", "Did you mean 'months'"),
        (ROOM + '[units]\noutdoor = "°F"\n' + RECORD, "gives 'outdoor' in °C"),
        (ROOM.replace('"1 h"', "[1]") + RECORD, "time"),
        ("operating_point = 3" + ROOM + RECORD, "operating_point"),
    ],
)
def test_a_wrong_table_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        hil.load_config(experiment(tmp_path, text))


@pytest.mark.long
def test_the_promise_is_kept_in_lund(tmp_path):
    record = f"[weather]\nfile = '{measured('smhi-opendata_Lund.csv')}'\nmonths = [12, 1, 2]\n"
    (path := tmp_path / "lund.toml").write_text((CONFIGS / "slow-room.toml").read_text() + record)
    design = hil.design_experiment(hil.load_config(path))
    assert hil.verify_design(design, experiments=4000, baselines=False).success_rate >= 0.94
