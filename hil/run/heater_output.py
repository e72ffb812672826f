"""What the heater has put out lately, as far as anybody knows."""

import math
from bisect import bisect_right
from itertools import pairwise


def if_other(mean: float, command: float) -> float:
    """A step's mean output if both are known and it is not the command but for rounding, or NaN."""
    return mean if abs(mean - command) > 1e-7 * abs(command) else math.nan


class HeaterOutput:
    """A staircase in time. NaN is an output that is not known."""

    def __init__(self) -> None:
        self._times, self._values = [-math.inf], [math.nan]
        self._blurs: list[tuple[float, float]] = []

    @property
    def latest(self) -> float:
        return self._values[-1]

    def set(self, since: float, value: float, earliest: float = math.inf) -> None:
        """This is the output from that time on, whatever was believed before.

        If it may have begun as early as `earliest`, a step that starts or ends in between is not
        known, because the change may lie on either side.
        """
        if self._is_blurred(since):  # the last change is overtaken, and its doubt ends here
            self.set(self._blurs.pop()[0], math.nan)
        while self._times[-1] >= since:
            del self._times[-1], self._values[-1]
        self._times.append(since)
        self._values.append(value)
        if earliest < since:
            self._blurs.append((earliest, since))

    def at(self, time: float) -> float:
        if self._is_blurred(time):
            return math.nan
        return self._values[bisect_right(self._times, time) - 1]

    def mean(self, start: float, end: float) -> float:
        if self._is_blurred(end):
            return math.nan
        edges = [start, *(time for time in self._times if start < time < end), end]
        first = self.at(start)  # summing differences keeps a constant output exact
        excess = sum((self.at(a) - first) * (b - a) for a, b in pairwise(edges))
        return first + excess / (end - start)

    def forget_before(self, time: float) -> None:
        passed = bisect_right(self._times, time) - 1
        del self._times[1 : passed + 1], self._values[:passed]
        self._blurs = [blur for blur in self._blurs if blur[1] > time]

    def _is_blurred(self, time: float) -> bool:
        return any(start < time < end for start, end in self._blurs)
