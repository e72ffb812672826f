from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hil.errors import InputError
from tests.data_files import (
    COUNT,
    ROOM,
    START_UNIX,
    STEP,
    TIMES,
    assert_is_the_record,
    read,
    rows,
    said,
    save,
)

SECONDS = STEP * np.arange(COUNT)
EXCEL = 45303 + 20 / 24 + SECONDS / 86400  # 12 January 2024 is day 45303


def log(folder, times, name="Time"):
    return save(folder, [f"{name};P;Ti;Te", *rows(times, ";")])


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000000000+00:00",
        "%Y/%m/%d %H:%M:%S UTC", "%d.%m.%Y %H:%M", "%d.%m.%y, %H.%M.%S", "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p", "%m/%d/%y %H:%M", "%y-%m-%d %H:%M", "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y at %I:%M%p", "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M", "%Y%m%dT%H%M%S",
        "%Y%m%d:%H%M", "%H:%M %d.%m.%Y",
    ],
)  # fmt: skip
def test_date_styles(tmp_path, style):
    assert_is_the_record(read(log(tmp_path, [f"{time:{style}}" for time in TIMES])))


@pytest.mark.parametrize(
    ("names", "style", "time"),
    [
        ("Date;Time", "%Y-%m-%d;%H:%M:%S", None),
        ("Date;Time", "%Y-%m-%d;%H:%M:%S", "Date"),
        ("Date;Time", "%Y-%m-%d;%H:%M:%S", "Time"),
        ("A;B", "%d.%m.%Y;%H:%M", "A+B"),
        ("Time;Date", "%H:%M;%d.%m.%Y", "Time+Date"),
        ("Date;Time", "%Y-%m-%d 00:00:00;%H:%M", None),
        ("Date;Time;Half", "%m/%d/%Y;%I:%M;%p", None),
        ("Date;Time", "%Y%m%d;%H:%M", None),
        ("Date;Time", "%Y-%m-%d;%H%M", None),
        ("Date;Hour;Minute", "%Y-%m-%d;%H;%M", None),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M", None),
        ("Year;Month;Day;Hour;Minute;Second", "%Y;%m;%d;%H;%M;%S", "Hour"),
        ("Y;M;D;h;m", "%Y;%m;%d;%H;%M", None),
        ("YY;MM;DD;HH;MM", "%y;%m;%d;%H;%M", None),
        ("A;B;C;D;E", "%M;%H;%d;%m;%Y", "C+D+E+B+A"),
        ("Year;Month;Day;Time", "%Y;%B;%d;%H:%M", None),
        ("Year;DOY;HHMM", "%Y;%j;%H%M", None),
        ("Station;YYYYMMDD;HH;MM", "53430;%Y%m%d;%H;%M", None),
        ("Day;Clock;Half", "%m/%d/%Y;%I:%M;%p", "Day+Clock+Half"),
        ("MM;HH;YYYYMMDD", "%M;%H;%Y%m%d", None),
        ("When", "%Y%m%d%H%M", None),
    ],
)
def test_time_in_several_columns(tmp_path, names, style, time):
    assert_is_the_record(read(log(tmp_path, [f"{t:{style}}" for t in TIMES], names), time=time))


def test_midnight_as_24_00_or_left_out(tmp_path):
    day = timedelta(days=1)
    for midnight in (lambda t: f"{t - day:%Y-%m-%d} 24:00", lambda t: f"{t:%Y-%m-%d}"):
        times = [t if t.hour or t.minute else midnight(t) for t in TIMES]
        assert_is_the_record(read(log(tmp_path, times)))


@pytest.mark.parametrize(
    "times",
    [
        *((START_UNIX + SECONDS) * 10**power for power in (0, 3, 6, 9)),
        EXCEL.round(8),
        EXCEL.round(4),
        (EXCEL + 693_960).round(6),
    ],
    ids=["s", "ms", "us", "ns", "excel", "excel rounded", "matlab"],
)
def test_dates_as_numbers(tmp_path, times):
    assert_is_the_record(read(log(tmp_path, times)))


def test_excel_day_and_its_fraction_with_no_header(tmp_path):
    times = [f"{int(day + 1e-9)};{(day + 1e-9) % 1:.8f}" for day in EXCEL]
    assert_is_the_record(read(save(tmp_path, rows(times, ";")), 3, 4, 5))


@pytest.mark.parametrize(
    "hours",
    [np.arange(COUNT) * 0.0833, *(np.round(np.arange(COUNT) / 12, n) for n in (2, 4, 9))],
    ids=["added up", "2 digits", "4 digits", "9 digits"],
)
def test_fractional_hours_give_whole_seconds(tmp_path, hours):
    assert_is_the_record(read(log(tmp_path, hours, "t"), time="t", time_unit="h"), None, 300)


