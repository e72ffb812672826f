"""Cutting a controller's record down to what a fit can take in seconds."""

from dataclasses import replace

from hil.durations import format_duration
from hil.model import Model
from hil.model.building import KIND
from hil.model.network import STATES
from hil.record import Record

_MOST = 10_000  # samples; a month at 5 min is within it
_LONGEST_STEP = 300.0  # seconds, which still show a radiator and the room's air
_STEPS_A_TIME_CONSTANT = 100  # at least, which binds on a bench rig


def thinned(record: Record, model: str | Model, prior: Model) -> Record:
    """Longer steps for a physical model, which holds at any, and then only the latest samples."""
    kind = model if isinstance(model, str) else getattr(model.structure, "kind", None)
    slowest = prior.parameters.get("time_constant", 0.0) if kind in (KIND, *STATES) else 0.0
    longest = min(_LONGEST_STEP, slowest / _STEPS_A_TIME_CONSTANT)
    if len(record) > _MOST and (factor := int(longest / record.sample_time)) > 1:
        record = _coarser(record, factor)
    if len(record) <= _MOST:
        return record
    note = f"Of those, the fit takes the last {_MOST:,}."
    return replace(record.part(len(record) - _MOST, len(record)), notes=(*record.notes, note))


def _coarser(record: Record, factor: int) -> Record:
    """What a slower logger would hold: each step's first readings, and the heater's mean."""
    stop, step = len(record) // factor * factor, factor * record.sample_time
    return replace(
        record,
        sample_time=step,
        input=record.input[:stop].reshape(-1, factor).mean(axis=1),
        output=record.output[:stop:factor],
        disturbances={name: v[:stop:factor] for name, v in record.disturbances.items()},
        notes=(*record.notes, f"The samples are joined into steps of {format_duration(step)}."),
    )
