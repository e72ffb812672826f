"""A record as the search uses it: the stretches over which every input is known."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hil.record import Record

_LONGEST_HOLE = 12  # samples; after a longer one, a new initial state loses little more
_SMOOTH = 0.05  # the share of a disturbance's variance that a line across a hole may miss
_BLOCKS = 2000  # means, by which the heater's moves in a part of the record are counted


@dataclass(frozen=True, eq=False)
class Stretches:
    """Stretches laid end to end. Each has an initial state of its own, unless it starts at rest."""

    output: np.ndarray  # (sample,), and 0 where it is missing
    observed: np.ndarray
    inputs: np.ndarray  # (signal, sample): the heater, then each disturbance, in their own units
    index: np.ndarray  # where each sample stands in the record
    starts: np.ndarray  # where each stretch begins
    offset: bool  # whether the output's level is unknown
    spanned: int  # how many missing values of the weather a line stands for
    rest: np.ndarray | None = None  # each input's level before the first stretch, if at rest there

    @classmethod
    def of(cls, record: Record, disturbances: Iterable[str], offset: bool = True) -> "Stretches":
        inputs = np.array(
            [record.input, *(record.disturbances[name] for name in disturbances)], dtype=float
        )
        output = np.asarray(record.output, dtype=float)
        observed, index = np.isfinite(output), np.arange(len(output))
        rest = None
        if record.input_before is not None and len(output):
            rest, offset = np.append(record.input_before, inputs[1:, 0]), True
        if observed.all() and np.isfinite(inputs).all():
            return cls(output, observed, inputs, index, index[:1], offset, 0, rest)
        spanned = sum(_span_holes(weather) for weather in inputs[1:])
        known = np.isfinite(inputs).all(axis=0)
        # What follows a stretch's last reading says nothing, and nor does what precedes its first.
        stretch, seen = np.cumsum(~known), known & observed
        before = np.maximum.accumulate(np.where(seen, stretch, -1))
        if rest is not None:  # from rest, the inputs before the first reading count too
            before[stretch == 0] = 0
        after = np.minimum.accumulate(np.where(seen, stretch, len(seen) + 1)[::-1])[::-1]
        whole = cls(
            np.where(observed, output, 0.0), observed, inputs, index, index, offset, spanned, rest
        )
        return whole.only(index[known & (before == stretch) & (after == stretch)])

    def only(self, kept: np.ndarray) -> "Stretches":
        """The samples at these places, in as many stretches as that makes."""
        return replace(
            self,
            output=self.output[kept],
            observed=self.observed[kept],
            inputs=self.inputs[:, kept],
            index=self.index[kept],
            starts=np.flatnonzero(np.diff(self.index[kept], prepend=-2) > 1),
            rest=self.rest if len(kept) and kept[0] == 0 else None,
        )

    def most_telling(self, length: int) -> "Stretches":
        """The `length` samples in a row in which the heater moves most, while the room is read.

        The moves are those of its means, since a relay's chatter hardly reaches the room. A record
        from rest gives its start.
        """
        if len(self) <= length:
            return self
        first, block = 0, max(length // _BLOCKS, 1)
        if self.rest is None:
            heater, read = (
                each[: len(self) // block * block].reshape(-1, block).mean(axis=1)
                for each in (self.inputs[0], self.observed)
            )
            moves = np.append(0, np.cumsum(np.abs(np.diff(heater, prepend=heater[0])) * read))
            blocks = length // block
            first = block * int(np.argmax(moves[blocks:] - moves[:-blocks]))
        first = min(first, len(self) - length)
        return self.only(np.arange(first, first + length))

    def __len__(self) -> int:
        return len(self.output)

    @cached_property
    def count(self) -> int:
        """The room's readings."""
        return int(np.count_nonzero(self.observed))

    @cached_property
    def moves(self) -> np.ndarray:
        """The inputs as the filters take them: less their levels at rest, if those are known."""
        return self.inputs if self.rest is None else self.inputs - self.rest[:, None]

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self))

    @cached_property
    def age(self) -> np.ndarray:
        """How far into its stretch each sample is."""
        return np.arange(len(self)) - np.repeat(self.starts, self.lengths)

    def spare(self, states: int) -> int:
        """The readings that are left when the offset and each initial state have taken theirs."""
        readings = np.add.reduceat(self.observed, self.starts, dtype=int)
        known = 0 if self.rest is None else min(states, int(readings[0]))
        return int(np.maximum(readings - states, 0).sum()) + known - self.offset

    def on_grid(self, signal: np.ndarray, length: int) -> np.ndarray:
        """A signal at its places in the record, with NaN elsewhere."""
        placed = np.full(length, np.nan)
        placed[self.index] = signal
        return placed


def _span_holes(weather: np.ndarray) -> int:
    """Join the neighbours of each hole that the signal's own record shows a line to span.

    A new initial state at every dropped reading would discard what is known of the slow modes.
    """
    known = np.flatnonzero(np.isfinite(weather))
    widths = np.diff(known)
    if len(known) < 2 or widths.max() == 1:
        return 0
    allowed, widest = _SMOOTH * weather[known].var(), 0
    for half in range(1, min(_LONGEST_HOLE, len(weather)) // 2 + 1):
        misses = weather[half:-half] - (weather[: -2 * half] + weather[2 * half :]) / 2
        misses = misses[np.isfinite(misses)]
        if len(misses) < 20 or np.mean(misses**2) > allowed:
            break
        widest = 2 * half
    inside = np.arange(known[0], known[-1])
    holes = inside[np.repeat(widths <= widest, widths) & ~np.isfinite(weather[inside])]
    weather[holes] = np.interp(holes, known, weather[known])
    return len(holes)


def filled(signal: np.ndarray) -> np.ndarray:
    """The signal with lines across its gaps, for a first guess. No estimate rests on it."""
    known = np.isfinite(signal)
    if known.all():
        return signal
    return np.interp(np.arange(len(signal)), np.flatnonzero(known), signal[known])
