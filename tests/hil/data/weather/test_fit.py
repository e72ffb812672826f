import json
import re
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

from hil.cli import main
from hil.data.experiment_file import load_config
from hil.data.weather import fit_weather
from hil.errors import InputError
from tests.data_files import save
from tests.needs import CONFIGS, measured

HOURS = np.arange(6 * 8760)
MEMORY = 40  # hours


def true_covariance(hours):
    return 9 * np.exp(-hours / MEMORY) + 2 * np.cos(2 * np.pi * hours / 24)


def station(folder, hours_of_day=range(24)):
    """Six years with the covariance above, about a mean of 8 and a seasonal swing of ±10."""
    pole = np.exp(-1 / MEMORY)
    noise = np.random.default_rng(4).normal(0, 3 * np.sqrt(1 - pole**2), len(HOURS))
    values = lfilter([1], [1, -pole], noise) + 2 * np.cos(2 * np.pi * (HOURS - 14) / 24)
    values += 8 - 10 * np.cos(2 * np.pi * (HOURS / 24 - 15) / 365.25)
    times = np.datetime64("2010-01-01T00:00") + HOURS.astype("timedelta64[h]")
    kept = np.isin(HOURS % 24, hours_of_day)
    lines = (f"{t}Z,{v:.2f}" for t, v in zip(times[kept], values[kept], strict=True))
    return save(folder, ["time,T_out", *lines])


def covariance(spectrum, sample_time, hours):
    """Of the pasted lines, from the filter's impulse response."""
    impulse = np.zeros(int(200 * 86400 / sample_time))
    impulse[0] = 1
    response = lfilter(spectrum["num"], spectrum["den"], impulse)
    lags = [round(hour * 3600 / sample_time) for hour in hours]
    return spectrum["variance"] * np.array(
        [response[k:] @ response[: len(response) - k] for k in lags]
    )


def pasted(fit):
    return tomllib.loads(fit.to_toml())["disturbances"][fit.name]["spectrum"]


@pytest.mark.long
@pytest.mark.parametrize("hours_of_day", [range(24), (6, 12, 18)], ids=["hourly", "by day"])
@pytest.mark.parametrize("sample_time", [60, 600])
def test_finds_a_known_weather_between_its_readings(tmp_path, hours_of_day, sample_time):
    fit = fit_weather(station(tmp_path, hours_of_day), sample_time=sample_time)
    hours = np.array([0, 1 / 6, 3, 12, 24])
    found, true = covariance(pasted(fit), sample_time, hours), true_covariance(hours)
    np.testing.assert_allclose(found, true, atol=0.8)
    assert found[0] - found[1] == pytest.approx(true[0] - true[1], rel=0.12)  # no smoothing
    assert fit.mean == pytest.approx(8, abs=0.3)


def test_months_have_their_own_mean(tmp_path):
    fit = fit_weather(station(tmp_path), months=[12, 1, 2])
    assert fit.mean == pytest.approx(8 - 10 * np.sinc(90 / 365), abs=0.5)
    assert fit.std.data == pytest.approx(np.sqrt(11), rel=0.08)


def test_two_readings_a_day_are_said_to_be_too_few(tmp_path):
    fit = fit_weather(station(tmp_path, (6, 18)), sample_time=600)
    assert any("daily cycle is understated" in note for note in fit.notes)
    assert fit.mean == pytest.approx(8, abs=0.3)


@pytest.mark.long
@pytest.mark.parametrize("sample_time", [1, 60, 600, 3600, 86400])
@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("723170TYA.CSV", "outdoor"),
        ("723170TYA.CSV", "solar"),
        ("smhi-opendata_Lund.csv", "outdoor"),
    ],
)
def test_measured_weather_gives_a_sound_filter(file, name, sample_time):
    fit = fit_weather(measured(file), name=name, sample_time=sample_time, months=[12, 1, 2])
    spectrum = pasted(fit)
    assert spectrum["num"][0] == spectrum["den"][0] == 1
    assert len(spectrum["den"]) <= 6
    assert np.abs([*np.roots(spectrum["num"]), *np.roots(spectrum["den"])]).max() < 1
    assert fit.std.model == pytest.approx(fit.std.data, rel=0.12)
    if sample_time >= 60:
        assert covariance(spectrum, sample_time, [0])[0] == pytest.approx(fit.std.model**2, 1e-3)


@pytest.mark.parametrize(("name", "column"), [("outdoor", 31), ("solar", 4)])
def test_a_typical_winter_against_its_own_numbers(name, column):
    path = measured("723170TYA.CSV")
    values = np.loadtxt(path, delimiter=",", skiprows=2, usecols=column)[: 59 * 24]
    fit = fit_weather(path, name=name, sample_time=600, months=[1, 2])
    found = covariance(pasted(fit), 600, [0, 1, 12, 24])
    changes = [np.mean((values[k:] - values[:-k]) ** 2) / 2 for k in (1, 12, 24)]
    np.testing.assert_allclose(found[0] - found[1:], changes, rtol=0.2)
    assert fit.mean == pytest.approx(values.mean(), rel=0.02)


def test_the_lines_go_into_an_experiment_file(tmp_path):
    arguments = ["weather", str(station(tmp_path)), "--sample-time", "10 min", "--months", "1,2"]
    printed = CliRunner().invoke(main, arguments).stdout
    result = json.loads(CliRunner().invoke(main, [*arguments, "--json"]).stdout)
    spectrum = tomllib.loads(printed)["disturbances"]["outdoor"]["spectrum"]
    assert spectrum == result["spectrum"] | {"sample_time": 600}
    line = next(line for line in printed.splitlines() if line.startswith("spectrum"))
    lines = (CONFIGS / "slow-room.toml").read_text().splitlines()
    path = save(tmp_path, [line if old.startswith("spectrum") else old for old in lines], "a.toml")
    assert load_config(path).disturbances["outdoor"].spectrum.den == result["spectrum"]["den"]
    path.write_text(re.sub(r"(?m)^sample_time.*", "sample_time = 300", path.read_text()))
    with pytest.raises(InputError, match="holds at a sample time of 600 s"):
        load_config(path)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.arange(30), {}, "at least 48 over three days"),
        (np.ones(200), {}, "never changes"),
        (np.arange(200), {"months": [1]}, "no dates"),
        (np.arange(200), {"months": [13]}, "1 to 12"),
        (np.arange(200), {"name": "wind"}, "--column.*2 'T_out'"),
    ],
)
def test_records_that_cannot_be_fitted(tmp_path, values, options, message):
    path = save(tmp_path, ["time,T_out", *(f"{3600 * k},{v}" for k, v in enumerate(values))])
    with pytest.raises(InputError, match=message):
        fit_weather(path, **options)
