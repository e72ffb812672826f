from datetime import datetime, timedelta

import numpy as np
import pytest

from hil.data.weather import recorded_windows
from hil.errors import InputError
from tests.data_files import save
from tests.needs import measured

WEEK = {"samples": 1008, "sample_time": 600}


def epw(folder, temperature):
    """A typical year whose irradiance is a tenth of the hour of the year."""
    lines = ["LOCATION,Lund,-,SWE,IWEC,026270,55.7,13.2,1.0,25.0", "DESIGN CONDITIONS,0"]
    lines += [
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
    ]
    lines += ["COMMENTS 1,", "COMMENTS 2,", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    for hour in range(8760):
        t = datetime(2001, 1, 1) + timedelta(hours=hour)
        when = f"{1980 + t.month * 5 % 13},{t.month},{t.day},{t.hour + 1},60,?9?9?9?9E0"
        lines.append(
            f"{when},{temperature(hour)},-2.0,80,101300,0,0,290,{hour / 10},0,0" + ",9" * 19
        )
    return save(folder, lines, "lund.epw")


def test_epw_stretches_are_the_same_for_each_name(tmp_path):
    windows = recorded_windows(
        epw(tmp_path, lambda h: h / 1000), names=["outdoor", "solar"], **WEEK
    )
    hours = 25 * np.arange(344)[:, None] + np.arange(1008) / 6
    np.testing.assert_allclose(windows["outdoor"], hours / 1000, atol=1e-9)
    np.testing.assert_allclose(windows["solar"], hours / 10, atol=1e-9)


def test_stretches_avoid_gaps_seams_and_other_months(tmp_path):
    path = epw(tmp_path, lambda h: 99.9 if h == 300 else h % 24 / 10 + 8 * (h >= 744))
    names = ["outdoor", "hour"]
    windows = recorded_windows(path, names=names, columns={"hour": "GHI"}, months=[1, 2], **WEEK)
    first = np.round(windows["hour"][:, 0] * 10).tolist()
    assert first == [*range(0, 126, 25), *range(325, 576, 25), *range(750, 1246, 25)]


def test_a_record_shorter_than_the_experiment(tmp_path):
    path = save(tmp_path, ["time,outdoor", *(f"{3600 * k},{k % 24}" for k in range(100))])
    with pytest.raises(InputError, match="no stretch of 7 d"):
        recorded_windows(path, names=["outdoor"], **WEEK)


def test_a_station_that_is_read_by_day():
    path = measured("smhi-opendata_Lund.csv")
    weeks = recorded_windows(path, names=["outdoor"], months=[12, 1, 2], **WEEK)["outdoor"]
    assert weeks.shape == (2000, 1008)
    np.testing.assert_allclose(weeks[0, [0, 36, 72, 108, 144]], [0.4, 0.6, 1.8, 2.4, 3.0])
