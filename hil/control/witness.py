"""Whether the room's reading can be believed. It is `portable` code.

A reading is followed until, by the `Estimate`, it has taken the room to the edge of its leeway. The
model may be wrong too, so a `Trial` settles which of the two gives way. docs/safety.md tells the
steps. Every distance here is in kelvin, and `Rules.kelvin` brings it to the room's unit.
"""

from hil.control.estimate import FAR, MEMORY, Estimate
from hil.control.limits import Rules
from hil.control.portable import (
    clamp,
    known,
    pick,
)
from hil.control.reading import Reading
from hil.control.trial import GONE, PROVEN, SWING, Trial

LEEWAY = 4.5  # from the target
HELD = 0.8  # a reading this near to its target is where the PI wants it
NEAR = 2.0  # within which the reading and the model agree
LEAP = 3.0  # no room moves so far within 20 minutes, unless a window is opened or shut
INDOORS = 3.0  # from a cold outdoor temperature, within which a sensor may be lying outside
SUSPECT, CERTAIN = 2.5, 6.0  # the model's movement from a still reading: for a trial, and without
# A room that is slower than its model would be tried again and again, and so be dragged away.
# Each suspicion that proves false triples the patience, up to this factor and for this many days.
MOST_CREDIT, FORGIVEN = 24.0, 7.0


