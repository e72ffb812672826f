"""A run as a table for spreadsheets, or as arrays for MATLAB."""

import csv
import io
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from hil.files import FileKind, require_outputs, write_output
from hil.journal import RunInfo

_BATCH = 10_000  # rows turned into text at a time
_CSV = FileKind.marked(
    "a table that `hil export` wrote",
    r"\Asample,time,input,room,.*status,wanted,input_mean(,[\w-]+\.age)*"
    r"(,setpoint,setpoint\.aim)?\r?\n",
)
_VARIABLES = {"y", "u", "Ts", "InputName", "OutputName", "InputOffset", "time", "status", "run"}


def save_export(run: RunInfo, path: Path) -> None:
    """A MAT-file if the name ends in .mat, and else CSV."""
    if path.suffix.lower() == ".mat":
        kind = FileKind("a MAT-file that `hil export` wrote", _is_exported_mat)
        require_outputs((path, kind))
        write_output(path, kind, to_mat(run))
    else:
        require_outputs((path, _CSV))
        write_output(path, _CSV, _csv_text(run))


def write_csv(run: RunInfo, file: TextIO) -> None:
    file.writelines(_csv_text(run))


def _csv_text(run: RunInfo) -> Iterator[str]:
    """A row a sample, and a batch of them at a time, so that a year needs no more memory than a
    day. Every cell is a number, a date or a word, so none can be a formula."""
    count, names = run.count(), ["room", *run.disturbances]
    spans = [(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH)]
    held = {name for span in spans for name, age in run.samples(*span).ages.items() if age.any()}
    aged = [name for name in names if name in held]
    extras = [
        "wanted",
        "input_mean",
        *(f"{name}.age" for name in aged),
        *run.setpoint_columns(run.samples(0, 0)),
    ]
    yield ",".join(["sample", "time", "input", *names, "status", *extras]) + "\n"
    for first, stop in spans:
        samples = run.samples(first, min(stop + 1, count))  # the next row has the last one's mean
        columns = (
            samples.number.tolist(),
            map(_iso, samples.time.tolist()),
            *map(_cells, (samples.input, samples.room, *samples.disturbances.values())),
            samples.status,
            *map(_cells, (samples.wanted, samples.input_mean, *(samples.ages[n] for n in aged))),
            *map(_cells, run.setpoint_columns(samples).values()),
        )
        rows = islice(zip(*columns, strict=True), stop - first)
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
        yield text.getvalue()


def to_mat(run: RunInfo) -> bytes:
    """A MAT-file for `iddata(y, u, Ts)`. The columns of u are the heater and each disturbance."""
    from scipy.io import savemat

    samples = run.samples()
    room, weather = samples.measured()
    inputs = {"input": samples.input_mean, **weather}
    variables = {
        "y": room.reshape(-1, 1),
        "u": np.column_stack(list(inputs.values())),
        "Ts": float(run.sample_time),
        "InputName": np.array(list(inputs), dtype=object),
        "OutputName": np.array(["room"], dtype=object),
        "InputOffset": np.array([run.operating_point.get(name, math.nan) for name in inputs]),
        "time": samples.time.reshape(-1, 1),
        "status": np.array(samples.status, dtype=object),
        "run": run.id,
        **({"setpoint": samples.setpoint.reshape(-1, 1)} if run.stores_setpoints else {}),
    }
    file = io.BytesIO()
    savemat(file, variables, oned_as="column", do_compression=True)
    return file.getvalue()


def _is_exported_mat(path: Path) -> bool:
    """One to which a user has added a variable is theirs."""
    from scipy.io import whosmat

    try:
        return {name for name, _, _ in whosmat(path, appendmat=False)} - {"setpoint"} == _VARIABLES
    except Exception:  # scipy has no one error for a file that it cannot parse
        return False


def _cells(values: np.ndarray) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _iso(moment: float) -> str:
    if math.isnan(moment):
        return ""
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec="microseconds")[:-6] + "Z"