@pytest.mark.parametrize("name", ["Time [min]", "time_min", "ElapsedMinutes", "Time;P;Ti;Te\nmin"])
def test_the_unit_in_the_header(tmp_path, name):
    assert_is_the_record(read(log(tmp_path, SECONDS / 60, name)), None)


def test_fractions_with_no_unit_ask(tmp_path):
    with pytest.raises(InputError, match="--time-unit"):
        read(log(tmp_path, SECONDS / 3600, "t"))


@pytest.mark.parametrize(
    "times",
    [
        [f"{time:%H:%M:%S}" for time in TIMES],
        [f"{s // 3600}:{s // 60 % 60:02}:00" for s in SECONDS],
        [f"{s // 86400} days {s // 3600 % 24:02}:{s // 60 % 60:02}:00" for s in SECONDS],
    ],
)
def test_times_without_dates(tmp_path, times):
    assert_is_the_record(read(log(tmp_path, times)), None)


@pytest.mark.parametrize(("name", "time"), [("", None), ("k", None), ("k", "k")])
def test_a_row_counter_needs_the_sample_time(tmp_path, name, time):
    path = log(tmp_path, range(COUNT), name)
    assert_is_the_record(read(path, time=time, sample_time="10 min"), None)
    with pytest.raises(InputError, match="--sample-time"):
        read(path)


@pytest.mark.parametrize("header", ["k;P;Ti;Te", "Place;P;Ti;Te"])
def test_the_rows_step_is_not_the_sample_time(tmp_path, header):
    path = save(tmp_path, [header, *rows(range(COUNT) if "k" in header else "a" * COUNT, ";")])
    record = read(path, row_step="10 min", sample_time="30 min")
    np.testing.assert_array_equal(record.output, ROOM[::3])
    assert "10 min apart, as --row-step says" in record.warnings[0]
    assert "30 min apart, which is the sample time" in read(path, sample_time="30 min").warnings[0]


def test_the_file_s_own_time_outranks_the_rows_step(tmp_path):
    record = read(log(tmp_path, TIMES), row_step="1 h")
    assert_is_the_record(record)
    assert "--row-step is not used" in record.warnings[0]


def test_whole_numbers_are_not_taken_for_a_calendar(tmp_path):
    rng = np.random.default_rng(1)
    table = zip(rng.integers(1, 13, COUNT), rng.integers(1, 29, COUNT), range(COUNT), strict=True)
    cells = [f"2000;{a};{b};{k // 5 % 24};1;{k // 40 + 1}" for a, b, k in table]
    with pytest.raises(InputError, match="No column states the time"):
        read(log(tmp_path, cells, "Limit;A;B;C;Run;Stage"))


@pytest.mark.parametrize(
    ("first", "year"), [("2023-12-31", 2001), ("2024-02-28", 2000), ("2023-02-28", 2001)]
)
@pytest.mark.parametrize(
    ("names", "style"),
    [("Date/Time", " %m/%d  %H:%M:%S"), ("MM;DD;HH;MI", "%m;%d;%H;%M"), ("When", "%d %b %H:%M")],
)
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_dates_without_a_year(tmp_path, first, year, names, style, order):
    start = datetime.fromisoformat(first)
    lines = rows([f"{start + timedelta(seconds=int(s)):{style}}" for s in SECONDS], ";")
    record = read(save(tmp_path, [f"{names};P;Ti;Te", *lines[::order]]))
    assert_is_the_record(record, start.replace(year=year, tzinfo=UTC).timestamp())


def test_the_first_days_of_a_january_without_a_year(tmp_path):
    times = [f"{time - timedelta(days=11):%m/%d %H:%M}" for time in TIMES]
    assert_is_the_record(read(log(tmp_path, times)), 978_379_200)  # 2001-01-01 20:00


def test_minutes_that_end_the_hour_as_in_an_epw_file(tmp_path):
    before = [time - timedelta(minutes=10) for time in TIMES]
    cells = [f"{t:%Y;%m;%d};{t.hour + 1};{t.minute + 10}" for t in before]
    assert_is_the_record(read(log(tmp_path, cells, "Year;Month;Day;Hour;Minute")))


def test_day_and_month_that_could_be_either_ask(tmp_path):
    path = log(tmp_path, [f"{time - timedelta(days=9):%d/%m/%Y %H:%M}" for time in TIMES])
    with pytest.raises(InputError, match=r"'03/01/2024 20:00'.*--date-order"):
        read(path)
    assert_is_the_record(read(path, date_order="dmy"), START_UNIX - 9 * 86400)


