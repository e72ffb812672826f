"""The ground of the code that also runs on other hardware.

`thermostat` and the modules that it imports are the only statement of the controller. Generated
Python holds their text, and `hil.codegen.translate` puts it into C and Structured Text. So they
import only each other and the standard library, and what a step runs keeps to a small language:

- values are floats and truth values, settings are named tuples, and `__init__` makes all the state;
- the statements are assignments, `if`, `for` over a fixed sequence, and a `return` at the end;
- the calls are to each other, `min`, `max`, `abs`, and `pick`, `known` and `single` below.

Code that decides by `pick` alone also steps numpy arrays, an entry for each simulated experiment.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

LARGEST = 1e9  # a reading of this size counts as missing, so that no 32-bit sum can overflow
MISSING = 2e9  # stands for NaN, which a PLC may lack


def pick(condition: Any, yes: Any, no: Any) -> Any:
    if condition.__class__ is bool or not condition.ndim:
        return yes if condition else no
    return condition.__array_namespace__().where(condition, yes, no)


def known(value: Any) -> Any:
    return abs(value) < LARGEST


def single(value: float) -> float:
    """Rounded to 32 bits, so that every form of the controller sees the very same reading."""
    return struct.unpack("f", struct.pack("f", value))[0] if known(value) else MISSING


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class Range(NamedTuple):
    """The readings that can be true."""

    low: float = -LARGEST
    high: float = LARGEST
    code: float = MISSING  # but for this one, which a probe gives when it is cut off


def believed(value: Any, plausible: Range, missing: float) -> Any:
    """The value if it can be true, or else `missing`."""
    above = pick(value >= plausible.low, value, missing)
    within = pick(value <= plausible.high, above, missing)
    return pick(abs(value - plausible.code) > 0.001, within, missing)


def believable(reading: float, plausible: Range) -> float:
    return believed(single(reading), plausible, MISSING)


class Section(NamedTuple):
    """Σ c[k] δᵏ / (δⁿ + Σ a[k] δᵏ), with δ = q − 1, in which a slow pole keeps its digits."""

    a: Sequence[float]
    c: Sequence[float]


class Path(NamedTuple):
    """One filter, as F v = gain · (v − level) + Σ taps[k] Δv₋ₖ + Σ sections(the oldest such Δv).

    Only the changes Δv drive its states. So they are 0 for a steady input, which is how it starts,
    and rounding cannot move its steady gain.
    """

    name: str
    level: float
    gain: float
    taps: Sequence[float]
    sections: Sequence[Section]


class PathFilter:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.last = path.level
        self.changes = [0.0] * len(path.taps)
        self.lags = [[0.0] * len(section.a) for section in path.sections]

    def step(self, value: float) -> float:
        changes = self.changes
        for k in range(len(changes) - 1, 0, -1):
            changes[k] = changes[k - 1]
        changes[0] = value - self.last
        self.last = value
        total = self.path.gain * (value - self.path.level)
        for k, tap in enumerate(self.path.taps):
            total += tap * changes[k]
        for section, lags in zip(self.path.sections, self.lags, strict=True):
            rise = changes[-1]
            for k in range(len(lags)):
                total += section.c[k] * lags[k]
                rise -= section.a[k] * lags[k]
            for k in range(len(lags) - 1):
                lags[k] += lags[k + 1]
            lags[-1] += rise
        return total


class StuckWatch:
    """A sensor is stuck from its `patience`-th repeat of one reading until it gives another.

    With `may_rest`, a reading of 0 is never stuck. A missing reading changes nothing.
    """

    def __init__(self, name: str, sample_time: float) -> None:
        """`name` is "room" or a disturbance's. One such as an oven may be off for weeks."""
        # The sun is 0 all night, and airports have recorded one temperature for 16 h on end.
        self.patience = max(-(-86400.0 // sample_time), 6.0)
        self.may_rest = name not in ("room", "outdoor", "solar")
        self.last, self.repeats = MISSING, 0.0

    def observe(self, reading: float) -> bool:
        if known(reading):
            is_repeat = reading == self.last and not (self.may_rest and reading == 0.0)
            self.repeats = pick(is_repeat, min(self.repeats + 1.0, self.patience), 0.0)
            self.last = reading
        return self.repeats >= self.patience
