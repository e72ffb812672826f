"""From runs to the records that are fitted: in order of time, and nothing twice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hil.data.record import in_units
from hil.durations import DAY, format_duration
from hil.errors import InputError
from hil.fit.earlier import Period
from hil.journal import RunInfo
from hil.record import Record
from hil.units import scale_of

_MOST = 45_000  # of a controller's samples that are fitted; a month at 1 min is within it
_LONGEST_STEP = 60.0  # seconds that steps are joined to: a tenth of the feedback's smoothing
_STEPS_A_TIME_CONSTANT = 120  # at least, which is the same on a bench rig
# A pause between runs is cut by whole days to about so long, by when the walls have forgotten.
_PAUSE, _MOST_PAUSE = 2 * DAY, 5000  # in seconds, and in samples


@dataclass(frozen=True, eq=False)
class Part:
    """One source of a fit."""

    record: Record
    run: RunInfo | None = None

    @property
    def name(self) -> str:
        return f"the run {self.run.id}" if self.run else "a record"

    @property
    def is_simulated(self) -> bool:
        return bool(self.run and self.run.simulated)

    @property
    def period(self) -> Period:
        if self.run is None:
            return Period.of(self.record)
        return Period.of(self.record, self.run.id, self.run.start if self.is_simulated else None)

    def noted(self, note: str) -> "Part":
        return replace(self, record=replace(self.record, notes=(*self.record.notes, note)))


def in_order(given: Sequence[Part]) -> list[Part]:
    """Each once, the oldest first, and all in the units of the latest."""
    parts: list[Part] = []
    for part in given:
        twin = next((n for n, each in enumerate(parts) if _is_same(each, part)), None)
        if twin is None:
            parts.append(part)
        else:
            longer = max(parts[twin], part, key=lambda each: len(each.record))
            parts[twin] = longer.noted("The same data were given twice, and count once.")
    if len(parts) == 1:
        return parts
    if empty := next((each for each in parts if not len(each.record)), None):
        raise InputError(f"There are no samples in {empty.name}. Leave it out.")
    if len({each.is_simulated for each in parts if each.run}) > 1:
        raise InputError("A dry run and a live one are not of the same room. Fit one kind.")
    # A dry run's clock says nothing of its age, but its id begins with when it was made.
    parts.sort(key=lambda p: (0.0, p.run.id) if p.run and p.is_simulated else (p.period.start, ""))
    for one, other in pairwise(parts):
        before, after = one.period, other.period
        if (
            before.is_dated
            and after.is_dated
            and after.start < before.stop - one.record.sample_time
        ):
            raise InputError(
                f"Both {one.name} and {other.name} hold the same "
                f"{format_duration(min(before.stop, after.stop) - after.start)}, so they are not "
                "runs of one room. Leave one out."
            )
    return [_like(each, parts[-1]) for each in parts]


def bounded(part: Part, slowest: float) -> Part:
    """A controller's record, cut down to what a fit can take. Any other is left whole.

    Joining steps hides readings that the feedback answered, and that biases the fit. So they are
    joined no more than need be, and only to a step that is short beside the feedback's own lag.
    `slowest` is the room's time constant, or 0 for a model that holds only at its own step.
    """
    record = part.record
    if not (part.run and part.run.is_controller) or len(record) <= _MOST:
        return part
    longest = min(_LONGEST_STEP, slowest / _STEPS_A_TIME_CONSTANT)
    factor = min(math.ceil(len(record) / _MOST), int(longest / record.sample_time))
    part = replace(part, record=(record := coarser(record, factor) if factor > 1 else record))
    if len(record) <= _MOST:
        return part
    part = replace(part, record=record.part(len(record) - _MOST, len(record)))
    return part.noted(f"Of those, the fit takes the last {_MOST:,}.")


def by_step(parts: Sequence[Part]) -> list[Record]:
    """A record for each step that the parts have. That of the latest part comes last."""
    groups: dict[str, list[Part]] = {}
    for part in parts:
        step = f"{part.record.sample_time:.6g}"
        groups[step] = [*groups.pop(step, []), part]
    return [*map(_joined, groups.values())]


def holds_all(parts: Sequence[Part], seen: Sequence[Period]) -> bool:
    """Whether the parts have all of these data, but for a step or two at the ends."""

    def holds(part: Part, period: Period) -> bool:
        found = np.count_nonzero(period.within(part.record, part.period))
        return bool(found and (found + 2) * part.record.sample_time >= period.stop - period.start)

    return bool(seen) and all(any(holds(part, period) for part in parts) for period in seen)


def unseen(parts: Sequence[Part], seen: Sequence[Period]) -> list[Part]:
    """Without those data. A part that has nothing else is left out, and the next one says so."""
    kept, notes = [], []
    for part in parts:
        record, period = part.record, part.period
        old = np.any([np.zeros(len(record)), *(each.within(record, period) for each in seen)], 0)
        if not old.any():
            kept.append(part)
            continue
        notes.append(f"The earlier fit has seen {old.sum():,} samples of {part.name} already.")
        if len(new := np.flatnonzero(~old)):
            heat, room = np.where(old, np.nan, [record.input, record.output])
            record = replace(record, input=heat, output=room).part(new[0], new[-1] + 1)
            kept.append(replace(part, record=record))
    if not kept:
        raise InputError(
            "The earlier fit has seen all of these data, and they must not count twice. Give newer "
            "ones, or leave --prior out."
        )
    return [*kept[:-1], kept[-1].noted(" ".join(notes))] if notes else kept


def _joined(parts: Sequence[Part]) -> Record:
    """The pauses are missing values, so each part has an initial state of its own."""
    records, step = [each.record for each in parts], parts[0].record.sample_time
    if len(records) == 1:
        return records[0]
    pauses = [np.full(count, np.nan) for count in (*map(_pause, records, records[1:]), 0)]

    def chain(signals: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([each for pair in zip(signals, pauses, strict=True) for each in pair])

    lengths = ", ".join(format_duration(len(each) * step) for each in records)
    notes = [
        f"{len(records)} sources are fitted as one record. In order of time they last {lengths}."
    ]
    for part, record in zip(parts, records, strict=True):
        notes += (f"In {part.name}: {note}" for note in record.notes)
    return replace(
        records[0],
        input=chain([each.input for each in records]),
        output=chain([each.output for each in records]),
        disturbances={
            name: chain([each.disturbances[name] for each in records])
            for name in records[-1].disturbances
        },
        start=None,
        notes=tuple(notes),
        warnings=tuple(dict.fromkeys(text for each in records for text in each.warnings)),
    )


def coarser(record: Record, factor: int) -> Record:
    """Every signal is averaged over the last `factor` samples, and then taken once a longer step.

    One filter on all signals leaves the model as it is. Single readings would not do: feedback
    answers the readings in between too, so the heater would seem to foretell a fall of the room.
    """
    count, step = len(record) // factor - 1, factor * record.sample_time

    def ended(signal: np.ndarray) -> np.ndarray:
        """The mean of the readings up to each longer step's start."""
        blocks = np.reshape(signal[: count * factor], (count, factor))
        known = np.isfinite(blocks)
        with np.errstate(invalid="ignore"):
            return np.where(known, blocks, 0).sum(axis=1) / known.sum(axis=1)

    blocks = np.lib.stride_tricks.sliding_window_view(record.input, 2 * factor - 1)[::factor]
    return replace(
        record,
        sample_time=step,
        input=blocks[:count] @ np.convolve(*np.full((2, factor), 1 / factor)),
        output=ended(record.output),
        disturbances={name: ended(v) for name, v in record.disturbances.items()},
        start=None if record.start is None else record.start + step - record.sample_time,
        input_before=None,
        notes=(*record.notes, f"The samples are joined into steps of {format_duration(step)}."),
    )


