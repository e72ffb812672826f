"""Where the room is by its model, which runs beside it. It is `portable` code."""

from hil.control.limits import Rules
from hil.control.portable import (
    PathFilter,
    clamp,
)

FAR = 3.5  # kelvin, beyond which the reading and the model differ
MEMORY = 2.5  # days, over which the fit's lasting error is a mean


class Estimate:
    """The room is at `free` + `granted`.

    `free` has the fit's lasting error in it, which is learnt so slowly that a false reading can
    teach it little. `granted` is what a sensor has shown beyond that, as of an open window.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, self.response = rules, PathFilter(rules.response)
        self.free = self.granted = 0.0
        self.usual = 0.0  # the heat that the room gets beyond the fit's
        self.recent = 0.0  # what is left to learn, over some hours, in degrees
        self.lessons = 0.1  # days

    def room(self) -> float:
        return self.free + self.granted

    def advance(self, base: float, excess: float) -> None:
        """It settles at `base` when the heat beyond the feed-forward is 0."""
        self.free = base + self.response.step(excess + self.usual)

    def excess_for(self, base: float, aim: float) -> float:
        """The heat beyond the feed-forward that takes it to `aim` within some hours."""
        steady = (aim - base - self.granted) / self.rules.response.gain - self.usual
        return steady + self.rules.swing_heat * (aim - self.room())

    def learn(self, room: float, drift: float) -> None:
        """`drift` is the reading's from the model in a sample, which tells where that will end."""
        own = self.rules
        lasting = room - self.free + drift / own.relax
        self.recent += 4.0 / own.day * (lasting - self.recent)
        self.lessons = min(self.lessons + 1.0 / own.day, MEMORY)
        lesson = clamp(self.recent, -FAR * own.kelvin, FAR * own.kelvin)
        self.usual += lesson / own.response.gain / (self.lessons * own.day)

    def give_way(self, room: float, most: float) -> None:
        self.granted += clamp(room - self.room(), -most, most)

    def take_back(self, room: float) -> None:
        """Whatever would put the estimate beyond this, from where `free` is."""
        self.granted = clamp(self.granted, min(room - self.free, 0.0), max(room - self.free, 0.0))

    def fade(self) -> None:
        """As the room does, if what was granted for has ended."""
        self.granted -= self.rules.relax * self.granted
