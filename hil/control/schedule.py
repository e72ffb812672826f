"""The set point at any time: the file's, its schedule's, or one that `hil set` gave."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import chain

from hil.hours import Span, edges_after, place_in_week


@dataclass(frozen=True)
class Schedule:
    """Moments are Unix times."""

    usual: float  # outside the hours
    hours: Sequence[tuple[Span, float]] = ()
    zone: tzinfo | None = None
    lasting: float | None = None  # in place of those two, for good
    passing: float | None = None  # in place of all three, before `until`
    until: float = -math.inf

    def overridden(self, setpoint: float | None, until: float | None = None) -> "Schedule":
        """After `hil set`. Without a set point, it is the file's again."""
        if until is None:
            return replace(self, lasting=setpoint, passing=None, until=-math.inf)
        return replace(self, passing=setpoint, until=until)

    def at(self, moment: float) -> float:
        if self.passing is not None and moment < self.until:
            return self.passing
        if self.lasting is not None:
            return self.lasting
        place = place_in_week(moment, self.zone)
        return next((value for span, value in self.hours if span.holds(place)), self.usual)

    def changes(self, moment: float, within: float) -> Iterator[tuple[float, float]]:
        """The time and the new set point of each change in the coming seconds."""
        last, spans = self.at(moment), [span for span, _ in self.hours]
        edges = edges_after(max(moment, self.until), spans, self.zone)
        for edge in chain([self.until] if self.until > moment else [], edges):
            if edge > moment + within:
                return
            if (value := self.at(edge)) != last:
                yield edge, (last := value)
