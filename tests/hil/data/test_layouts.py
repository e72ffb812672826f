"""The same record, saved in many ways, reads the same."""

import gzip
import random
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from hil.data import source
from hil.errors import HilError, InputError
from tests.data_files import (
    OUTDOOR,
    POWER,
    ROOM,
    TIMES,
    assert_is_the_record,
    read,
    rows,
    said,
    save,
)
from tests.needs import measured

HEADER = "Time,P,Ti,Te"


def comma(value):
    return str(value).replace(".", ",")


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


LAYOUTS = {
    "plain": [HEADER, *rows()],
    "semicolons, decimal commas": ["Time;P;Ti;Te", *rows(separator=";", number=comma)],
    "thousands points": ["Time;P;Ti;Te", *rows(separator=";", number=german)],
    "thousands commas": [HEADER, *rows(number=lambda v: f'"{v:,g}"')],
    "quoted decimal commas": [HEADER, *rows(number=lambda v: f'"{comma(v)}"')],
    "typographic minus": [HEADER, *rows(number=lambda v: str(v).replace("-", "−"))],
    "negatives in brackets": [HEADER, *rows(number=lambda v: f"({-v})" if v < 0 else str(v))],
    "full-width digits": [HEADER, *rows(number=lambda v: str(v).replace("2", "２"))],
    "fortran exponents": [HEADER, *rows(number=lambda v: f"{v:.4E}".replace("E", "D"))],
    "tabs": ["Time\tP\tTi\tTe", *rows(separator="\t")],
    "spaces": ["# time  P [W]  Ti [C]  Te [C]", *rows(separator="   ")],
    "spaces, decimal commas": ["Date Time P Ti Te", *rows(separator=" ", number=comma)],
    "spaces, time unnamed": ["P Ti Te", *rows(separator=" ")],
    "titles": ['Site "A', "Exported,2024-02-01", "Interval,600", "", HEADER, *rows()],
    "title right above": ["Logger,7,Hall,1.2", HEADER, *rows()],
    "time unnamed": [",P,Ti,Te", *rows()],
    "time left out of the header": ["P,Ti,Te", *rows()],
    "time named below": [",P,Ti,Te", "Time,W,°C,°C", *rows()],
    "time named above": ["Time,,,", ",P,Ti,Te", *rows()],
    "names above descriptions": [HEADER, "When,Heater,Living room,Roof", *rows()],
    "row numbers left out of the header": [HEADER, *(f"{n},{r}" for n, r in enumerate(rows(), 1))],
    "campbell": ['"TOA5","a","CR1000","1"', HEADER, "TS,W,Deg C,Deg C", ",Avg,Smp,Smp", *rows()],
    "ragged": [HEADER, *(row + ",,door open" * (n % 9 == 0) for n, row in enumerate(rows()))],
    "remarks": [HEADER + ",Tag", rows()[0], rows()[1] + ",up", rows()[2] + ",away", *rows()[3:]],
    "each line in quotes": [f'"{line}"' for line in [HEADER, *rows()]],
    "comments": [HEADER, rows()[0], "# restart", *rows()[1:9], "", "a, b", *rows()[9:], "End"],
    "header repeated": [HEADER, *rows()[:50], HEADER, *rows()[50:]],
    "header repeated in another order": [
        HEADER, *rows()[:50], "Te,Ti,P,Time", *(",".join(r.split(",")[::-1]) for r in rows()[50:]),
    ],
    "totals": [HEADER, *rows(), "Total,220500,6000,-700"],
    "newest first": [HEADER, *rows()[::-1]],
    "shuffled": [HEADER, *random.Random(1).sample(rows(), len(TIMES))],
    "every row twice": [HEADER, *sorted(rows() * 2)],
    "zeros from a power cut": [HEADER, *rows()[:50], "\0" * 99 + rows()[50], *rows()[51:]],
    "name over two lines": ['Time,"P\n[W]",Ti,Te', *rows()],
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(tmp_path, name):
    assert_is_the_record(read(save(tmp_path, LAYOUTS[name])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encoding(tmp_path, encoding):
    path = save(tmp_path, ["Zeit,Wärme,Ti,Außen", *rows()], encoding=encoding)
    assert_is_the_record(read(path, input="Wärme", outdoor="Außen"))


def test_other_code_pages_need_the_option(tmp_path):
    path = save(tmp_path, ["Time,Нагрев,Ti,Te", *rows()], encoding="cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(path, input="Нагрев")
    assert_is_the_record(read(path, input="Нагрев", encoding="cp1251"))


@pytest.mark.parametrize("above", [[], ["Test house"], ["1,2,3,4"]])
def test_no_header(tmp_path, above):
    assert_is_the_record(read(save(tmp_path, above + rows()), input=2, output="3", outdoor=4))


@pytest.mark.parametrize(
    "lines",
    [
        ["Time,P [kW],Ti (°C),Te", *rows()],
        [HEADER, ",kW,[°C],", *rows()],
        [
            HEADER,
            *(
                f"{t},{p} kW,{r}°C,{o}"
                for t, p, r, o in zip(TIMES, POWER, ROOM, OUTDOOR, strict=True)
            ),
        ],
    ],
)
def test_units(tmp_path, lines):
    record = read(save(tmp_path, lines))
    assert_is_the_record(record)
    assert record.units == {"input": "kW", "room": "°C"}


def test_mixed_prefixes_become_one_unit(tmp_path):
    lines = [r.replace(",1500.0,", ",1.5 kW,").replace(":00,0.0,", ":00,0 W,") for r in rows()]
    assert_is_the_record(read(save(tmp_path, [HEADER, *lines])))


def test_a_comma_that_could_be_either_asks(tmp_path):
    path = save(tmp_path, ["Time;P;Ti", *(f"{t};1,500;20" for t in TIMES)])
    with pytest.raises(InputError, match=r"'1,500'.*--decimal"):
        read(path, outdoor=None)
    assert read(path, outdoor=None, decimal=",").input[0] == 1.5
    assert read(path, outdoor=None, decimal=".").input[0] == 1500


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match="both the separator and the decimal mark"):
        read(save(tmp_path, [HEADER, *rows(number=comma)]))


def test_a_short_row_between_spaces_is_not_shifted(tmp_path):
    lines = rows(range(0, 180000, 600), " ")
    lines[5] = "3000 20.17 -2.1"
    record = read(save(tmp_path, ["t P Ti Te", *lines]))
    assert np.flatnonzero(np.isnan(record.output)).tolist() == [5]


def test_a_first_row_with_a_spoilt_time_is_reported(tmp_path):
    record = read(save(tmp_path, [HEADER, "about 0,0,20,1", *rows(range(600, 181000, 600))]))
    assert_is_the_record(record, None)
    assert said(record, "no time are left out, from row 2")


@pytest.mark.parametrize("lost", range(1, 15))
def test_a_last_row_cut_short_gives_no_wrong_reading(tmp_path, lost):
    lines = [f"{t},{o},{r},{p:.0f}" for t, p, r, o in zip(TIMES, POWER, ROOM, OUTDOOR, strict=True)]
    path = tmp_path / "log.csv"
    assert lines[290].endswith(",-2.8,19.76,1500")
    path.write_text("\n".join(["Time,Te,Ti,P", *lines[:291]])[:-lost])
    record = read(path)
    np.testing.assert_array_equal(record.input[:290], POWER[:290])
    assert np.isnan(record.input[290:]).all()
    assert record.output[290:].tolist() == ([ROOM[290]] if lost == 4 else [])
    assert said(record, "cut short") == (lost != 4)  # "19.76," is a row with an empty cell


@pytest.mark.parametrize("last", [0, 6, 7, 13])
def test_a_whole_last_row_needs_no_line_end(tmp_path, last):
    path = tmp_path / "log.csv"
    for order in (1, -1):  # the outdoor temperature last, and then the time
        lines = (",".join(line.split(",")[::order]) for line in [HEADER, *rows()[: 280 + last + 1]])
        path.write_text("\n".join(lines))
        np.testing.assert_array_equal(read(path).output, ROOM[: 280 + last + 1])


@pytest.mark.parametrize("split", [False, True])
def test_workbook(tmp_path, split):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    sheet.append(["Test house"])
    sheet.append(["Date", "Time", "P", "Ti", "Te"][not split :])
    for time, *values in zip(TIMES, POWER, ROOM, OUTDOOR, strict=True):
        sheet.append(
            [datetime(*time.timetuple()[:3]), time.time(), *values] if split else [time, *values]
        )
    book.save(tmp_path / "log.xlsx")
    assert_is_the_record(read(tmp_path / "log.xlsx"))
    assert_is_the_record(read(tmp_path / "log.xlsx", sheet=2))
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read(tmp_path / "log.xlsx", sheet="Date")


def test_a_wrong_name_lists_the_columns(tmp_path):
    with pytest.raises(
        InputError, match=r"no column 'Tin'.*'Ti'\?.*1 'Time', 2 'P', 3 'Ti', 4 'Te'"
    ):
        read(save(tmp_path, LAYOUTS["plain"]), output="Tin")


def test_a_name_that_two_columns_share(tmp_path):
    path = save(tmp_path, [",,Room,Roof", "Time,P,Temp,Temp", *rows()])
    with pytest.raises(InputError, match="Columns 3 and 4"):
        read(path, output="Temp", outdoor=None)
    assert_is_the_record(read(path, output="Room Temp", outdoor="roof"))


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (b"", "empty"),
        (b"Time,P,Ti,Te\n", "no rows"),
        (gzip.compress(b"Time,P\n"), "Unpack"),
        (b"PK\x03\x04 cut short", "not a whole xlsx"),
        (random.Random(1).randbytes(5000), "not a table"),
    ],
    ids=range(5),
)
def test_files_that_are_no_table(tmp_path, content, cure):
    (tmp_path / "log.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"log.csv: .*{cure}"):
        read(tmp_path / "log.csv")


def test_size_limits(tmp_path):
    path = tmp_path / "log.csv"
    path.write_bytes(b"1\n" * (source.MAX_ROWS + 2000))
    with pytest.raises(InputError, match="5,000,000 rows"):
        read(path)
    with path.open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(InputError, match="500 MB"):
        read(path)


def test_damage_gives_a_record_or_a_message(tmp_path):
    rng, outcomes = random.Random(5), set()
    for _ in range(150):
        text = list("\n".join(rng.choice(list(LAYOUTS.values()))[: rng.choice([2, 3, 5, 20])]))
        for _ in range(rng.choice([1, 3, 10])):
            text[rng.randrange(len(text))] = rng.choice([*',;"\n :-+#.e9\t', "", "1e400"])
        try:
            outcomes.add(len(read(save(tmp_path, ["".join(text)]))) > 0)
        except HilError:
            outcomes.add("message")
    assert outcomes == {True, "message"}


def test_measured_records():
    path = measured("armadillo_data_H2.csv")
    record = read(path, "P_hea", "T_int", "T_ext", time="Time", input_stamp="start")
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    assert record.sample_time == 1800
    np.testing.assert_array_equal([record.input, record.output], table[:, [2, 4]].T)
    for time in (None, "", 1):
        record = read(measured("darkgreybox_demo_data.csv"), "Ph", "Ti", "Ta", time=time)
        assert (len(record), record.sample_time, record.start) == (792, 3600, 1_577_059_200)
        assert said(record, "The time is column 1")
