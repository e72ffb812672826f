"""The model beside the room, and whether the reading can be believed. It is `portable` code.

A doubt is never settled by the model alone, which may be wrong. The heat is changed, and a sensor
that is in the room shows it. docs/safety.md tells the steps. Every distance here is in kelvin, and
`Rules.kelvin` brings it to the room's unit.
"""

from hil.control.limits import Rules
from hil.control.portable import (
    MISSING,
    PathFilter,
    StuckWatch,
    clamp,
    known,
    pick,
)

HELD = 0.23  # a smoothed reading this near to its target is where the PI wants it
NEAR, FAR = 2.0, 3.5  # the reading and the model agree within the one, and differ beyond the other
LEAP = 3.0  # no room moves so far within 20 minutes, unless a window is opened or shut
INDOORS = 3.0  # from a cold outdoor temperature, within which a sensor may be lying outside

# A frozen reading. Its last digit may flicker by ±0.1 K, and no sensor's steps fall just on STILL.
STILL = 0.27  # a smoothed reading that keeps within this range has not moved
SUSPECT = 2.5  # the model's departure from it that starts a trial
NUDGE = 0.8  # the error that the PI is told of in that trial, so that it moves the room
PROOF = 2.0  # the model's movement in the trial, which even a sensor with steps of 1 K must show
CERTAIN = 6.0  # the model's movement that needs no trial
# A room that is slower than its model would be tried again and again, and so be dragged away.
# Each suspicion that proves false triples the patience, up to this factor and for this many days.
MOST_CREDIT, FORGIVEN = 24.0, 7.0

# A reading that moves, but not with the room.
WANDER = 1.6  # a sensor that was moved to another room keeps within about this range
STRAIN = 4.0  # if it swings more, the model's mean gap over half a day tells
LEEWAY = 4.5  # from the target, within which the model is then held
SUNSHINE = 5.0  # the most patience with a model that is too cold, as it is in unmeasured sun
SWING = 0.5  # to either side, by which the heat swings the room to see whether the sensor shows it
SHOWN = 0.2  # the least share of a swing that counts as shown, since the fit may be well off
PLAIN = 0.6  # one that shows this much need not be long
STRETCH = 4.0  # the longest swing over the first
VERDICT = 3.0  # the score that settles it, either way. A swing that is shown scores 1
UNSHOWN = 0.375  # and one that is not loses this times its stretch
ROPE = 6.0  # by which a respite may widen the gap between the model and the reading
MEMORY = 2.0  # days in which a sensor's repute fades


class Anchor:
    """The model's corrections as they stood when the reading last moved by more than `reach`.

    A sensor may fail long before that shows, and what the model has learnt since is then false.
    """

    def __init__(self, reach: float) -> None:
        self.reach = reach
        self.lowest = self.highest = 0.0  # of the smoothed reading since then
        self.offset = self.usual = self.age = 0.0

    def has_moved(self, smooth: float) -> bool:
        self.lowest = min(self.lowest, smooth)
        self.highest = max(self.highest, smooth)
        self.age += 1.0
        return self.highest - self.lowest > self.reach

    def renew(self, smooth: float, offset: float, usual: float) -> None:
        self.lowest = smooth
        self.highest = smooth
        self.offset = offset
        self.usual = usual
        self.age = 0.0


class Turn:
    """How a signal's rate changes from one swing to the next."""

    def __init__(self) -> None:
        self.value = self.rate = 0.0

    def measure(self, value: float, length: float) -> float:
        rate = pick(known(value), (value - self.value) / length, self.rate)
        change = rate - self.rate
        self.value = pick(known(value), value, self.value)
        self.rate = rate
        return change


class Respite:
    """A doubted reading that runs from its target gets the heat that it asks for, for two swings.

    The doubt itself may be what chills or overheats the room. If so, the reading now turns back.
    """

    def __init__(self, swing: float) -> None:
        self.swing, self.left, self.is_on = swing, 0.0, False
        self.mark = MISSING  # the least distance before a respite, and the greatest in it
        self.gap = 0.0  # at its start

    def end(self) -> None:
        self.left = 0.0
        self.is_on = False
        self.mark = MISSING

    def step(self, away: float, gap: float, drift: float) -> float:
        """How far the reading has turned back. It may `drift` away, in a swing, to no effect."""
        self.left = max(self.left - 1.0, 0.0)
        least = min(self.mark + drift / self.swing, away)
        self.mark = pick(self.left > 0.0, max(self.mark, away), least)
        if away - self.mark > WANDER:
            self.left = 2.0 * self.swing
            self.is_on = True
            self.gap = gap
        self.is_on = self.is_on and self.left > 0.0 and gap - self.gap < ROPE
        return self.mark - away


