"""What the room's readings show by themselves. It is `portable` code."""

from hil.control.limits import Rules
from hil.control.portable import (
    MISSING,
    StuckWatch,
    clamp,
    known,
    pick,
)

# Kelvin. A frozen reading's last digit may flicker by ±0.1. No sensor's steps fall just on these.
STILL, CALM = 0.27, 1.13


class Band:
    """How long the smoothed reading has kept within a range."""

    def __init__(self, rules: Rules, reach: float) -> None:
        self.rate, self.reach = min(rules.follow, 0.3), reach * rules.kelvin
        self.smooth = self.lowest = self.highest = MISSING
        self.age = 0.0

    def hear(self, room: float) -> None:
        self.smooth += self.rate * (room - self.smooth)
        self.lowest = min(self.lowest, self.smooth)
        self.highest = max(self.highest, self.smooth)
        self.age += 1.0
        if max(self.highest - self.lowest, abs(room - self.smooth)) > self.reach:
            self.smooth = room  # or its way to a frozen value would pass for more movement
            self.lowest = room
            self.highest = room
            self.age = 0.0


class Reading:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.repeats = rules, StuckWatch("room", rules.sample_time)
        self.before = self.last = MISSING
        self.median = MISSING  # of three, so that a glitch does not pass for movement
        self.still, self.calm = Band(rules, STILL), Band(rules, CALM)
        self.is_stuck = False  # exactly the same for a day
        self.jitter = 0.0  # from one reading to the next
        self.step = rules.kelvin  # the least change of late, which is a coarse sensor's step

    def hear(self, room: float, is_new: bool) -> None:
        own = self.rules
        if is_new or not known(self.last):
            self.before = room
            self.last = room
        kink = abs(room - 2.0 * self.last + self.before)
        self.jitter += 8.0 / own.day * (min(kink, own.kelvin) - self.jitter)
        self.step += (own.kelvin - self.step) / (7.0 * own.day)
        self.step = pick(room == self.last, self.step, min(self.step, abs(room - self.last)))
        self.median = clamp(room, min(self.before, self.last), max(self.before, self.last))
        self.before = self.last
        self.last = room
        self.is_stuck = self.repeats.observe(self.median)
        self.still.hear(self.median)
        self.calm.hear(self.median)

    def blur(self) -> float:
        """The bend that its noise or its steps could make."""
        return max(2.0 * self.jitter, 1.2 * self.step)
