"""Reading a run back from InfluxDB alone."""

import re
import zlib
from typing import Any

import numpy as np

from hil.config.rig import influx_settings
from hil.errors import InputError
from hil.journal import RunInfo, Samples, Status
from hil.journal.influx.client import Bucket
from hil.journal.influx.points import RUN, SAMPLE, parse_header
from hil.journal.info import VERSION

_PAGE = 20_000  # points


class StoredRun(RunInfo):
    """A run as InfluxDB held it when it was read. A sample that it lacked is a gap."""

    def __init__(self, header: dict[str, Any], samples: Samples) -> None:
        super().__init__(header, f"InfluxDB's header of {header['id']}")
        self._samples = samples

    @property
    def start(self) -> float:
        return self.header["start"]

    @property
    def operating_point(self) -> dict[str, float]:
        return self.header["operating_point"]

    def samples(self) -> Samples:
        return self._samples


def read_run(url: str, bucket: str, run_id: str) -> StoredRun:
    """The run with this id, whose `config`, `design` and `record()` equal its journal's."""
    settings = influx_settings(url, bucket)
    with Bucket(settings.url, settings.bucket) as source:
        header = _read_header(source, run_id)
        return StoredRun(header, _read_samples(source, header))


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


def _read_samples(source: Bucket, header: dict[str, Any]) -> Samples:
    names = header["disturbances"]
    fields = ["time.lateness", "wanted", "input", "input.before", "room", *names]
    selected = ", ".join(f'"{name}"' for name in ("sample", "status", *fields))
    values = np.full((len(fields), header["max_samples"]), np.nan)
    flags = np.full(header["max_samples"], int(Status.GAP))
    count, after = 0, ""
    # A server may cut a page short, so only an empty one is the last.
    while series := source.query(
        f"SELECT {selected} FROM {SAMPLE} WHERE \"run\" = '{header['id']}'{after} LIMIT {_PAGE}"
    ):
        times, numbers, statuses, *columns = zip(*series[0]["values"], strict=True)
        parsed = {text: _parse_status(text) for text in set(statuses)}
        flags[list(numbers)] = [parsed[text] for text in statuses]
        values[:, list(numbers)] = np.array(columns, dtype=float)
        count, after = numbers[-1] + 1, f" AND time > {times[-1] * 1000}"
    number = np.arange(count)
    lateness, wanted, applied, before, room, *weather = values[:, :count]
    time = header["start"] + number * header["sample_time"]
    disturbances = dict(zip(names, weather, strict=True))
    return Samples(
        number, time, flags[:count], lateness, wanted, applied, before, room, disturbances
    )


def _parse_status(text: str) -> int:
    return sum(Status[name.upper()] for name in text.split("+"))
