"""Reading a run back from InfluxDB alone."""

import re
import time
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from hil.config.rig import influx_settings
from hil.errors import HilError, InputError
from hil.journal import RunInfo, Samples, Status
from hil.journal.influx.client import Bucket, InfluxError
from hil.journal.influx.points import RUN, SAMPLE, parse_header
from hil.journal.info import SETPOINT_COLUMNS, VERSION

_PAGE = 20_000  # points
_NARROWEST = 600e6  # microseconds that one of InfluxDB 3's files covers


class StoredRun(RunInfo):
    """A run as InfluxDB held it when it was read. A sample that it lacked is a gap."""

    def __init__(self, header: dict[str, Any], source: Bucket) -> None:
        super().__init__(header, f"InfluxDB's header of {header['id']}")
        if self.is_endless:  # it cannot have more samples than were due; a day is for the clocks
            due = (time.time() + 86400 - header["start"]) / self.sample_time
            header = header | {"max_samples": max(int(due), 1)}
        self._samples = _read_samples(source, header, self.fixed_setpoint)

    @property
    def start(self) -> float:
        return self.header["start"]

    @property
    def operating_point(self) -> dict[str, float]:
        return self.header["operating_point"]

    def count(self) -> int:
        return len(self._samples)

    def samples(self, first: int = 0, stop: int | None = None) -> Samples:
        return self._samples.part(max(first, 0), stop)


def read_run(url: str, bucket: str, run_id: str) -> StoredRun:
    """The run with this id, whose `config`, `design` and `record()` equal its journal's."""
    settings = influx_settings(url, bucket)
    with Bucket(settings.url, settings.bucket) as source:
        try:
            return StoredRun(_read_header(source, run_id), source)
        except HilError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            raise source.stranger() from None


def _read_header(source: Bucket, run_id: str) -> dict[str, Any]:
    series = []
    if re.fullmatch(r"[\w-]+", run_id):  # as every id does; other text stays out of the query
        series = source.query(
            f"SELECT last(header) FROM {RUN} WHERE \"run\" = '{run_id}' GROUP BY part"
        )
    if not series:
        listed = source.query(f'SHOW TAG VALUES FROM {RUN} WITH KEY = "run"')
        known = sorted(row[1] for each in listed for row in each["values"])[-10:]
        raise InputError(
            f"The bucket {source.name!r} has no run {run_id!r}. Its latest are: "
            f"{', '.join(known) or '(none)'}. `hil sync DIR` sends a run."
        )
    try:
        series.sort(key=lambda each: int(each["tags"]["part"]))
        header = parse_header([each["values"][0][1] for each in series])
    except (ValueError, zlib.error):
        raise InputError(f"InfluxDB holds only a part of {run_id}. Run `hil sync DIR`.") from None
    if header["version"] > VERSION:
        raise InputError(f"The run {run_id} was stored by a newer hil. Upgrade hil.")
    return header | {"id": run_id}


def _read_samples(source: Bucket, header: dict[str, Any], fixed: float | None) -> Samples:
    names = header["disturbances"]
    signals = ["room", *names]
    fields = ["time.lateness", "wanted", "input", "input.before", *signals]
    fields += SETPOINT_COLUMNS if fixed is None else ()
    fields += [f"{name}.age" for name in signals]
    selected = ", ".join(f'"{name}"' for name in ("sample", "status", *fields))
    values = np.full((len(fields), header["max_samples"]), np.nan)
    flags = np.full(header["max_samples"], int(Status.GAP))
    count, start, step = 0, header["start"], header["sample_time"]
    statement = f"SELECT {selected} FROM {SAMPLE} WHERE \"run\" = '{header['id']}'"
    span = (round((start + k * step) * 1e6) for k in (-1, header["max_samples"]))
    for rows in _pages(source, statement, *span):
        _, numbers, statuses, *columns = zip(*rows, strict=True)
        parsed = {text: _parse_status(text) for text in set(statuses)}
        flags[list(numbers)] = [parsed[text] for text in statuses]
        values[:, list(numbers)] = np.array(columns, dtype=float)
        count = numbers[-1] + 1
    number = np.arange(count)
    ages = dict(
        zip(signals, np.nan_to_num(values[-len(signals) :, :count]).astype(int), strict=True)
    )
    known = values[: -len(signals), :count]
    return Samples.of(number, start + number * step, flags[:count], known, names, ages, fixed)


def _pages(source: Bucket, statement: str, after: int, last: int) -> Iterator[list[list[Any]]]:
    """The rows between two times in microseconds.

    InfluxDB 3 Core refuses a query that spans over 432 of its files, which is about 72 h, so the
    span is halved until it passes. A server may cut a page short, so only an empty one ends a span.
    """
    width = last - after
    while after < last:
        until = min(after + width, last)
        bounds = f"time > {after * 1000} AND time <= {until * 1000}"
        try:
            series = source.query(f"{statement} AND {bounds} LIMIT {_PAGE}")
        except InfluxError as error:
            if "parquet files" not in str(error).lower() or width < _NARROWEST:
                raise
            width //= 2
            continue
        if series:
            yield series[0]["values"]
            until = series[0]["values"][-1][0]
            if until <= after:  # it would give the same page for ever
                raise source.stranger()
        after = until


def _parse_status(text: str) -> int:
    return sum(Status[name.upper()] for name in text.split("+"))
