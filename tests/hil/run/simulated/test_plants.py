"""From [simulation] to a whole dry run."""

import time

import numpy as np
import pytest

from hil import load_config
from hil.config import parse_config
from hil.errors import InputError
from hil.run.simulated.plants import open_plant
from tests import runs

OFFICE = """
sample_time = "10 min"
units = { input = "W" }
goal = { samples = 1008, max_variance = 0.25 }
heater = { min = 0.0, max = 4000.0 }
operating_point = { input = 1200.0, room = 21.0, outdoor = 1.0, solar = 70.0 }

[model]
structure = "STRUCTURE"
noise_variance = 0.01
parameters = { heat_loss = 65.0, time_constant = "40 h", solar_aperture = 1.0 }

[disturbances]
outdoor.spectrum = { den = [1, -0.99], variance = 0.18 }
solar.spectrum = { den = [1, -0.98], variance = 500.0 }

[simulation]
"""
CHICAGO = 'energyplus = "heavy-south"\nepw = "Chicago"\n'


def office(folder, simulation="", structure="rc2"):
    (path := folder / "office.toml").write_text(OFFICE.replace("STRUCTURE", structure) + simulation)
    return load_config(path)


def assert_the_run_shows_the_plant(run, config):
    samples = run.samples()
    assert samples.status == ["ok"] * 1008 and run.true_model is None
    with open_plant(config, 1008, run.seed) as plant:
        true = plant.play(samples.input)
    assert np.std(samples.room - true["room"]) == pytest.approx(0.05, rel=0.1)
    np.testing.assert_allclose(samples.disturbances["outdoor"], true["outdoor"], atol=1e-4)
    assert samples.room[0] == pytest.approx(21, abs=0.5)
    sun, hours = samples.disturbances["solar"], [time.localtime(t).tm_hour for t in samples.time]
    assert sun.min() == 0 and 11 < np.average(hours, weights=sun) + 0.5 < 13
    assert samples.time[-1] < time.time()


def test_a_week_on_energyplus(tmp_path):
    config = office(tmp_path, CHICAGO + "start = 2025-01-10\noccupants = 150")
    run = runs.dry_run(config, tmp_path / "run")
    assert_the_run_shows_the_plant(run, config)
    assert run.plant == "the EnergyPlus model heavy-south in the weather of Chicago from 01-10"


def test_a_week_in_the_built_in_building(tmp_path):
    config = office(tmp_path, 'parameters = { time_constant = "30 h" }', "building")
    run = runs.dry_run(config, tmp_path / "run", seed=4)
    assert_the_run_shows_the_plant(run, config)
    assert run.plant.endswith("time_constant is 30 h and not 40 h")


def test_the_building_obeys_the_files_heat_balance_with_any_further_disturbance(tmp_path):
    tables = office(tmp_path, "parameters = { heat_loss = 50.0 }", "building").to_tables()
    tables["disturbances"]["people"] = {"spectrum": {"variance": 0.1}}
    tables["model"]["parameters"]["people_gain"] = 80.0
    tables["operating_point"]["people"] = 2.0
    with open_plant(parse_config(tables), 20_000, 0) as plant:
        mean = {name: x[1500:].mean() for name, x in plant.play(np.full(20_000, 300.0)).items()}
    assert mean["solar"] == pytest.approx(70, rel=0.1)
    heat = 300 + mean["solar"] + 80 * 2
    assert mean["room"] == pytest.approx(mean["outdoor"] + heat / 50, abs=0.2)


def test_the_building_replays_the_files_record_by_the_runs_clock(tmp_path):
    hours = np.arange(7, 24 * 12)
    sun = np.maximum(400 * np.cos((hours - 12) * np.pi / 12) - 100, -3).round()
    rows = [f"2024-01-{1 + h // 24:02} {h % 24:02}:00,{h / 100},{sun[h - 7]}" for h in hours]
    (tmp_path / "w.csv").write_text("\n".join(["time,temperature,ghi", *rows]))
    config = office(tmp_path, '[weather]\nfile = "w.csv"', "building")
    run = runs.dry_run(config, tmp_path / "run", seed=2)
    assert_the_run_shows_the_plant(run, config)
    outdoor = run.samples().disturbances["outdoor"]
    np.testing.assert_allclose(outdoor, 0.57 + np.arange(1008) / 600, atol=1e-4)


@pytest.mark.parametrize(
    ("simulation", "words"),
    [
        ('energyplus = "heavy-south"', "needs weather"),
        ('epw = "Chicago"', "epw is for EnergyPlus"),
        (CHICAGO + "parameters = { heat_loss = 50.0 }", "EnergyPlus would ignore it"),
        (CHICAGO + 'start = "31-12"', "month and the day"),
        ('energyplus = "my.idf"\nepw = "Chicago"', "/my.idf does not exist"),
    ],
)
def test_a_wrong_table_is_refused_and_leaves_no_folder(tmp_path, simulation, words):
    with pytest.raises(InputError, match=words):
        runs.dry_run(office(tmp_path, simulation), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_energyplus_takes_the_input_in_its_own_unit(tmp_path):
    def room(unit, level, extra=""):
        tables = office(tmp_path, CHICAGO + extra).to_tables() | {"units": {"input": unit}}
        with open_plant(parse_config(tables), 20, 0) as plant:
            return plant.play([level] * 20)["room"]

    np.testing.assert_allclose(room("kW", 3), room("%", 75, "watts_per_input = 40"), atol=1e-6)
    with pytest.raises(InputError, match="watts_per_input"):
        room("%", 75)
