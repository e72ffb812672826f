"""A room's record, from one file or several."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from hil.reader.options import Column
from hil.record import Record

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def read_record(
    paths: Paths,
    *,
    input: Column,
    output: Column,
    disturbances: Mapping[str, Column] | None = None,
    sample_time: str | float | None = None,
    **options: Any,
) -> Record:
    """Read the heater, the room and the disturbances onto one even time grid.

    A column is a name, a number from 1, a Home Assistant entity or an InfluxDB field; "FILE:COL"
    says which file. `options` are the fields of `hil.reader.options.Options`.
    """
    raise NotImplementedError
