from contextlib import nullcontext

import pytest

import hil
from hil.config import parse_config, parse_model
from hil.errors import InputError
from hil.files import write_document
from tests.needs import CONFIGS

HOUSE = (CONFIGS / "paper-house.toml").read_text(encoding="utf-8")
RIG = (CONFIGS / "rig.toml").read_text(encoding="utf-8")
ROOM = (CONFIGS / "room.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (HOUSE, "max_variance", "max_varience", "'goal.max_varience'. Did you mean 'max_variance'"),
        (HOUSE, "[goal]", "[gaol]", "'gaol'. Did you mean 'goal'"),
        (HOUSE, "variance = 3.0", "varance = 3.0", "spectrum.varance'. Did you mean 'variance'"),
        (RIG, "scale", "scael", "'sensors.room.scael'. Did you mean 'scale'"),
        (RIG, 'port = "/dev/ttyACM0"', "", "port is missing"),
        (RIG, "input = 40.0", "input = 100.0", "strictly between heater.min and heater.max"),
        (HOUSE, "b = -0.5", "b = -1.0", "unstable"),
        (HOUSE, "den = [1], variance", "den = [1, -1.2], variance", "weather's filter is unstable"),
        (HOUSE, '[0, "k1"]', '[0, "k3"]', "'k3' is not defined"),
        (HOUSE, "b = -0.5", "b = -0.5, c = 1", "uses no parameter 'c'"),
        (HOUSE, "k1 = 1.0", "k1 = 0", "input's filter is 0"),
        (HOUSE, "k1 = 1.0", "k1 = nan", "model.parameters.k1"),
        (HOUSE, "samples = 1000", "samples = 10000000000", "goal.samples"),
        (HOUSE, "samples = 1000", "samples = true", "goal.samples"),
        (HOUSE, "sample_time = 1", 'sample_time = "10 mn"', "not a length of time"),
        (HOUSE, "sample_time = 1", "", "'sample_time' is missing"),
        (HOUSE, "confidence = 0.95", "confidence = 95", "goal.confidence"),
        (HOUSE, "0.01", "0,01", "not valid TOML"),
        (HOUSE, "[disturbances.outdoor]", "[disturbances.room]", "a disturbance's name"),
        (HOUSE, "[model]", "[model]\nranges = { k1 = [1.1, 1.2] }", "must hold the parameter's"),
        (HOUSE, "[model]", "[model]\nranges = { b = [-1.1, 0] }", "ranges.b at -1.1.*unstable"),
        (HOUSE, "[model]", "[model]\ncovariance = [[1, 0], [0]]", "covariance matrix of k1, k2"),
        (HOUSE, "[model]", '[model]\nfixed = ["k1", "k2", "b"]', "no parameter to estimate"),
        (HOUSE, "[model]", '[model]\nfit = "absent.json"', "Cannot read .*absent.json"),
        (ROOM, "room_share = 0.15", "room_share = 1.5", "room_share is 1.5"),
        (ROOM, "\nheat_loss", "\nheatloss", "'heat_loss' is not defined .*'heatloss'"),
        (ROOM, '"7 d"', '"1008"', "goal.samples: write a number of samples without quotes"),
        (ROOM, '"7 d"', '"7 min"', "goal.samples: '7 min' is 1 samples"),
        (ROOM, '"7 d"', '"7 moons"', "goal.samples: .* not a length of time"),
        (ROOM, '"10 min"', '"10 mn"', "sample_time: .* not a length of time"),
        (ROOM, "0.05 K rms", "0.05 K", "goal.max_variance: .* is not a goal"),
        (ROOM, "0.05 K rms", "0,05 K rms", "goal.max_variance: .* is not a goal"),
        (ROOM, "0.05 K rms", "0 K rms", "goal.max_variance: an rms of 0"),
        (ROOM, "0.05 K rms", "0.1 °F rms", "goal.max_variance: write it in K, not °F"),
        (ROOM, "0.05 K rms", "50 mK rms", "goal.max_variance: write it in K, not mK"),
        (ROOM, " over 17 h", "", "outdoor.spectrum: .* is not a spectrum"),
        (ROOM, "over 17 h", "over 0 h", "outdoor.spectrum: the time after 'over'"),
        (HOUSE, "num = [1], den = [1], var", "num = [1e-300], den = [1], var", "too small"),
        (ROOM, "room = 21.0", "room = 40.0", "design.comfort"),
    ],
    ids=lambda value: value[:24] if len(value) < 100 else "",
)
def test_a_mistake_gets_one_message_that_names_it(tmp_path, text, old, new, message):
    assert old in text
    path = tmp_path / "bad.toml"
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=message) as caught:
        hil.load_config(path)
    assert str(caught.value).startswith(str(path))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "room.toml"
    path.write_bytes(ROOM.replace("\n", "\r\n").encode(encoding))
    assert hil.load_config(path) == hil.load_config(CONFIGS / "room.toml")


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_what_is_stored_reads_back(path):
    config = hil.load_config(path)
    assert parse_config(config.to_tables()) == config
    assert repr(parse_model(config.prior.to_tables()).plant) == repr(config.prior.plant)


def test_times_and_limits_come_out_in_seconds_and_deviations(tmp_path):
    text = ROOM.replace("# [simulation]\n# ", "[simulation]\n")
    (tmp_path / "room.toml").write_text(text, encoding="utf-8")
    config = hil.load_config(tmp_path / "room.toml")
    assert config.sample_time == 600
    assert config.prior.parameters["time_constant"] == 72000
    assert config.input_limits == (-840, 1160)
    assert config.simulated_model.plant.input.static_gain == pytest.approx(1 / 43)


@pytest.mark.parametrize("part", ["a", '"a\\"b"', "'a' "])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(tmp_path, monkeypatch, part):
    monkeypatch.delattr("tomllib.loads")
    (tmp_path / "x.toml").write_text(f"# A file\n{'.'.join([part] * 30_000)} = 1")
    with pytest.raises(InputError, match="dotted parts, in line 2"):
        hil.load_config(tmp_path / "x.toml")


@pytest.mark.parametrize(("unit", "is_refused"), [("kW", True), ("watt", False), ("", False)])
def test_a_prior_in_other_units_is_refused(tmp_path, unit, is_refused):
    (tmp_path / "x.toml").write_text(HOUSE + '[units]\ninput = "W"')
    prior = hil.load_config(tmp_path / "x.toml").prior.to_tables()
    content = {"prior": prior, "summary": {"units": {"input": unit}}}
    write_document(tmp_path / "fit.json", "fit", 1, content)
    with pytest.raises(InputError, match="input in kW") if is_refused else nullcontext():
        assert hil.load_config(tmp_path / "x.toml", prior=tmp_path / "fit.json").prior.free
