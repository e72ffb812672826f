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
STALLED = 5.0  # times the patience, for which a reading is calm though it is off its target


class Witness:
    """Each sample with a reading: `hear`, `learn` and `doubt`.

    The reading `steers` if the heater follows it, by feedback or for min_room or max_room.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.estimate, self.reading, self.trial = Estimate(rules), Reading(rules), Trial(rules)
        self.moved_error = 0.0  # the estimate's, when the reading last moved
        self.proven_usual = 0.0  # the estimate's, when the sensor last showed a turn
        self.is_suspect = False  # on trial for its stillness, so any movement acquits it
        self.is_gone = self.frozen = False  # the verdict, and whether it is of a still reading
        self.is_idle = False  # neither the reading nor the model wants heat, so nothing is at stake
        self.credit = rules.least_credit
        self.above = self.below = 0.0  # the leeway
        self.sunshine = 0.0  # more of it below, for a room that has shown heat of its own
        self.leapt_for = self.agreed_for = self.stalled_for = 0.0
        self.aim = 0.0  # to which this turn of a trial takes the model

    def is_doubted(self) -> bool:
        return self.is_gone or self.leapt_for > self.rules.patience

    def hear(self, room: float, is_back: bool) -> None:
        """A reading that `is_back` from a long silence may be anywhere."""
        own, reading, trial = self.rules, self.reading, self.trial
        reading.hear(room, is_back)
        before = pick(is_back or not known(trial.reading.value), room, trial.reading.value)
        trial.follow(reading.median, self.estimate.free, is_back)
        jump = (reading.median - before) / own.kelvin
        gap = (reading.median - self.estimate.room()) / own.kelvin
        leap = LEAP * max(own.sample_time / 1200.0, 1.0)
        has_leapt = min(abs(jump), abs(gap)) > leap and jump * gap > 0.0 and not self.is_gone
        is_away = has_leapt or (self.leapt_for > 0.0 and abs(gap) > NEAR)
        self.leapt_for = pick(is_away, self.leapt_for + 1.0, 0.0)

        self.credit += (own.least_credit - self.credit) / (FORGIVEN * own.day)
        if reading.still.age == 0.0:
            self.moved_error = reading.median - self.estimate.free
            if self.is_suspect:
                self.acquit()
        elif own.is_thermostat and not self.is_idle:  # its cause, such as a window, may have ended
            self.moved_error -= own.relax * self.moved_error

    def learn(self, target: float, steers: bool, needs_heat: bool) -> None:
        """Correct the model by a reading that is not in doubt, as far as that can do no harm."""
        own, estimate, trial = self.rules, self.estimate, self.trial
        room = self.reading.median
        short = (target - room) / own.kelvin
        is_held = abs(short) < HELD or not steers
        is_lively = self.reading.still.age < own.patience
        is_warm = min(room, estimate.free) > target + HELD * own.kelvin
        self.is_idle = is_warm and (self.is_idle or not needs_heat) and own.has_feedback
        self.stalled_for = pick(is_held, 0.0, min(self.stalled_for + 1.0, self.reading.calm.age))
        if trial.way == 0.0 and self.leapt_for == 0.0 and not self.is_gone:
            if is_held:
                estimate.learn(room, trial.reading.slope - trial.model.slope)
            if estimate.lessons < MEMORY or trial.score > 0.0:
                self.proven_usual = estimate.usual
            if abs(target - trial.reading.value) < FAR * own.kelvin:
                estimate.granted -= trial.reading.slope  # its last degrees back are not held up
            if is_held and (own.is_experiment or (is_lively and not steers)):
                estimate.granted = room - estimate.free
        is_unproven = trial.score == 0.0 and steers and abs(short) > HELD / 2.0
        is_spare = (estimate.room() - room) * estimate.granted > 0.0
        if trial.score < 0.0 or is_unproven or is_spare:
            estimate.fade()
        if is_lively:  # or a frozen one would drag the estimate along
            estimate.take_back(room)

        if is_held or self.is_idle:
            self.leapt_for = 0.0
        # It may be too warm for any turn of the heat, or the room too slow to show one.
        agrees = self.is_idle or abs(short) < HELD / 2.0
        agrees = agrees or abs(room - estimate.free) < NEAR * own.kelvin
        agrees = agrees and self.is_gone and not self.frozen
        self.agreed_for = pick(agrees, self.agreed_for + 1.0, 0.0)
        if self.agreed_for > own.day:
            self.acquit()

    def doubt(self, target: float, outdoor: float, steers: bool) -> None:
        """Start a trial if there is cause for one, or hear the one under way."""
        own, estimate, reading, trial = self.rules, self.estimate, self.reading, self.trial
        room = reading.median
        is_outside = known(outdoor) and abs(room - outdoor) < INDOORS * own.kelvin
        is_outside = is_outside and outdoor < min(target, estimate.free) - LEEWAY * own.kelvin
        if is_outside:
            estimate.take_back(target + NEAR * own.kelvin)
            trial.score = min(trial.score, 0.0)
        self.set_leeway(target)
        astray = self.lead_astray(target, is_outside)
        warmed = (estimate.free + self.moved_error - room) / own.kelvin
        moved = abs(warmed)
        # A guess is patient for the sake of sun and people, but those do not swallow heat.
        credit = self.credit / pick(own.is_experiment and warmed > LEEWAY, 2.5, 1.0)
        is_still = reading.still.age > own.patience * credit
        is_suspect = is_still and (moved > SUSPECT or reading.is_stuck)
        # A reading that is just off its target winds the trim up no faster than the model learns.
        learnt = abs(estimate.usual - self.proven_usual) * own.response.gain / own.kelvin
        is_creeping = learnt > FAR and own.is_thermostat and room < own.bounds.max_room

        if not steers or self.is_idle:
            trial.way = 0.0
            self.is_gone = self.frozen or (steers and self.is_gone)
            if is_still and moved > pick(reading.is_stuck, SUSPECT, CERTAIN):
                self.condemn(True)
        elif trial.way != 0.0:
            self.conclude(trial.judge(reading.blur(), reading.jitter, is_outside), target)
        elif astray != 0.0 or is_suspect or is_creeping or self.is_gone:
            self.is_suspect = self.frozen or (is_suspect and astray == 0.0)
            trial.score = pick(self.is_gone, GONE, trial.score)
            course = trial.model.slope * own.swing + astray * own.kelvin / 2.0
            trial.begin(pick(course > 0.0, -1.0, 1.0), reading.jitter)
        self.take_aim(target)

    def set_leeway(self, target: float) -> None:
        own = self.rules
        leeway = LEEWAY * own.kelvin
        self.above = clamp(own.bounds.max_room - own.kelvin / 2.0 - target, 0.0, leeway)
        self.below = clamp(target - own.bounds.min_room - own.kelvin / 2.0, 0.0, leeway)
        self.sunshine -= self.sunshine / (FORGIVEN * own.day)
        self.below += pick(self.leapt_for == 0.0 and not self.is_gone, self.sunshine, 0.0)

    def is_spared(self) -> bool:
        """Whether the model alone is no cause to try the reading.

        A guess may stray any distance from a sound room, and a hot room must not be heated lightly.
        There the reading must give cause itself: by a leap, by standing still, or by a trial in
        which it has shown no more than it missed.
        """
        own = self.rules
        is_unproven = self.is_gone or self.trial.score < abs(self.trial.way)
        is_stalled = self.stalled_for >= own.patience * max(self.credit, STALLED)
        has_given_cause = self.leapt_for > 0.0 or is_unproven or is_stalled or self.is_suspect
        is_hot = self.reading.median > own.bounds.max_room
        return (own.is_experiment or is_hot) and not has_given_cause

    def lead_astray(self, target: float, is_outside: bool) -> float:
        """The side on which the reading has taken the model beyond its leeway: 1, -1 or 0."""
        own, estimate, trial = self.rules, self.estimate, self.trial
        room = self.reading.median
        side = pick(room < target, 1.0, -1.0)
        beyond = estimate.room() - clamp(estimate.room(), target - self.below, target + self.above)
        is_astray = side * beyond > 0.0 and side * (estimate.room() - room) > FAR * own.kelvin
        if is_outside and (is_astray or trial.way != 0.0):
            self.leapt_for = max(self.leapt_for, 1.0)

        is_guess = own.is_experiment and self.leapt_for == 0.0
        if is_guess and self.reading.calm.age == 0.0 and (trial.way != 0.0 or self.is_gone):
            self.acquit()  # or a room that is too slow to show a turn would be chilled for good
        is_spared = self.is_spared()
        trial.way = pick(is_spared, 0.0, trial.way)
        is_returning = side * beyond < 0.0 and abs(room - target) < HELD * own.kelvin
        if trial.way == 0.0 and (is_spared or is_returning):
            estimate.give_way(room, abs(beyond))
        return pick(is_astray and not is_spared, side, 0.0)

    def take_aim(self, target: float) -> None:
        """Where the reading would be at its target, as far as it is still given a say."""
        kelvin = self.rules.kelvin
        swing = SWING * kelvin
        asked = self.estimate.room() - self.reading.median
        say = pick(self.frozen, 0.0, pick(self.is_suspect, HELD, NEAR)) * kelvin
        asked = pick(self.is_gone or self.is_suspect, clamp(asked, -say, say), asked)
        middle = (self.above - self.below) / 2.0  # the turns keep clear of a limit that is near
        asked = clamp(asked, min(swing - self.below, middle), max(self.above - swing, middle))
        self.aim = target + asked + self.trial.way * swing

    def conclude(self, mark: float, target: float) -> None:
        """The model gives way step by step, since the weather too may seem to show a turn."""
        trial = self.trial
        if mark < 0.0 and trial.score <= GONE:
            is_frozen = self.reading.still.age > 6.0 * self.rules.swing * self.credit
            self.condemn(self.is_suspect or is_frozen)
        elif mark > 0.0 and trial.score > 0.0:
            held = HELD * self.rules.kelvin
            nearest = clamp(self.reading.median, target - held, target + held)
            self.estimate.give_way(nearest, trial.stride)
            self.is_gone = False
            if trial.score >= PROVEN:
                self.leapt_for = 0.0
                warmth = min(self.reading.median - self.estimate.free, CERTAIN * self.rules.kelvin)
                self.sunshine = max(self.sunshine, min(warmth, trial.stride))

    def condemn(self, is_frozen: bool) -> None:
        self.is_gone = True
        self.frozen = is_frozen
        self.is_suspect = is_frozen

    def acquit(self) -> None:
        self.is_gone = False
        self.frozen = False
        self.is_suspect = False
        self.trial.way = 0.0
        self.trial.score = max(self.trial.score, 0.0)
        self.credit = min(3.0 * self.credit, MOST_CREDIT)
