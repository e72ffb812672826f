"""A run's samples in memory, each read from the journal once. A controller's old ones go."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.config import Config
from hil.journal import Run, RunInfo, Samples, Status

_BAND = ("comfort min", "comfort max")
_NO_LIMIT = 1e20  # `hil simulate` writes a vast number for a limit that the file does not have


@dataclass(frozen=True)
class Signal:
    name: str  # "room", "input" or a disturbance
    unit: str
    limits: dict[str, float]

    @property
    def label(self) -> str:
        return "heater" if self.name == "input" else self.name

    def of(self, samples: Samples) -> np.ndarray:
        return {"room": samples.room, "input": samples.input, **samples.disturbances}[self.name]


def signals_of(config: Config) -> list[Signal]:
    """The room, the heater, and then the weather."""
    room: dict[str, float] = {}
    heater = {}
    if config.design.comfort:
        room.update(zip(_BAND, config.design.comfort, strict=True))
    if config.safety:
        room["safety limit"] = config.safety.max_room
        if config.safety.min_room is not None:
            room["safety minimum"] = config.safety.min_room
    if config.heater and "input" in config.operating_point:
        heater = {"min": config.heater.min, "max": config.heater.max}
    given: dict[str, dict[str, float]] = {"room": room, "input": heater}
    given |= {name: {} for name in config.disturbances}
    return [
        Signal(name, config.unit(name), {k: v for k, v in limits.items() if abs(v) < _NO_LIMIT})
        for name, limits in given.items()
    ]


def band_of(run: RunInfo, setpoint: Any) -> dict[str, Any]:
    """The room's limits that follow a controller's set point."""
    return dict(zip(_BAND, run.comfort(setpoint), strict=True)) if run.config.design.comfort else {}


class Traces:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.signals = signals_of(run.config)
        self._forget()

    def _forget(self) -> None:
        self.values = {signal.name: np.empty(0) for signal in self.signals}
        self.flags = np.empty(0, dtype=int)
        self.setpoint, self.aim = np.empty((2, 0))
        self.first = self._run.first_recent()  # the number of the oldest sample that is held
        self.marked: Counter[str] = Counter()  # the samples of each status but "ok"
        self.clipped = 0  # the samples at which the design asked for more than the heater's range
        self.clipped_high = 0  # those of them that lay above it

    def __len__(self) -> int:
        return len(self.flags)

    @property
    def count(self) -> int:
        """The run's samples, with those that are no longer held."""
        return self.first + len(self)

    def update(self) -> None:
        first = self._run.first_recent()
        if self._run.count() < self.count or first > self.count:  # rows are lost, or all are old
            self._forget()
        if (old := first - self.first) > 0:
            self.marked -= _marks(self.flags[:old])
            self.values = {name: each[old:] for name, each in self.values.items()}
            self.setpoint, self.aim = self.setpoint[old:], self.aim[old:]
            self.flags, self.first = self.flags[old:], first
        new = self._run.samples(self.count)
        if not len(new):
            return
        self.flags = np.concatenate([self.flags, new.flags])
        self.setpoint = np.concatenate([self.setpoint, new.setpoint])
        self.aim = np.concatenate([self.aim, new.aim])
        room = self.signals[0]
        room.limits.update((k, float(v)) for k, v in band_of(self._run, new.setpoint[-1]).items())
        for signal in self.signals:
            self.values[signal.name] = np.concatenate([self.values[signal.name], signal.of(new)])
            if signal.name == "input":
                low, high = signal.limits.get("min", -np.inf), signal.limits.get("max", np.inf)
                self.clipped += int(np.count_nonzero((new.wanted < low) | (new.wanted > high)))
                self.clipped_high += int(np.count_nonzero(new.wanted > high))
        self.marked += _marks(new.flags)


def _marks(flags: np.ndarray) -> Counter[str]:
    counts = Counter(flags[flags != 0].tolist())
    return Counter({Status(each).text: count for each, count in counts.items()})
