"""What the room's readings show by themselves. It is `portable` code."""

from hil.control.limits import Rules
from hil.control.portable import (
    MISSING,
    StuckWatch,
    clamp,
    known,
)

# Kelvin. A frozen reading's last digit may flicker by ±0.1, and no sensor's steps fall just on it.
STILL = 0.27


class Reading:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.repeats = rules, StuckWatch("room", rules.sample_time)
        self.before = self.last = MISSING
        self.median = MISSING  # of three, so that a glitch does not pass for movement
        self.smooth = self.lowest = self.highest = MISSING  # since it last moved
        self.still_for = 0.0
        self.jitter = 0.0  # from one reading to the next
        self.is_stuck = False  # exactly the same for a day

    def hear(self, room: float, is_new: bool) -> None:
        if is_new or not known(self.last):
            self.before = room
            self.last = room
        self.median = clamp(room, min(self.before, self.last), max(self.before, self.last))
        kink = abs(room - 2.0 * self.last + self.before)
        self.jitter += 8.0 / self.rules.day * (min(kink, self.rules.kelvin) - self.jitter)
        self.before = self.last
        self.last = room
        self.is_stuck = self.repeats.observe(self.median)

        self.smooth += min(self.rules.follow, 0.3) * (self.median - self.smooth)
        self.lowest = min(self.lowest, self.smooth)
        self.highest = max(self.highest, self.smooth)
        self.still_for += 1.0
        if self.highest - self.lowest > STILL * self.rules.kelvin:
            self.smooth = self.median  # or its way to a frozen value would pass for more movement
            self.lowest = self.median
            self.highest = self.median
            self.still_for = 0.0
