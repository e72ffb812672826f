"""A run's samples in memory, each read from the journal once."""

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
        self.marked: Counter[str] = Counter()  # the samples of each status but "ok"
        self.clipped = 0  # the samples at which the design asked for more than the heater's range
        self.clipped_high = 0  # those of them that lay above it

    def __len__(self) -> int:
        return len(self.flags)

    def update(self) -> None:
        if self._run.count() < len(self):  # the journal has lost rows since
            self._forget()
        new = self._run.samples(len(self))
        if not len(new):
            return
        self.flags = np.concatenate([self.flags, new.flags])
        for signal in self.signals:
            self.values[signal.name] = np.concatenate([self.values[signal.name], signal.of(new)])
            if signal.name == "input":
                low, high = signal.limits.get("min", -np.inf), signal.limits.get("max", np.inf)
                self.clipped += int(np.count_nonzero((new.wanted < low) | (new.wanted > high)))
                self.clipped_high += int(np.count_nonzero(new.wanted > high))
        for flags, count in Counter(new.flags[new.flags != 0].tolist()).items():
            self.marked[Status(flags).text] += count