def _is_same(one: Part, other: Part) -> bool:
    if one.run and other.run and one.run.id == other.run.id:
        return True
    count = min(len(one.record), len(other.record))  # a dry run's seed gives the same beginning
    rooms = one.record.output[:count], other.record.output[:count]
    return count > 0 and np.array_equal(*rooms, equal_nan=True)


def _like(part: Part, last: Part) -> Part:
    own, names = part.record.disturbances, last.record.disturbances
    if own.keys() != names.keys():
        raise InputError(
            f"The disturbances of {part.name} are {', '.join(own)}, and those of {last.name} are "
            f"{', '.join(names)}. Leave one out, or write each to a file with `hil export`, and "
            "fit the columns that all have."
        )
    record = in_units(part.record, last.record.units)
    for name, unit in last.record.units.items():
        if not is_same_unit(record.units.get(name, unit), unit):
            raise InputError(
                f"The {name} is in {record.units[name]} in {part.name}, and in {unit} in "
                f"{last.name}. hil cannot convert that, so leave one out."
            )
    return replace(part, record=record)


def is_same_unit(one: str, other: str) -> bool:
    return one == other or (scale_of(one) is not None and scale_of(one) == scale_of(other))


def _pause(one: Record, other: Record) -> int:
    """In samples. It keeps the time of day. A dry run's clock may run past the next one's start."""
    step = one.sample_time
    pause = (other.start or 0.0) - (one.start or 0.0) - len(one) * step
    if not -step <= pause <= _PAUSE:
        pause = _PAUSE + pause % DAY
    return min(max(round(pause / step), 1), _MOST_PAUSE)