class Witness:
    """Where the room is by the model: `free`, which no reading corrects, plus `offset`.

    The offset follows the reading. Without one it fades to `usual`, the fit's lasting error.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, self.model = rules, PathFilter(rules.response)
        self.free = self.offset = self.usual = self.lessons = 0.0
        self.estimate = 0.0  # by the corrections that can be trusted
        self.smooth = MISSING
        self.leap = 0.0  # the reading's, up (1) or down (-1), until it agrees with the model again
        self.leapt_for, self.is_outside = 0.0, False

        self.still = Anchor(STILL * rules.kelvin)
        self.repeats = StuckWatch("room", rules.sample_time)
        self.mark = self.trial = 0.0  # `free` then, and the way that a trial moves it: 1, -1 or 0
        self.frozen, self.frozen_for = False, 0.0
        self.is_suspect, self.credit = False, rules.least_credit

        self.calm, self.held_for, self.low_for = Anchor(WANDER * rules.kelvin), 0.0, 0.0
        self.side = self.edge = 0.0  # of the target, at which the model is held: 1, -1 or 0
        self.astray = False
        self.wave, self.stretch, self.score, self.swing_for = 1.0, 1.0, 0.0, 0.0
        self.room_turn, self.free_turn, self.outdoor_turn = Turn(), Turn(), Turn()
        self.granted = 0.0  # by which the model has given way to a sensor that shows the swings
        self.strain, self.is_strained = 0.0, False  # offset − usual, over half a day
        self.lack = 0.0  # the reading's below its target, likewise. The PI keeps a sound one near 0
        self.nearings = 0.0  # the reading's latest moves in a row that were towards its target
        self.repute = 0.0  # fades from 1 after an answered respite, or from -1 after lying outdoors
        self.respite = Respite(rules.swing)
        self.before = self.last = MISSING  # readings

    def advance(self, base: float, excess: float) -> None:
        """The model's step. It settles at `base` when the heat beyond the feed-forward is 0."""
        relax = self.rules.relax
        self.free = base + self.model.step(excess)
        self.offset += relax * (self.usual - self.offset)
        self.still.offset += relax * (self.still.usual - self.still.offset)
        if self.repute <= 0.0:  # or else the heat that the room has been shown to need is kept
            self.calm.offset += relax * (self.calm.usual - self.calm.offset)

    def steadied(self, room: float, is_back: bool) -> float:
        """The median of three readings, so that a glitch does not pass for movement."""
        if is_back or not known(self.last):
            self.before = room
            self.last = room
        median = clamp(room, min(self.before, self.last), max(self.before, self.last))
        self.before = self.last
        self.last = room
        return median

    def follow(self, room: float, outdoor: float, may_learn: bool, is_back: bool) -> None:
        """Correct the model by a reading that has not leapt away from it."""
        own = self.rules
        if not known(self.smooth):
            self.smooth = room
            self.mark = self.free
            self.still.renew(room, 0.0, 0.0)
            self.calm.renew(room, 0.0, 0.0)
        if is_back:  # from a long silence, in which the room may have gone anywhere
            self.smooth = room
        gap = (room - self.free - self.offset) / own.kelvin
        jump = (room - self.smooth) / own.kelvin
        self.smooth += min(own.follow, 0.3) * (room - self.smooth)
        leap = LEAP * max(own.sample_time / 1200.0, 1.0)
        if abs(gap) < NEAR or jump * self.leap < -leap:
            self.leap = 0.0
        elif min(abs(jump), abs(gap)) > leap and jump * gap > 0.0 and not self.frozen:
            self.leap = pick(jump > 0.0, 1.0, -1.0)
        self.leapt_for = pick(self.leap == 0.0, 0.0, self.leapt_for + 1.0)
        is_cold = known(outdoor) and outdoor < self.free + self.usual - 2.0 * FAR * own.kelvin
        self.is_outside = is_cold and abs(room - outdoor) < INDOORS * own.kelvin
        if self.leap == 0.0 and not (self.is_outside or self.frozen):
            self.offset += own.follow * gap * own.kelvin
            if may_learn and abs(gap) < NEAR / 2.0:
                # The first hours teach quickly, as a mean over all of them would.
                self.lessons = min(self.lessons + own.learn, 1.0)
                rate = own.follow * own.learn / max(self.lessons, 0.25) / own.relax
                # What is far from the usual, as a stove or an open door is, teaches slowly.
                oddness = self.lessons * abs(self.offset - self.usual) / (NEAR * own.kelvin)
                self.usual += rate * gap * own.kelvin / max(oddness, 1.0)

    def doubt_stillness(self, room: float, target: float, steers: bool) -> None:
        """Try a still reading that the model has left: move the room, and see if it shows."""
        own, still = self.rules, self.still
        is_stuck = self.repeats.observe(room)
        self.credit += own.learn / FORGIVEN * (own.least_credit - self.credit)
        if still.has_moved(self.smooth):
            if self.is_suspect and abs(room - self.smooth) < NUDGE * own.kelvin:
                self.acquit()
            self.is_suspect = False
            self.smooth = room  # or its way to a frozen value would pass for more movement
            still.renew(room, self.offset, self.calm.usual)
            self.mark = self.free
            self.trial = 0.0
            self.frozen = False
        elif still.age > own.patience * self.credit and not self.frozen:
            moved = (self.free - self.mark) / own.kelvin
            gap = (self.free + still.offset - room) / own.kelvin
            away = (self.free + still.offset - target) / own.kelvin
            way = pick(away > 0.0, -1.0, 1.0)
            is_due = pick(abs(away) > NUDGE, way * gap < -SUSPECT * own.slack, is_stuck)
            is_certain = abs(moved) >= pick(is_stuck and not steers, SUSPECT, CERTAIN)
            is_certain = is_certain or (self.score <= -VERDICT and still.age > 4.0 * own.swing)
            if self.trial * moved >= PROOF or (is_certain and abs(gap) >= SUSPECT):
                self.frozen = True
                self.is_suspect = True
                self.trial = 0.0
                self.offset = still.offset
                self.usual = still.usual
            elif steers and is_due and self.trial == 0.0 and self.side == 0.0:
                self.trial = way
                self.is_suspect = abs(away) > NUDGE
                self.mark = self.free
                still.age = own.patience * (self.credit - 1.0)
        self.frozen_for = pick(self.frozen, self.frozen_for + 1.0, 0.0)

    def acquit(self) -> None:
        self.credit = min(3.0 * self.credit, MOST_CREDIT)

    def is_frozen_for_sure(self) -> bool:
        """A sound sensor in a slow room moves before this. One that was acquitted gets longer."""
        own = self.rules
        return self.frozen_for > 3.0 * own.swing * min(self.credit / own.least_credit, 2.0)

    def renew_calm(self, short: float) -> None:
        """Believe a reading that moves or is held, unless it has long been far from the model."""
        own, calm = self.rules, self.calm
        is_held = abs(short) < HELD and self.trial == 0.0 and not self.frozen
        self.held_for = pick(is_held, self.held_for + own.learn, 0.0)
        self.strain += 2.0 * own.learn * (self.offset - self.usual - self.strain)
        self.lack += 2.0 * own.learn * (short - self.lack)
        self.repute -= clamp(self.repute, -own.learn / MEMORY, own.learn / MEMORY)
        if self.is_outside and (self.side != 0.0 or self.leap != 0.0):
            self.repute = -1.0
        is_far = abs(self.strain) > STRAIN * own.slack * own.kelvin and abs(self.lack) > NUDGE
        is_far = is_far and self.strain * self.lack < 0.0
        is_far = is_far and self.nearings < 2.0 and self.repute <= 0.0
        self.is_strained = is_far or (self.is_strained and self.side != 0.0)
        is_doubted = self.astray or self.is_strained or self.repute < 0.0
        has_moved = calm.has_moved(self.smooth) and not is_doubted
        if has_moved and self.side != 0.0:
            self.acquit()
        if has_moved:
            is_nearer = (2.0 * self.smooth - calm.lowest - calm.highest) * short > 0.0
            self.nearings = pick(is_nearer, self.nearings + 1.0, 0.0)
        if has_moved or self.held_for > 0.35:
            calm.renew(self.smooth, self.offset, self.usual)
            self.held_for = 0.0
            self.repute = max(self.repute, 0.0)
            self.granted = 0.0
        if self.is_strained or self.is_outside:  # its way there has taught the model nothing
            calm.offset = calm.usual
        if is_held:
            self.leap = 0.0
            self.nearings = 0.0

    def doubt_course(self, room: float, target: float, steers: bool) -> None:
        """Hold the model at the edge of its leeway, if the reading would take it beyond."""
        own = self.rules
        short = (target - self.smooth) / own.kelvin
        self.renew_calm(short)
        estimate = self.free + self.calm.offset + self.granted
        gap = (estimate - room) / own.kelvin
        leeway = LEEWAY * own.slack * own.kelvin
        top = min(target + leeway, own.bounds.max_room - SWING * own.kelvin)
        bottom = max(target - leeway, own.bounds.min_room + SWING * own.kelvin)
        may_heat = not own.is_experiment and (self.leap > 0.0 or room < own.bounds.max_room)
        is_low = gap < -FAR and estimate < bottom and short < -HELD and may_heat
        sunshine = own.patience * min(self.credit, SUNSHINE)
        self.low_for = pick(is_low, self.low_for + 1.0, 0.0)
        if steers and self.side == 0.0 and self.trial == 0.0 and not self.frozen:
            is_lasting = self.lack > HELD or self.leap != 0.0 or self.is_outside
            is_lasting = is_lasting or self.repute < 0.0
            if gap > FAR and estimate > top and short > HELD and is_lasting:
                self.side = 1.0
            elif is_low and (self.leap != 0.0 or self.low_for > sunshine):
                self.side = -1.0
            if self.side != 0.0:
                self.wave = self.side
                self.swing_for = 0.0
                self.stretch = 1.0
                self.astray = self.leap != 0.0 or self.is_outside
        amplitude = SWING * min(self.stretch, 2.0) * own.kelvin
        self.edge = pick(self.side > 0.0, top, bottom) - self.side * amplitude
        if self.is_outside or (self.leap != 0.0 and self.score <= -VERDICT):  # it is surely gone
            self.edge = clamp(self.edge, target - NEAR * own.kelvin, target + NEAR * own.kelvin)
        is_settled = self.side * gap < NEAR or self.side * short < 0.0
        if self.side != 0.0 and is_settled and not self.frozen:
            self.believe(room)
        is_clear = self.side * (self.edge - estimate) > NEAR * own.kelvin
        is_clear = is_clear and not (self.astray or self.granted != 0.0)
        if self.side * gap < NEAR or is_clear or (self.side < 0.0 and not may_heat):
            self.side = 0.0
            self.astray = self.astray and self.frozen
            self.score = 0.0
            self.granted = 0.0
        self.astray = self.astray or (steers and self.leapt_for > own.patience)

    def believe(self, room: float) -> None:
        """The reading has reached its target or the model. A lasting want of heat is kept."""
        self.offset = room - self.free
        usual = self.calm.usual
        self.usual = clamp(self.offset, usual + min(self.granted, 0.0), usual)
        self.calm.renew(self.smooth, self.offset, self.usual)
        self.side = 0.0
        self.leap = 0.0
        self.leapt_for = 0.0
        self.strain = 0.0
        self.lack = 0.0

    def give_respite(self, room: float) -> None:
        """A reading that runs away under the doubt, and turns back without it, is the room's."""
        way = self.side / self.rules.kelvin
        drift = pick(self.score <= -VERDICT, WANDER, WANDER / 6.0)
        is_due = self.side < 0.0 or (self.side > 0.0 and self.repute >= 0.0)
        if is_due:
            back = self.respite.step(-way * room, way * (self.free - room), drift)
            if back > pick(self.leap == 0.0, NUDGE, FAR):
                self.believe(room)
                self.repute = 1.0
        if self.side == 0.0 or not is_due:
            self.respite.end()

    def swing(self, room: float, outdoor: float) -> None:
        """A sensor in the room shows each turn of the heat, as one outside it does not.

        Swings that do not show are made longer, since a fit knows least of a room's first hours.
        """
        own = self.rules
        stretch = self.stretch
        if self.swing_for <= 0.0:
            due = self.free_turn.measure(self.free, stretch)
            shown = self.room_turn.measure(room, stretch)
            weather = self.outdoor_turn.measure(outdoor, stretch)
            is_test = self.side != 0.0 and abs(due) * stretch > SWING * own.kelvin
            share = (shown - pick(self.is_outside, weather, 0.0)) / pick(is_test, due, 1.0)
            is_faint = is_test and abs(share) <= SHOWN
            is_shown = share > SHOWN and share < 2.0  # or else something else moves the reading
            if is_test:
                self.conclude(pick(is_faint, -UNSHOWN * stretch, pick(is_shown, 1.0, -2.0)))
            if self.frozen or is_faint:
                self.stretch = min(2.0 * stretch, STRETCH)
            elif self.side == 0.0 or (is_test and (share > PLAIN or not is_shown)):
                self.stretch = 1.0
            self.swing_for = own.swing * self.stretch
            self.wave = -self.wave
        self.swing_for -= 1.0

    def conclude(self, mark: float) -> None:
        """The model gives way step by step, since the weather too may seem to show a few swings."""
        self.score = clamp(self.score + mark, -2.0 * VERDICT, VERDICT)
        if self.score <= -VERDICT:
            self.astray = True
            self.granted = 0.0
            self.offset = self.calm.offset
            self.usual = self.calm.usual
        elif self.score >= VERDICT:
            before = pick(self.is_outside, 0.0, self.granted)
            self.granted = before - self.side * FAR * self.rules.kelvin
        elif mark < -1.0:
            self.granted /= 2.0

    def edge_heat(self, base: float) -> float:
        """The heat beyond the feed-forward that holds the model at the edge, before the swing."""
        own = self.rules
        steady = (self.edge - base - self.calm.usual - self.granted) / own.response.gain
        pull = 0.3 * own.swing_heat * (self.edge - self.estimate)
        most = LEEWAY * own.kelvin / own.response.gain  # back from the edge, so the heat never ends
        return steady + pick(self.side > 0.0, max(pull, -most), min(pull, most))
