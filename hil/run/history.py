"""What the heater has put out lately, as far as anybody knows."""

import math
from bisect import bisect_right
from itertools import pairwise


class History:
    """A staircase in time. NaN is an output that is not known."""

    def __init__(self) -> None:
        self._times, self._values = [-math.inf], [math.nan]

    @property
    def latest(self) -> float:
        return self._values[-1]

    def set(self, since: float, value: float) -> None:
        """This is the output from that time on, whatever was believed before."""
        while self._times[-1] >= since:
            del self._times[-1], self._values[-1]
        self._times.append(since)
        self._values.append(value)

    def at(self, time: float) -> float:
        return self._values[bisect_right(self._times, time) - 1]

    def mean(self, start: float, end: float) -> float:
        edges = [start, *(time for time in self._times if start < time < end), end]
        first = self.at(start)  # summing differences keeps a constant output exact
        return first + sum((self.at(a) - first) * (b - a) for a, b in pairwise(edges)) / (
            end - start
        )

    def forget_before(self, time: float) -> None:
        passed = bisect_right(self._times, time) - 1
        del self._times[1 : passed + 1], self._values[:passed]
