"""A small room record, and ways to save it, for the tests of the file reader."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hil.data.record import read_record

FILES = Path(__file__).parent / "hil" / "data" / "files"  # made up, in the shapes of real ones
COUNT = 300
STEP = 600
START = datetime(2024, 1, 12, 20)
START_UNIX = 1_705_089_600
TIMES = [START + timedelta(seconds=STEP * k) for k in range(COUNT)]
POWER = 1500.0 * (np.arange(COUNT) // 7 % 2)
ROOM = np.round(20 + np.sin(np.arange(COUNT) / 30), 2)
OUTDOOR = np.round(-3 + 4 * np.sin(np.arange(COUNT) / 23), 1)


def rows(times=TIMES, separator=",", number=str):
    """The record's lines of text, without a header: time, power, room, outdoor."""
    table = zip(times, POWER, ROOM, OUTDOOR, strict=False)
    return [separator.join([str(time), *map(number, values)]) for time, *values in table]


def save(folder, lines, name="log.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes("\n".join([*lines, ""]).encode(encoding))
    return path


def read(paths, input="P", output="Ti", outdoor="Te", **options):
    disturbances = {"outdoor": outdoor} if outdoor else {}
    return read_record(paths, input=input, output=output, disturbances=disturbances, **options)


def assert_is_the_record(record, start=START_UNIX, step=STEP):
    assert record.sample_time == step
    assert record.start == start
    np.testing.assert_array_equal(record.input, POWER)
    np.testing.assert_array_equal(record.output, ROOM)
    np.testing.assert_array_equal(record.disturbances["outdoor"], OUTDOOR)


def said(record, words):
    return any(words in note for note in record.notes)