class Witness:
    """Each sample with a reading: `hear`, `learn` and `doubt`.

    The reading `steers` if the heater follows it, by feedback or for min_room or max_room.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.estimate, self.reading, self.trial = Estimate(rules), Reading(rules), Trial(rules)
        self.moved_error = self.moved_usual = 0.0  # the estimate's, when the reading last moved
        self.proven_usual = 0.0  # and when the sensor last showed a turn
        self.is_suspect = False  # on trial for its stillness, so any movement acquits it
        self.is_gone = self.frozen = False  # the verdict, and whether it is of a still reading
        self.credit = rules.least_credit
        self.leapt_for = self.agreed_for = 0.0
        self.aim = 0.0  # to which this turn of a trial takes the model

    def is_doubted(self) -> bool:
        return self.is_gone or self.leapt_for > self.rules.patience

    def hear(self, room: float, is_back: bool) -> None:
        """A reading that `is_back` from a long silence may be anywhere."""
        own, reading, trial = self.rules, self.reading, self.trial
        reading.hear(room, is_back)
        before = pick(is_back or not known(trial.reading.value), room, trial.reading.value)
        heated = self.estimate.free - trial.model.value
        trial.follow(reading.median, self.estimate.free, reading.jitter, is_back)
        jump = reading.median - before
        jump = (jump - clamp(heated, min(jump, 0.0), max(jump, 0.0))) / own.kelvin
        gap = (reading.median - self.estimate.room()) / own.kelvin
        leap = LEAP * max(own.sample_time / 1200.0, 1.0)
        has_leapt = min(abs(jump), abs(gap)) > leap and jump * gap > 0.0 and not self.is_gone
        is_away = has_leapt or (self.leapt_for > 0.0 and abs(gap) > NEAR)
        self.leapt_for = pick(is_away, self.leapt_for + 1.0, 0.0)
        if self.leapt_for == 1.0:
            trial.score = min(trial.score, 0.0)

        self.credit += (own.least_credit - self.credit) / (FORGIVEN * own.day)
        if reading.still_for == 0.0:
            self.moved_error = reading.median - self.estimate.free
            self.moved_usual = self.estimate.usual
            if self.is_suspect:
                self.acquit()
        elif own.is_thermostat:
            self.moved_error -= own.relax * self.moved_error

    def learn(self, target: float, steers: bool, is_heated: bool) -> None:
        """Correct the model by a reading that is not in doubt, as far as that can do no harm."""
        own, estimate, trial = self.rules, self.estimate, self.trial
        room = self.reading.median
        short = (target - room) / own.kelvin
        is_held = abs(short) < HELD or not steers
        if trial.way == 0.0 and self.leapt_for == 0.0 and not self.is_gone:
            if is_held and is_heated:
                estimate.learn(room, trial.reading.slope - trial.model.slope)
            if estimate.lessons < MEMORY or trial.score > 0.0:
                self.proven_usual = estimate.usual
            if abs(target - trial.reading.value) < FAR * own.kelvin:
                estimate.granted -= trial.reading.slope  # its last degrees back are not held up
            is_lively = self.reading.still_for < own.patience
            if is_held and is_lively and (own.is_experiment or not steers):
                estimate.granted = room - estimate.free
        if trial.score < 0.0 or (trial.score == 0.0 and steers and abs(short) > HELD / 2.0):
            estimate.fade()
        estimate.take_back(room)

        if is_held and steers:
            self.leapt_for = 0.0
        # It may be too warm for any turn of the heat, or the room too slow to show one.
        agrees = abs(short) < HELD or abs(room - estimate.free) < NEAR * own.kelvin
        agrees = agrees and self.is_gone and not self.frozen
        self.agreed_for = pick(agrees, self.agreed_for + 1.0, 0.0)
        if self.agreed_for > own.day:
            self.acquit()

    def doubt(self, target: float, outdoor: float, steers: bool) -> None:
        """Start a trial of a reading that steers the model astray, or hear the one under way."""
        own, estimate, reading, trial = self.rules, self.estimate, self.reading, self.trial
        room = reading.median
        leeway = LEEWAY * own.slack * own.kelvin
        above = min(leeway, own.bounds.max_room - own.kelvin / 2.0 - target)
        below = min(leeway, target - own.bounds.min_room - own.kelvin / 2.0)
        is_outside = known(outdoor) and abs(room - outdoor) < INDOORS * own.kelvin
        if is_outside and estimate.free - room > 2.0 * FAR * own.kelvin:
            estimate.take_back(target + NEAR * own.kelvin)
            trial.score = min(trial.score, 0.0)
            self.leapt_for = max(self.leapt_for, abs(trial.way))

        side = pick(room < target, 1.0, -1.0)
        is_astray = side * (estimate.room() - target) > pick(side > 0.0, above, below)
        is_astray = is_astray and side * (estimate.room() - room) > FAR * own.kelvin
        moved = abs(estimate.free + self.moved_error - room) / own.kelvin
        is_still = reading.still_for > own.patience * self.credit
        is_suspect = is_still and (moved > SUSPECT or reading.is_stuck)
        # A reading that is just off its target winds the trim up no faster than the model learns.
        learnt = abs(estimate.usual - self.proven_usual) * own.response.gain / own.kelvin
        is_creeping = learnt > FAR and own.is_thermostat

        if not steers:
            trial.way = 0.0
            self.is_gone = self.frozen
            if is_still and moved > pick(reading.is_stuck, SUSPECT, CERTAIN):
                self.condemn(True)
        elif trial.way != 0.0:
            self.conclude(trial.judge(), target)
        elif is_astray or is_suspect or is_creeping or self.is_gone:
            self.is_suspect = self.frozen or (is_suspect and not is_astray)
            trial.score = pick(self.is_gone, GONE, trial.score)
            course = trial.model.slope * own.swing + pick(is_astray, side * own.kelvin / 2.0, 0.0)
            trial.begin(pick(course > 0.0, -1.0, 1.0))
        self.take_aim(target, above, below)

    def take_aim(self, target: float, above: float, below: float) -> None:
        """Where the reading would be at its target, as far as it is still given a say."""
        kelvin = self.rules.kelvin
        swing = SWING * kelvin
        asked = self.estimate.room() - self.reading.median
        asked = pick(self.is_gone, clamp(asked, -NEAR * kelvin, NEAR * kelvin), asked)
        asked = pick(self.is_suspect, 0.0, asked)
        asked = clamp(asked, min(swing - below, 0.0), max(above - swing, 0.0))
        self.aim = target + asked + self.trial.way * swing

    def conclude(self, mark: float, target: float) -> None:
        """The model gives way step by step, since the weather too may seem to show a turn."""
        trial = self.trial
        if mark < 0.0 and trial.score <= GONE:
            is_frozen = self.reading.still_for > 6.0 * self.rules.swing * self.credit
            self.condemn(self.is_suspect or is_frozen)
        elif mark > 0.0 and trial.score > 0.0:
            held = HELD * self.rules.kelvin
            self.estimate.give_way(
                clamp(self.reading.median, target - held, target + held), trial.stride
            )
            self.is_gone = False
            self.leapt_for = pick(trial.score >= PROVEN, 0.0, self.leapt_for)

    def condemn(self, is_frozen: bool) -> None:
        """What was learnt from a reading that had stopped moving is false."""
        self.is_gone = True
        self.frozen = is_frozen
        self.is_suspect = is_frozen
        self.estimate.usual = self.moved_usual

    def acquit(self) -> None:
        self.is_gone = False
        self.frozen = False
        self.is_suspect = False
        self.trial.way = 0.0
        self.trial.score = max(self.trial.score, 0.0)
        self.credit = min(3.0 * self.credit, MOST_CREDIT)
