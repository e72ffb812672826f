"""A run as InfluxDB points. docs/journal.md lists them."""

import base64
import json
import time
import zlib
from typing import Any

import numpy as np
from influxdb_client import Point

from hil.journal import RunInfo, Samples, Status

SAMPLE = "hil_sample"
RUN = "hil_run"
CHECK = "hil_check"
_PART = 60_000  # characters; a string field holds 64 kB


def sample_lines(run: RunInfo, samples: Samples) -> list[str]:
    """A point a sample. NaN fields are left out, but `sample` and `status` are always there.

    A damaged row gives none, since the server may hold the only sound copy of it.
    """
    columns = {
        "sample": samples.number,
        "input": samples.input,
        "room": samples.room,
        "wanted": samples.wanted,
        # No disturbance can have a dot in its name.
        "input.before": samples.input_before,
        "time.lateness": samples.lateness,
        **samples.disturbances,
        **{f"{name}.age": np.where(age, age, np.nan) for name, age in samples.ages.items()},
        **run.setpoint_columns(samples),
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [
        _line(SAMPLE, _tags(run), dict(zip(columns, row, strict=True), status=status), moment)
        for row, status, moment in zip(rows, samples.status, samples.time.tolist(), strict=True)
        if status != Status.DAMAGED.text
    ]


def header_lines(run: RunInfo) -> list[str]:
    """The config, the design and the rest. They are dated now, to outlast the samples so far."""
    header = run.header | {"start": run.start, "operating_point": run.operating_point}
    text = base64.b64encode(zlib.compress(json.dumps(header).encode())).decode()
    now = time.time()
    return [
        _line(RUN, _tags(run) | {"part": str(part)}, {"header": text[at : at + _PART]}, now)
        for part, at in enumerate(range(0, len(text), _PART))
    ]


def parse_header(parts: list[str]) -> dict[str, Any]:
    return json.loads(zlib.decompress(base64.b64decode("".join(parts))))


def check_line() -> str:
    return _line(CHECK, {}, {"ok": 1.0}, time.time())


def _tags(run: RunInfo) -> dict[str, str]:
    """No user's text is a tag: `Point` alters some, and a series would split."""
    return {"run": run.id, "simulated": str(run.simulated).lower()}


def _line(measurement: str, tags: dict[str, str], fields: dict[str, Any], moment: float) -> str:
    point = {"measurement": measurement, "tags": tags, "fields": fields}
    return Point.from_dict(point | {"time": round(moment * 1e6)}, "us").to_line_protocol()