def test_the_wrong_date_order_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Row 26 has '13/01/2024 00:00'"):
        read(log(tmp_path, [f"{time:%d/%m/%Y %H:%M}" for time in TIMES]), date_order="mdy")


CHANGES = [
    ("Europe/Stockholm", datetime(2024, 3, 30, tzinfo=UTC)),
    ("Europe/Stockholm", datetime(2024, 10, 26, tzinfo=UTC)),
    ("Europe/London", datetime(2023, 10, 28, tzinfo=UTC)),
    ("America/Chicago", datetime(2024, 11, 2, tzinfo=UTC)),
]


@pytest.mark.parametrize("step", [600, 3600])
@pytest.mark.parametrize(("zone", "start"), CHANGES)
def test_daylight_saving(tmp_path, zone, start, step):
    local = [(start + timedelta(seconds=step * k)).astimezone(ZoneInfo(zone)) for k in range(COUNT)]
    assert_is_the_record(read(log(tmp_path, local)), start.timestamp(), step)
    path = log(tmp_path, [time.replace(tzinfo=None) for time in local])
    assert_is_the_record(read(path, time_zone=zone), start.timestamp(), step)
    inferred = read(path)
    assert_is_the_record(inferred, local[0].replace(tzinfo=UTC).timestamp(), step)
    assert said(inferred, "daylight saving")


def test_a_clock_that_ignores_daylight_saving(tmp_path):
    start = datetime(2024, 3, 30)
    path = log(tmp_path, [start + timedelta(seconds=int(s)) for s in SECONDS])
    unix = start.replace(tzinfo=UTC).timestamp()
    assert_is_the_record(read(path), unix)
    assert_is_the_record(read(path, time_zone="+01:00"), unix - 3600)
    with pytest.raises(InputError, match="2024-03-31 02:00:00 does not exist"):
        read(path, time_zone="Europe/Oslo")


def test_a_missing_hour_on_another_day_stays_a_gap(tmp_path):
    lines = rows()
    del lines[36:42]  # 02:00 to 02:50
    record = read(save(tmp_path, ["Time,P,Ti,Te", *lines]))
    assert np.flatnonzero(np.isnan(record.output)).tolist() == list(range(36, 42))


def test_the_zone_in_the_header(tmp_path):
    assert_is_the_record(read(log(tmp_path, TIMES, "Date Time, GMT-05:00")), START_UNIX + 5 * 3600)


def test_jitter(tmp_path):
    late = np.random.default_rng(3).uniform(-20, 20, COUNT).round()
    record = read(
        log(tmp_path, [t + timedelta(seconds=s) for t, s in zip(TIMES, late, strict=True)])
    )
    assert_is_the_record(record)
    assert said(record, "moved by up to 20 s")


def test_a_clock_that_runs_slow_keeps_its_own_step(tmp_path):
    assert_is_the_record(read(log(tmp_path, np.round(np.arange(COUNT) * 60.4, 1))), None, 60.4)


def test_a_time_that_starts_again_is_refused(tmp_path):
    with pytest.raises(InputError, match="different values at the same time"):
        read(log(tmp_path, SECONDS % 86400))


def test_a_stray_date_is_refused_until_a_span_is_chosen(tmp_path):
    path = save(tmp_path, ["Time,P,Ti,Te", "2000-01-01 00:00:00,0,20,1", *rows()])
    with pytest.raises(InputError, match=r"From 2000-01-01 .* --from"):
        read(path)
    assert_is_the_record(read(path, start="2024-01-01"))


@pytest.mark.parametrize(("start", "end"), [("2024-01-13", "2024-01-14"), ("4 h", 28 * 3600)])
def test_a_span(tmp_path, start, end):
    record = read(log(tmp_path, TIMES), start=start, end=end)
    np.testing.assert_array_equal(record.output, ROOM[24:168])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2025-01-01"}, "leave nothing"),
        ({"end": "12"}, "cannot be '12'"),
        ({"time_zone": "Oslo"}, "Europe/Oslo"),
        ({"time_unit": "hurs"}, "Did you mean 'hours'"),
        ({"time": "When"}, "no time column 'When'.*2 'P'"),
        ({"time": "Ti"}, "cannot also be a signal"),
        ({"encoding": "latin-99"}, "--encoding"),
        ({"sample_time": 0}, "above zero"),
        ({"sample_time": "1 min"}, "would invent readings"),
    ],
)
def test_wrong_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(log(tmp_path, TIMES), **options)
