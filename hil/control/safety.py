"""The rules that keep a room from freezing and from overheating. It is `portable` code.

`Limits` holds whatever is taken for the room between min_room and max_room. `Witness` runs the
model beside the room, and says when that should not be the reading. `Guard` joins the two.
Every distance here is in kelvin, and `Rules.kelvin` brings it to the room's unit.
"""

from typing import Any, NamedTuple

from hil.control.portable import (
    MISSING,
    Path,
    PathFilter,
    Range,
    StuckWatch,
    clamp,
    known,
    pick,
)

RECOVERY = 3.0  # good readings in a row that end a silence
HELD = 0.23  # a smoothed reading this near to its target is where the PI wants it
NEAR, FAR = 2.0, 3.5  # the reading and the model agree within the one, and differ beyond the other
LEAP = 3.0  # no room moves so far within minutes, unless a window is opened or shut
INDOORS = 3.0  # above the outdoor temperature, below which a sensor may be lying outside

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
LEEWAY = 4.5  # from the target, within which the model is then held
SUNSHINE = 5.0  # the most patience with a model that is too cold, as it is in unmeasured sun
SWING = 0.5  # to either side, by which the heat swings the room to see whether the sensor shows it
SHOWN = 0.2  # the least share of a swing that counts as shown, since the fit may be well off
STRETCH = 4.0  # the longest swing over the first
VERDICT = 3.0  # the score that settles it, either way. A swing that is shown scores 1
UNSHOWN = 0.375  # and one that is not loses this times its stretch


class Bounds(NamedTuple):
    """[safety] and the heater's range."""

    low: float
    high: float
    safe: float
    min_room: float
    max_room: float
    hysteresis: float


