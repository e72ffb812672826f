"""What a record must have before anything is fitted to it."""

import numpy as np
from pydantic import TypeAdapter, ValidationError

from hil.config.prior import MAX_DISTURBANCES, DisturbanceName
from hil.errors import InputError
from hil.fit.stretches import Stretches
from hil.record import Record

MAX_RECORD_SAMPLES = 5_000_000
MIN_READINGS = 10
_LARGEST = 1e15
_NAME = TypeAdapter(DisturbanceName)


def require_names(record: Record) -> None:
    """Refuse now the disturbances that a saved fit could not hold."""
    if len(record.disturbances) > MAX_DISTURBANCES:
        raise InputError(f"A model takes {MAX_DISTURBANCES} disturbances. Leave the weakest out.")
    for name in record.disturbances:
        try:
            _NAME.validate_python(name)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"Rename '{name}': {reason}.") from None


def require_signals(record: Record) -> None:
    if len(record) > MAX_RECORD_SAMPLES:
        raise InputError(
            f"The record has {len(record):,} samples, and a fit takes {MAX_RECORD_SAMPLES:,}. "
            "Choose a longer --sample-time, or a part with --from and --to."
        )
    if len(record) < MIN_READINGS:
        raise InputError(
            f"Too few samples: there are {len(record)}, and even the smallest model needs "
            f"{MIN_READINGS}. Record for longer."
        )
    signals = {"input": record.input, "room": record.output, **record.disturbances}
    for name, signal in signals.items():
        known = np.isfinite(signal)
        if len(signal) != len(record):
            raise InputError(f"'{name}' has {len(signal)} samples, and the room {len(record)}.")
        if not known.any():
            raise InputError(f"Every value of '{name}' is missing. Check its column or its sensor.")
        if np.abs(signal[known]).max() > _LARGEST:
            raise InputError(f"'{name}' has values over {_LARGEST:g}. Blank such fault codes.")


def require_movement(samples: Stretches) -> None:
    if samples.count < MIN_READINGS:
        raise InputError(
            f"Too few samples: only {samples.count} have the room, the heater and the weather all "
            "known. Check that the signals cover the same time, or leave a disturbance out."
        )
    heater = np.append(samples.inputs[0], [] if samples.rest is None else samples.rest[0])
    if np.ptp(heater) <= 1e-12 * abs(heater[0]):
        raise InputError(
            f"The input is constant at {heater[0]:g}, so the data cannot identify its effect. "
            "If this is a step test from rest, give the level before the step with --input-before. "
            "Otherwise check the column, or use a stretch in which the heater changes."
        )
    if not np.ptp(room := samples.output[samples.observed]):
        raise InputError(f"The room is constant at {room[0]:g}. Check its column or its sensor.")


def has_room_for(samples: Stretches, parameters: int, states: int) -> bool:
    return samples.spare(states) >= 2 * parameters + 3
