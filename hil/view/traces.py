"""A run's samples in memory, each read from the journal once. A controller's old ones go."""

from collections import Counter

import numpy as np

from hil.journal import Run, Status
from hil.view.signals import signals_of


class Traces:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.signals = signals_of(run.config)
        self._forget()

    def _forget(self) -> None:
        self.values = {signal.name: np.empty(0) for signal in self.signals}
        self.flags = np.empty(0, dtype=int)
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
            self.flags, self.first = self.flags[old:], first
        new = self._run.samples(self.count)
        if not len(new):
            return
        self.flags = np.concatenate([self.flags, new.flags])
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