class Limits:
    """The safe value above max_room, and full heat below min_room. It steps arrays too."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds
        self.too_warm: Any = False
        self.too_cold: Any = False

    def judge(self, room: Any) -> None:
        own = self.bounds
        self.too_warm = room > own.max_room - pick(self.too_warm, own.hysteresis, 0.0)
        self.too_cold = room < own.min_room + pick(self.too_cold, own.hysteresis, 0.0)

    def command(self, wanted: Any) -> Any:
        own = self.bounds
        return pick(self.too_warm, own.safe, pick(self.too_cold, own.high, wanted))


class Rules(NamedTuple):
    """Times are in samples, and a rate is the share of a gap that one sample closes."""

    bounds: Bounds
    sample_time: float  # seconds
    plausible: Range
    max_silence: float  # seconds
    goes_on_blind: bool  # by the model, and not at the safe value
    is_experiment: bool  # whose model is a rough guess, so no doubt outweighs a hot reading
    has_feedback: bool
    warms: bool  # the reading of a room that its input cools is never doubted
    kelvin: float
    response: Path  # G, a sample early, so that the last command gives the room of this sample
    relax: float  # the rate of the room's slowest mode
    follow: float  # at which the model follows a reading that it believes
    learn: float  # at which it learns the fit's lasting error
    ease: float  # at which the PI is handed back from the model to the reading
    patience: float  # for which a reading must be still, before and in a trial
    swing: float  # from one turn of the heat to the next, when it is swung
    swing_heat: float  # that moves the model by a degree in that time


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
        self.is_suspect, self.credit = False, 1.0

        self.calm, self.held_for, self.low_for = Anchor(WANDER * rules.kelvin), 0.0, 0.0
        self.side = self.edge = 0.0  # of the target, at which the model is held: 1, -1 or 0
        self.astray = False
        self.wave, self.stretch, self.score, self.swing_for = 1.0, 1.0, 0.0, 0.0
        self.swing_room = self.swing_free = self.room_rate = self.free_rate = 0.0

    def advance(self, base: float, excess: float) -> None:
        """The model's step. It settles at `base` when the heat beyond the feed-forward is 0."""
        relax = self.rules.relax
        self.free = base + self.model.step(excess)
        self.offset += relax * (self.usual - self.offset)
        self.still.offset += relax * (self.still.usual - self.still.offset)
        self.calm.offset += relax * (self.calm.usual - self.calm.offset)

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
        if abs(gap) < NEAR or jump * self.leap < -LEAP:
            self.leap = 0.0
        elif min(abs(jump), abs(gap)) > LEAP and jump * gap > 0.0 and not self.frozen:
            self.leap = pick(jump > 0.0, 1.0, -1.0)
        self.leapt_for = pick(self.leap == 0.0, 0.0, self.leapt_for + 1.0)
        is_far = room < self.free + self.usual - FAR * own.kelvin
        self.is_outside = is_far and known(outdoor) and room < outdoor + INDOORS * own.kelvin
        if self.is_outside:  # its way there has taught the model nothing
            self.calm.offset = max(self.calm.offset, self.calm.usual)
        if self.leap == 0.0 and not (self.is_outside or self.frozen):
            self.offset += own.follow * gap * own.kelvin
            if may_learn and abs(gap) < NEAR / 2.0:
                # The first hours teach quickly, as a mean over all of them would.
                self.lessons = min(self.lessons + own.learn, 1.0)
                rate = own.follow * own.learn / max(self.lessons, 0.25) / own.relax
                self.usual += rate * gap * own.kelvin

    def doubt_stillness(self, room: float, target: float, steers: bool) -> None:
        """Try a still reading that the model has left: move the room, and see if it shows."""
        own, still = self.rules, self.still
        is_stuck = self.repeats.observe(room)
        self.credit += own.learn / FORGIVEN * (1.0 - self.credit)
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
            is_due = pick(abs(away) > NUDGE, way * gap < -SUSPECT, is_stuck)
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
        """A sound sensor in a room that is slower than its model moves before this."""
        return self.frozen_for > 3.0 * self.rules.swing

    def doubt_course(self, room: float, target: float, steers: bool) -> None:
        """Hold the model at the edge of its leeway, if the reading would take it beyond."""
        own, calm = self.rules, self.calm
        short = (target - self.smooth) / own.kelvin
        is_held = abs(short) < HELD and self.trial == 0.0 and not self.frozen
        self.held_for = pick(is_held, self.held_for + own.learn, 0.0)
        has_moved = calm.has_moved(self.smooth) and not self.astray
        if has_moved and self.side != 0.0:
            self.acquit()
        if has_moved or self.held_for > 0.35:
            calm.renew(self.smooth, self.offset, self.usual)
            self.held_for = 0.0
        estimate = self.free + calm.offset
        gap = (estimate - room) / own.kelvin
        top = min(target + LEEWAY * own.kelvin, own.bounds.max_room - SWING * own.kelvin)
        bottom = max(target - LEEWAY * own.kelvin, own.bounds.min_room + SWING * own.kelvin)
        may_heat = not own.is_experiment and (self.leap > 0.0 or room < own.bounds.max_room)
        is_low = gap < -FAR and estimate < bottom and short < -HELD and may_heat
        sunshine = own.patience * min(self.credit, SUNSHINE)
        self.low_for = pick(is_low, self.low_for + 1.0, 0.0)
        if steers and self.side == 0.0 and self.trial == 0.0 and not self.frozen:
            if gap > FAR and estimate > top and short > HELD:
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
        is_clear = self.side * (self.edge - estimate) > NEAR * own.kelvin and not self.astray
        if self.side * gap < NEAR or is_clear or (self.side < 0.0 and not may_heat):
            self.side = 0.0
            self.astray = False
            self.score = 0.0
        self.astray = self.astray or (steers and self.leapt_for > own.patience)

    def swing(self, room: float) -> None:
        """A sensor in the room shows each turn of the heat, as one outside it does not.

        Swings that do not show are made longer, since a fit knows least of a room's first hours.
        """
        own = self.rules
        stretch = self.stretch
        if self.swing_for <= 0.0:
            room_rate = (room - self.swing_room) / stretch
            free_rate = (self.free - self.swing_free) / stretch
            due = free_rate - self.free_rate
            shown = (room_rate - self.room_rate) * pick(due < 0.0, -1.0, 1.0)
            is_test = self.side != 0.0 and abs(due) * stretch > SWING * own.kelvin
            is_shown = shown > SHOWN * abs(due)
            if is_test and not self.is_outside:
                mark = pick(is_shown, 1.0, -UNSHOWN * stretch)
                self.score = clamp(self.score + mark, -VERDICT, VERDICT)
                self.conclude(room)
            if self.frozen or (is_test and not is_shown and not self.is_outside):
                self.stretch = min(2.0 * stretch, STRETCH)
            elif self.side == 0.0:
                self.stretch = 1.0
            self.room_rate = room_rate
            self.free_rate = free_rate
            self.swing_room = room
            self.swing_free = self.free
            self.swing_for = own.swing * self.stretch
            self.wave = -self.wave
        self.swing_for -= 1.0

    def conclude(self, room: float) -> None:
        """A reading that has leapt may be off by that leap, so it earns heat only if it is cold."""
        own, calm = self.rules, self.calm
        if self.score <= -VERDICT:
            self.astray = True
            self.offset = calm.offset
            self.usual = calm.usual
        elif self.score >= VERDICT and self.leap == 0.0:
            calm.renew(self.smooth, room - self.free, min(self.usual, room - self.free))
            self.offset = calm.offset
        elif self.score >= VERDICT and room < own.bounds.min_room + own.bounds.hysteresis:
            calm.offset -= NEAR * own.kelvin
            calm.usual -= NEAR * own.kelvin
            self.offset = calm.offset
            self.score -= 1.0

    def edge_heat(self, base: float) -> float:
        """The heat beyond the feed-forward that holds the model at the edge, before the swing."""
        own = self.rules
        steady = (self.edge - base - self.calm.usual) / own.response.gain
        pull = 0.3 * own.swing_heat * (self.edge - self.estimate)
        most = LEEWAY * own.kelvin / own.response.gain  # back from the edge, so the heat never ends
        return steady + pick(self.side > 0.0, max(pull, -most), min(pull, most))


