"""A run as a table for spreadsheets, or as arrays for MATLAB."""

import csv
import io
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

import numpy as np

from hil.files import FileKind, require_outputs, write_output
from hil.journal import RunInfo

_BATCH = 10_000  # rows turned into text at a time
_CSV = FileKind.marked(
    "a table that `hil export` wrote",
    r"\Asample,time,input,room,.*status,wanted,input_mean(,[\w-]+\.age)*\r?\n",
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
        write_csv(run, text := io.StringIO())
        write_output(path, _CSV, text.getvalue())


def write_csv(run: RunInfo, file: TextIO) -> None:
    """A row a sample. Every cell is a number, a date or a word, so none can be a formula."""
    samples = run.samples()
    signals = {"input": samples.input, "room": samples.room, **samples.disturbances}
    extras = {"wanted": samples.wanted, "input_mean": samples.input_mean}
    extras |= {f"{name}.age": age for name, age in samples.ages.items() if age.any()}
    statuses = samples.status
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["sample", "time", *signals, "status", *extras])
    for first in range(0, len(samples), _BATCH):
        part = slice(first, first + _BATCH)
        columns = (
            samples.number[part].tolist(),
            map(_iso, samples.time[part].tolist()),
            *(_cells(values[part]) for values in signals.values()),
            statuses[part],
            *(_cells(values[part]) for values in extras.values()),
        )
        writer.writerows(zip(*columns, strict=True))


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
    }
    file = io.BytesIO()
    savemat(file, variables, oned_as="column", do_compression=True)
    return file.getvalue()


def _is_exported_mat(path: Path) -> bool:
    """One to which a user has added a variable is theirs."""
    from scipy.io import whosmat

    try:
        return {name for name, _, _ in whosmat(path, appendmat=False)} == _VARIABLES
    except Exception:  # scipy has no one error for a file that it cannot parse
        return False


def _cells(values: np.ndarray) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _iso(moment: float) -> str:
    if math.isnan(moment):
        return ""
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec="microseconds")[:-6] + "Z"
