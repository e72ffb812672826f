"""Whether a sensor answers the heat. It is `portable` code.

The heat is turned down and up. After each turn the model bends away from the course that it was on,
and so must the reading. The next turn comes as soon as it has, so a sound sensor costs the room
little, and one that is slow or coarse gets its time. Distances are in kelvin.
"""

from hil.control.limits import Rules
from hil.control.portable import (
    MISSING,
    clamp,
    known,
    pick,
)

SWING = 1.3  # to either side of its aim, to which the turns take the model
SHOWN = 0.5  # the least bend of the reading that counts
DUE = 2.5  # the model's bend by which it must have come
# A turn that is shown scores 1, and one that is not loses 2. The weather may bend a reading one
# way for hours, which shows every other turn.
BEST, PROVEN, GONE = 4.0, 2.0, -6.0
STRIDE = 2.5  # times the bend and the score, by which the model gives way to a prompt answer


class Course:
    """A smoothed signal, and the straight line that it was on at the last turn."""

    def __init__(self, rules: Rules) -> None:
        self.rate = min(7.0 / rules.swing, rules.follow)
        self.value = MISSING
        self.slope = self.line = self.pace = 0.0

    def follow(self, value: float, is_new: bool) -> None:
        if is_new or not known(self.value):
            self.value = value
            self.slope = 0.0
            self.turn(0.0)
        change = self.rate * (value - self.value)
        self.value += change
        self.slope += self.rate * (change - self.slope)
        self.line += self.pace

    def turn(self, jitter: float) -> None:
        """A slope that the jitter could have made is not carried on."""
        noise = 0.4 * self.rate * jitter
        self.line = self.value
        self.pace = self.slope - clamp(self.slope, -noise, noise)


class Trial:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.reading, self.model = Course(rules), Course(rules)
        self.way = self.first = 0.0  # of this turn and of the first: 1 or -1. Between trials, 0
        self.age = self.wait = self.score = 0.0
        self.stride = 0.0  # that the last turn has earned

    def follow(self, room: float, model: float, is_new: bool) -> None:
        """Between trials the score fades, since the sensor may have failed or been mended."""
        self.reading.follow(room, is_new)
        self.model.follow(model, is_new)
        self.age = pick(is_new, 0.0, self.age + 1.0)
        if self.way == 0.0 and self.age > self.rules.day / BEST:
            self.score -= clamp(self.score, -1.0, 1.0)
            self.age = 0.0

    def begin(self, way: float, jitter: float) -> None:
        self.first = way
        self.turn(way, jitter)

    def turn(self, way: float, jitter: float) -> None:
        self.reading.turn(jitter)
        self.model.turn(0.0)
        self.way = way
        self.age = 0.0

    def judge(self, blur: float, jitter: float, is_outside: bool) -> float:
        """The mark of a turn that ends now, or 0. One that the heater could not make has none.

        A reading that `is_outside` bends with the weather, so it can fail a turn, but not pass one.
        """
        own = self.rules
        shown = self.way * (self.reading.value - self.reading.line) / own.kelvin
        due = self.way * (self.model.value - self.model.line) / own.kelvin
        swings = self.age / own.swing
        if shown < 0.0 and swings <= 0.5:  # a radiator lags
            self.reading.turn(jitter)
        least = max(clamp(due / 2.5, SHOWN, 2.0 * SHOWN), blur / own.kelvin)
        is_shown = shown >= least and shown <= 3.0 * due  # more is not the heater's doing
        # The model bends so slowly that 32 bits could not tell in which short sample it is due.
        self.wait = pick(self.wait <= 0.0, own.day / 144.0, self.wait) - 1.0
        self.wait = pick(swings >= 3.0, 0.0, self.wait)
        mark = 0.0
        if is_shown:
            mark = pick(is_outside, 0.0, 1.0)
        elif self.wait <= 0.0 and swings >= 1.5 and due >= pick(swings >= 3.0, DUE / 2.0, DUE):
            mark = pick(is_outside, GONE - BEST, -2.0)
        self.score = clamp(self.score + mark, GONE, BEST)
        # A sensor that slips outdoors still feels the room, but runs away whatever the heat does.
        runs = min(self.first * self.reading.slope, self.first * self.reading.pace) * own.patience
        promptness = own.patience / max(self.age, own.patience)
        worth = clamp(1.0 - runs / own.kelvin, 0.0, 1.0) * promptness
        self.stride = STRIDE * min(shown, due) * worth * self.score * own.kelvin
        if is_shown or mark != 0.0 or swings >= 3.0:
            self.turn(-self.way, jitter)
        if mark > 0.0 and self.score >= PROVEN and self.way == self.first:
            self.way = 0.0
        return mark

    def has_slack(self, model: float) -> bool:
        """Whether this turn may be sharper than planned, as the sensor has shown the last one."""
        is_early = self.age < self.rules.swing
        is_near = self.way * (model - self.model.line) < DUE * self.rules.kelvin
        return self.score > 0.0 and is_early and is_near
