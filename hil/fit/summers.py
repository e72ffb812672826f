"""Long spells without heat. They say nothing of the heater, and people then open the windows."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from hil.durations import DAY, format_duration
from hil.record import Record

_SPELL = 10 * DAY  # longer than a holiday week, or than the cooling that an experiment waits for
_IDLE = 0.02  # of the most heat in any spell of that length: standby, or a pump's weekly run
_EDGE = DAY  # is kept next to the heating, to show the room cool down and warm up


def without_summers(record: Record) -> Record:
    """The record less its long spells without heat, and with a note that says how much is gone."""
    spell = 2 * max(round(_SPELL / record.sample_time / 2), 5) + 1
    if len(record) <= spell or record.input_before is not None:
        return record
    known = np.isfinite(record.input)
    heat, count = (_sums(each, spell) for each in (np.where(known, abs(record.input), 0), known))
    means = np.where(count > spell / 2, heat / np.maximum(count, 1), np.nan)
    if not (is_idle := means < _IDLE * np.nan_to_num(means).max()).any():
        return record
    idle = maximum_filter1d(np.pad(is_idle, spell // 2), spell)
    idle = minimum_filter1d(idle, 2 * round(_EDGE / record.sample_time) + 1, mode="nearest")
    first, last = np.flatnonzero(~idle)[[0, -1]].tolist()
    note = (
        f"Left out {format_duration(idle.sum() * record.sample_time)} without heat, in spells of "
        f"over {format_duration(_SPELL)}. They say nothing of the heater, and windows may be open."
    )
    return replace(
        record,
        input=np.where(idle, np.nan, record.input),
        output=np.where(idle, np.nan, record.output),
        notes=(*record.notes, note),
    ).part(first, last + 1)


def _sums(signal: np.ndarray, length: int) -> np.ndarray:
    """Of each run of `length` samples."""
    total = np.append(0, np.cumsum(signal))
    return total[length:] - total[:-length]
