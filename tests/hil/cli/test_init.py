import re
import shlex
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
from hil.errors import InputError
from hil.run.requirements import require_rig, review_operating_point
from hil.run.simulated.plants import open_plant
from hil.run.simulated.serve import save_experiment, serving
from tests import runs
from tests.needs import ROOT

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


@pytest.fixture
def undesigned(monkeypatch):
    monkeypatch.setattr(proposal, "_review_comfort", lambda *_: [])
    monkeypatch.setattr(proposal, "still_week", lambda _: {proposal.FILTER: 0.5})
    monkeypatch.setattr(
        proposal, "design_experiment", lambda c, progress: Design(c, "", ControlLaw({}), 0.0, 0.0)
    )


def devices(*options):
    return [word for option in options for word in ("--device", option)]


ZIGBEE = [f"{name}=mqtt://broker.invalid,topic=zigbee2mqtt/{name}" for name in ("room", "outdoor")]
PLUG = "heater=http://plug.invalid,protocol=tasmota"


def test_the_answers_give_the_same_devices_as_the_options(tmp_path, monkeypatch, undesigned):
    topic = 'zigbee2mqtt/Büro "1", east'
    room = f"room=mqtt://broker.invalid, topic={topic}"
    outdoor = "outdoor=tcp://gateway.invalid,preset=r4dcb08,device_id=2,address=3"
    assert init(tmp_path / "a.toml", *ROOM, *devices(PLUG, room, outdoor)).exit_code == 0
    monkeypatch.setattr("hil.cli.commands.init._can_ask", lambda: True)
    answers = ["1500", "", "", "", "", "y", "tasmota", "plug.invalid", "Tasmota"]
    answers += ["http://plug.invalid", "mqtt://broker.invalid", topic, "", ""]
    answers += ["tcp://gateway.invalid", "r4dcb08", "2", "3"]
    result = init(tmp_path / "b.toml", *ROOM[:4], input="\n".join(answers) + "\n")
    assert result.output.count("Error") == 1
    assert (tmp_path / "a.toml").read_bytes() == (tmp_path / "b.toml").read_bytes()
    config = hil.load_config(tmp_path / "a.toml")
    require_rig(config)
    assert (config.sensors["room"].topic, config.sensors["room"].key) == (topic, "temperature")
    assert (config.heater.max, config.safety.max_room, config.safety.max_silence) == (
        1500,
        26,
        7800,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([PLUG], "needs room and outdoor too, as in: --device room="),
        ([PLUG, PLUG], "given twice"),
        (["heater=http://plug.invalid", *ZIGBEE], "needs protocol=shelly, tasmota"),
        ([f"{PLUG},password=s3cret", *ZIGBEE], "HIL_PLUG_PASSWORD"),
        (["room=mqtt://me:s3cret@broker.invalid,topic=a"], "HIL_MQTT_PASSWORD"),
        (["mqtt://me:s3cret@broker.invalid"], "NAME=ADDRESS"),
        (["room=mqtt://broker.invalid"], "'sensors.room.topic' is missing. Add it as ,KEY=VALUE"),
        (["room=mqtt://broker.invalid,topc=a"], "Did you mean 'topic'"),
        (["rom=mqtt://broker.invalid"], "Did you mean 'room'"),
        (["solar=mqtt://broker.invalid"], "--solar-aperture"),
        ([PLUG, ZIGBEE[0], ZIGBEE[0].replace("room=", "outdoor=")], "both read"),
    ],
)
def test_devices_that_cannot_work_get_a_reason_and_no_file(tmp_path, options, message):
    result = init(tmp_path / "mine.toml", *ROOM, *devices(*options))
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in " ".join(result.stderr.split()) and "s3cret" not in result.output


def manual(page, language="toml"):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def passes_check_and_runs_live(path):
    """Every address is replaced by a simulated device's before anything is contacted."""
    with serving(hil.load_config(path)) as served:
        save_experiment(served.config, simulated := path.with_suffix(".simulated.toml"))
        checked = CliRunner().invoke(main, ["check", str(simulated), "--listen", "1 s"])
        assert checked.exit_code == 0, checked.output
        config = hil.load_config(simulated)
        options = {"design": runs.design(config), "stop": lambda count: "Enough."}
        samples = hil.run_experiment(config, path.with_suffix(".run"), **options).samples()
    assert samples.status == ["ok"] and samples.input[0] > 0


@pytest.mark.long
@pytest.mark.parametrize("source", ["the manual", "ssr", "modbus"])
def test_a_file_with_devices_passes_check_and_runs_live(tmp_path, undesigned, source):
    [example] = [each for each in manual("running", "console") if "--device" in each]
    words = {
        "the manual": shlex.split(example.replace("\\\n", ""))[4:],
        "ssr": [*ROOM, *devices("heater=/dev/absent,protocol=ssr", *ZIGBEE)],
        "modbus": [*ROOM, *devices("heater=tcp://plc.invalid,protocol=modbus,address=9", *ZIGBEE)],
    }[source]
    path = tmp_path / "mine.toml"
    assert init(path, *words).exit_code == 0
    passes_check_and_runs_live(path)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_each_heater_of_the_manual_can_be_pasted(tmp_path, undesigned, ending):
    path = tmp_path / "mine.toml"
    assert init(path, *ROOM, "--heat-loss", 4).exit_code == 0
    own = path.read_text(encoding="utf-8")
    blocks = [each for page in ("devices", "wireless", "modbus-heater") for each in manual(page)]
    heaters = [block for block in blocks if "[heater]" in block]
    assert len(heaters) >= 4
    for block in heaters:
        for text in (own + block, own.replace("[units]", f"{block}[units]")):
            path.write_text(text, "utf-8", newline=ending)
            heater, pasted = hil.load_config(path).heater, tomllib.loads(block)["heater"]
            assert (heater.protocol, heater.max) == (pasted["protocol"], pasted["max"])
    path.write_text(text := own.replace("min = 0", "min = 0\nsafe = 5") + heaters[-1], "utf-8")
    line = text[: text.rindex("[heater]")].count("\n") + 1
    with pytest.raises(InputError, match=rf"a second \[heater\] in line {line}. Delete one"):
        hil.load_config(path)


@pytest.mark.long
def test_the_manual_s_rig_is_pasted_and_check_names_what_is_left(tmp_path, undesigned):
    path = tmp_path / "mine.toml"
    assert init(path, *ROOM).exit_code == 0
    path.write_text(text := path.read_text(encoding="utf-8") + manual("devices")[0], "utf-8")
    with pytest.raises(InputError, match=r"Add \[safety\] with max_room\."):
        require_rig(hil.load_config(path))
    path.write_text(f"{text}[safety]\nmax_room = 26\n", "utf-8")
    passes_check_and_runs_live(path)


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