class Guard:
    """Each sample: `listen`, `observe`, step the PI on what that gives, and `command`.

    The loop also listens between the samples.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, self.limits, self.witness = rules, Limits(rules.bounds), Witness(rules)
        self.silent = False  # for max_silence, and not yet recovered
        self.good = self.missed = 0.0  # readings in a row, and samples without one
        self.by_model = False  # it stands in for the reading
        self.lead = 0.0  # of what the PI is told over the reading, which fades after a return
        self.may_learn = True  # the fit's error, which a failed weather sensor would be taken for
        self.balance = MISSING  # of the last sample
        self.holding = 0.0  # the heat that holds the target, by the model
        self.level = MISSING  # the command that a doubted reading gets, in place of what it asks

    def listen(self, room: float, silence: float) -> None:
        """Take in a reading, or the seconds for which there has been none."""
        self.good = pick(known(room), min(self.good + 1.0, RECOVERY), 0.0)
        is_lost = not known(room) and silence >= self.rules.max_silence
        self.silent = is_lost or (self.silent and self.good < RECOVERY)
        self.judge(room)

    def judge(self, room: float) -> None:
        own = self.rules
        is_hot = known(room) and room > own.bounds.max_room - own.bounds.hysteresis
        if self.by_model and not (own.is_experiment and is_hot):
            room = self.witness.estimate
        if known(room):
            self.limits.judge(room)

    def observe(
        self, room: float, outdoor: float, target: float, base: float, balance: float, given: float
    ) -> float:
        """The room as the PI is to see it.

        `balance` is the heat that holds the room at `base` in this weather, by the model, and
        `given` what the heater gave in the last sample.
        """
        own, witness, limits = self.rules, self.witness, self.limits
        witness.advance(base, pick(known(self.balance), given - self.balance, 0.0))
        self.balance = balance
        if known(room):
            steers = own.has_feedback or limits.too_cold or limits.too_warm  # this reading
            is_held = abs(room - target) < NUDGE * own.kelvin or not steers
            may_learn = is_held and given > own.bounds.low and self.may_learn
            witness.follow(room, outdoor, may_learn, self.missed > own.patience)
            if own.warms:
                witness.doubt_stillness(room, target, steers)
                witness.doubt_course(room, target, steers)
                witness.swing(room)
        lead = pick(self.by_model, witness.estimate - room, self.lead)
        is_blind = own.goes_on_blind and self.missed * own.sample_time >= own.max_silence
        self.by_model = witness.frozen or (is_blind and not known(room))
        self.missed = pick(known(room), 0.0, self.missed + 1.0)
        offset = pick(witness.side == 0.0, witness.offset, witness.calm.offset)
        witness.estimate = witness.free + offset
        self.judge(room)
        if own.warms and (known(room) or self.by_model):
            self.limit_heat(room, target, base)

        self.lead = pick(known(room), lead * (1.0 - own.ease), self.lead)
        seen = room + self.lead
        if witness.trial != 0.0:
            seen = target - witness.trial * NUDGE * own.kelvin
        if self.by_model:  # a frozen sensor must be shown some movement, or it could never thaw
            seen = witness.estimate - pick(known(room), witness.wave * NUDGE * own.kelvin, 0.0)
        return pick(known(room) or self.by_model, seen, MISSING)

    def limit_heat(self, room: float, target: float, base: float) -> None:
        """The swings go on where the model would give no heat, until the sensor has failed them."""
        own, witness = self.rules, self.witness
        is_asking = own.has_feedback and witness.side * (target - room) > 0.0
        is_asking = is_asking or pick(
            witness.side > 0.0, self.limits.too_cold, self.limits.too_warm
        )
        self.holding = self.balance + (target - base - witness.still.usual) / own.response.gain
        self.level = MISSING
        if witness.side != 0.0 and is_asking and not self.by_model:
            size = min(
                SWING * own.kelvin * own.swing_heat, (own.bounds.high - own.bounds.low) / 2.0
            )
            level = self.balance + witness.edge_heat(base)
            if witness.side > 0.0 and witness.score > -VERDICT and not witness.is_outside:
                level = max(level, own.bounds.low + size)
            self.level = min(level, own.bounds.high - size / 2.0) + witness.wave * size

    def is_off(self) -> bool:
        """Whether the heater is to be at its safe value, for want of a reading or for a hot one."""
        own, witness = self.rules, self.witness
        is_blind = self.silent or (witness.is_frozen_for_sure() and not own.is_experiment)
        is_doubted = (witness.side < 0.0 and known(self.level)) or witness.trial > 0.0
        is_hot = self.limits.too_warm and (own.is_experiment or not is_doubted)
        return is_hot or (is_blind and not own.goes_on_blind)

    def command(self, wanted: float) -> float:
        """What the heater gets. A trial starts from the model's heat, and outranks min_room."""
        own = self.rules.bounds
        trial = self.witness.trial
        command = pick(trial * (wanted - self.holding) < 0.0, self.holding, wanted)
        command = clamp(pick(known(self.level), self.level, command), own.low, own.high)
        if trial == 0.0 and not known(self.level):
            command = self.limits.command(command)
        return pick(self.is_off(), own.safe, command)

    def has_alarm(self) -> bool:
        is_doubted = self.silent or self.witness.is_frozen_for_sure() or self.witness.astray
        return is_doubted or self.limits.too_warm or self.limits.too_cold
