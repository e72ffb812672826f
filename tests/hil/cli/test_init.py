import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from hil.cli import main
from hil.control.law import ControlLaw
from hil.data.weather.winter import coldest_months
from hil.design.design import Design
from hil.design.feasibility import GoalOutOfReach
from hil.design.starter import proposal
from hil.run.requirements import review_operating_point
from hil.run.simulated.plants import open_plant

ROOM = ["--heat-loss", "30", "--time-constant", "60 h", "--heater", "1500"]


def init(path, *words, **options):
    return CliRunner().invoke(main, ["init", str(path), *map(str, words)], **options)


def year(path, coldest_day, mean=10.0):
    """Hourly weather, which is 10 K below its mean on that day of the year."""
    hours = np.arange(365 * 24)
    air = mean - 10 * np.cos(2 * np.pi * (hours / 24 - coldest_day) / 365) + 2 * np.sin(hours / 17)
    air += np.random.default_rng(0).normal(0, 0.3, len(hours))
    times = np.datetime64("2023-01-01T00:00") + hours.astype("timedelta64[h]")
    rows = [f"{time},{value:.1f}" for time, value in zip(times, air, strict=True)]
    path.write_text("\n".join(["time,outdoor", *rows]))
    return path


@pytest.mark.long
def test_the_answers_become_a_file_that_designs_and_keeps_the_band(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.cli.commands.init._can_ask", lambda: True)
    answers = ["thirty", "30 W/K", "60", "60 h", "1.5 kW", "19 to 22", "", "absent.epw", "", ""]
    result = init(
        path := tmp_path / "mine.toml", "--length", "3 d", input="\n".join(answers) + "\n"
    )
    assert result.exit_code == 0, result.output
    assert result.output.count("Error") == 3
    assert "typical winter: 1 °C" in result.stdout
    assert "typical winter: 1 °C" in path.read_text(encoding="utf-8")
    config = hil.load_config(path)
    assert (config.model.structure, config.design.feedback) == ("building", True)
    assert config.operating_point == {"input": 30 * (20.5 - 1), "room": 20.5, "outdoor": 1}
    assert config.model.parameters == {"heat_loss": 30, "time_constant": 60 * 3600}
    assert review_operating_point(config) == []
    assert config.goal.max_variance and list(config.goal.accuracy) == ["rise"]
    assert f"the rise within {config.goal.accuracy['rise']:.0%}" in result.stdout
    assert "No filter worth having can be promised beforehand" in result.stdout
    room = hil.run_experiment(config, tmp_path / "run", dry_run=True).samples().room
    assert len(room) == 3 * 144
    assert 19 < room.min() < room.max() < 22


@pytest.mark.parametrize(("words", "answer"), [(["--neighbours"], ""), ([], "y")])
def test_a_room_may_border_heated_ones(tmp_path, monkeypatch, words, answer):
    monkeypatch.setattr("hil.cli.commands.init._can_ask", lambda: True)
    monkeypatch.setattr(
        proposal, "design_experiment", lambda c, progress: Design(c, "", ControlLaw({}), 0.0, 0.0)
    )
    words = [*ROOM[:4], "--length", "2 d", *words]
    result = init(path := tmp_path / "mine.toml", *words, input=f"1500\n\n\n\n{answer}\n")
    assert ("border heated rooms?" in result.output) == bool(answer)
    config = hil.load_config(path)
    assert config.prior.plant.input.static_gain == pytest.approx(1 / (30 + 39))
    assert config.operating_point["input"] == 30 * (21.5 - 1)
    assert review_operating_point(config) == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (ROOM[:2], "Give --time-constant and --heater too"),
        ([*ROOM, "--heater", "500"], "too small: the room would be below 20 °C"),
        ([*ROOM, "--heater", "1,500"], "with a point for any decimals"),
        ([*ROOM, "--heat-loss", "nan"], "write a number of W/K"),
        ([*ROOM, "--heat-loss", "0"], "between 0.1 and"),
        ([*ROOM, "--time-constant", "60"], "with its unit"),
        ([*ROOM, "--comfort", "68,73"], "in °C"),
        ([*ROOM, "--comfort", "20,5,23"], "the lowest and the highest"),
        ([*ROOM, "--solar-aperture", "20"], "with the heater off"),
        ([*ROOM, "--months", "1"], "Name it with --weather"),
        ([*ROOM, "--example", "fir"], "copies a file as it is"),
    ],
)
def test_a_room_that_cannot_work_gets_a_reason_and_no_file(tmp_path, words, message):
    result = init(tmp_path / "mine.toml", *words)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.stderr


@pytest.mark.parametrize(
    ("reachable", "accuracy", "outcome"),
    [
        ({"accuracy": {"rise": 0.31}}, {"rise": 0.31}, "looser"),
        ({"accuracy": {"rise": 0.8}}, {}, "left out"),
        (None, {}, "left out"),
    ],
)
def test_a_rise_that_is_out_of_reach_gives_way(tmp_path, monkeypatch, reachable, accuracy, outcome):
    def design(config, progress):
        if config.goal.accuracy == {"rise": 0.2}:
            raise GoalOutOfReach("No experiment meets the goal.", reachable)
        return Design(config, "finite", ControlLaw({}), 0.0, 0.0)

    monkeypatch.setattr(proposal, "design_experiment", design)
    result = init(path := tmp_path / "mine.toml", *ROOM, "--length", "2 d")
    assert hil.load_config(path).goal.accuracy == accuracy
    assert f"cannot find the rise to 20%, so that goal is {outcome}" in result.stderr


@pytest.mark.parametrize(("day", "months"), [(15, [12, 1, 2]), (196, [6, 7, 8])])
def test_the_winter_is_found_on_either_side_of_the_equator(tmp_path, day, months):
    assert coldest_months(year(tmp_path / "air.csv", day), {"outdoor": None}) == months


@pytest.mark.long
def test_a_record_beside_the_file_is_named_from_there(tmp_path):
    record = year(tmp_path / "Malmö #1.csv", 196)
    result = init(path := tmp_path / "mine.toml", *ROOM, "--weather", record, "--length", "2 d")
    assert result.exit_code == 0, result.output
    tables = tomllib.loads(path.read_text(encoding="utf-8"))
    assert tables["weather"] == {"file": record.name, "months": [6, 7, 8]}
    winter = 10 - 10 * np.sinc(1 / 4)  # a cosine's mean over a quarter of its period
    assert tables["operating_point"]["outdoor"] == pytest.approx(winter, abs=0.2)


def test_sun_needs_a_record_that_has_it(tmp_path):
    record = year(tmp_path / "air.csv", 15)
    result = init(tmp_path / "mine.toml", *ROOM, "--weather", record, "--solar-aperture", 1)
    assert result.exit_code == 2
    assert "Say which column is 'solar', as with --column" in result.stderr


def test_whoever_edits_the_template_gets_their_own_room(tmp_path):
    path = tmp_path / "mine.toml"
    assert init(path).exit_code == 0
    text = path.read_text(encoding="utf-8").replace("heat_loss = 40.0", "heat_loss = 25")
    path.write_text(text.replace('"20 h"', '"5 h"'), encoding="utf-8")
    config, rooms = hil.load_config(path), []
    assert list(config.disturbances) == ["outdoor"]
    for heat in (500, 600):
        with open_plant(config, 500, seed=0) as plant:
            for _ in range(500):
                plant.advance(heat)
            rooms.append(plant.read()["room"])
    assert rooms[1] - rooms[0] == pytest.approx(100 / 25, rel=1e-3)
