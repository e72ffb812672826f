"""Step tests: records that begin with the room at rest.

After a single step, a free initial state explains the whole response as well as the heater does.
Only the knowledge that the room stood still before it tells the two apart.
"""

from dataclasses import replace

import numpy as np

from hil.errors import InputError
from hil.record import Record

_EARLY = 0.1  # of the record. A later step leaves enough readings before it to show the state
_HELD = 0.05  # of the step: a measured input may wander this much about its two levels


def from_rest(record: Record) -> Record:
    """The record with `input_before` set if it is a step test, and a note if it starts at rest."""
    before = _level_before_step(record) if record.input_before is None else record.input_before
    if before is None:
        return record
    if not np.isfinite(before):
        raise InputError(f"--input-before is {before}. Give the input's level as a number.")
    if not all(np.isfinite(each[0]) for each in (record.input, *record.disturbances.values())):
        raise InputError(
            "The record starts from rest, so its first sample needs the input and the weather. "
            "Fill them in, or leave a disturbance out."
        )
    note = f"The room is taken to be at rest at the start, with the input at {before:g} until then."
    return replace(record, input_before=float(before), notes=(*record.notes, note))


def _level_before_step(record: Record) -> float | None:
    """The input's first level, if it moves once and early, and there is no weather to move the
    room before that."""
    if record.disturbances or not np.isfinite(record.input[0]):
        return None
    heater = record.input[np.isfinite(record.input)]
    if len(heater) < 2:
        return None
    step = int(np.argmax(np.abs(np.diff(heater)))) + 1
    before, after = heater[:step], heater[step:]
    size = abs(after[0] - before[-1])
    held = max(np.ptp(before), np.ptp(after)) < _HELD * size
    return float(before.mean()) if held and step <= _EARLY * len(heater) else None
