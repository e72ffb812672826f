"""The rules that keep a room from freezing and from overheating. It is `portable` code.

`Limits` holds whatever is taken for the room between min_room and max_room, and `Witness` says when
that should not be the reading. `Guard` joins the two, and has the last word on the heater.
"""

from hil.control.limits import Limits, Rules
from hil.control.portable import (
    MISSING,
    clamp,
    known,
    pick,
)
from hil.control.witness import NEAR, Witness

RECOVERY = 3.0  # good readings in a row that end a silence


class Guard:
    """Each sample: `listen`, `observe`, step the PI on what that gives, and `command`.

    The loop also listens between the samples.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, self.limits, self.witness = rules, Limits(rules.bounds), Witness(rules)
        self.silent = False  # for max_silence, and not yet recovered
        self.good = self.missed = 0.0  # readings in a row, and samples without one
        self.by_model = False  # it stands in for the reading
        self.limits_by_model = False  # also before `limits`, which hear of a reading sooner
        self.seen = MISSING  # what the PI was last told
        self.lead = 0.0  # of that over the reading or the model, which fades after a change of them
        self.balance = MISSING  # of the last sample
        self.level = MISSING  # a trial's command, in place of what the reading asks

    def listen(self, room: float, silence: float) -> None:
        """Take in a reading, or the seconds for which there has been none."""
        self.good = pick(known(room), min(self.good + 1.0, RECOVERY), 0.0)
        is_lost = not known(room) and silence >= self.rules.max_silence
        self.silent = is_lost or (self.silent and self.good < RECOVERY)
        self.judge(room)

    def judge(self, room: float) -> None:
        own = self.rules
        is_hot = known(room) and room > own.bounds.max_room - own.bounds.hysteresis
        is_stood_in = self.by_model and (self.witness.frozen or not known(room))
        self.limits_by_model = is_stood_in and not (own.is_experiment and is_hot)
        room = pick(self.limits_by_model, self.witness.estimate.room(), room)
        if known(room):
            self.limits.judge(room)

    def observe(
        self, room: float, outdoor: float, target: float, base: float, balance: float, given: float
    ) -> float:
        """The room as the PI is to see it.

        `balance` is the heat that holds the room at `base` in this weather, by the model, and
        `given` what the heater gave in the last sample.
        """
        own, witness, estimate = self.rules, self.witness, self.witness.estimate
        estimate.advance(base, pick(known(self.balance), given - self.balance, 0.0))
        self.balance = balance
        if not known(room):
            estimate.fade()
        elif own.warms:
            self.question(room, outdoor, target)
        is_blind = own.goes_on_blind and self.missed * own.sample_time >= own.max_silence
        was_by_model = self.by_model
        self.by_model = witness.frozen or (is_blind and not known(room))
        self.missed = pick(known(room), 0.0, self.missed + 1.0)
        self.judge(room)
        self.level = MISSING
        if own.warms and witness.trial.way != 0.0 and self.missed <= own.patience:
            self.level = balance + estimate.excess_for(base, witness.aim)
            # The least movement clears a still reading, so its first turn is a gentle one.
            if witness.is_suspect and witness.trial.score >= 0.0 and known(given):
                self.level = given + 1.5 / own.patience * (self.level - given)
        return self.hand_over(pick(self.by_model, estimate.room(), room), was_by_model)

    def question(self, room: float, outdoor: float, target: float) -> None:
        own, witness, limits = self.rules, self.witness, self.limits
        target = clamp(target, own.bounds.min_room, own.bounds.max_room)
        witness.hear(room, self.missed > own.patience)
        median = witness.reading.median  # which is a sample behind the limits
        is_beyond = median < own.bounds.min_room or median > own.bounds.max_room
        steers = own.has_feedback or limits.too_cold or limits.too_warm or is_beyond
        witness.learn(target, steers, self.balance > own.bounds.low)
        if own.is_experiment and (limits.too_warm or room > own.bounds.max_room):
            witness.leapt_for = 0.0
        else:
            witness.doubt(target, outdoor, steers)

    def hand_over(self, room: float, was_by_model: bool) -> float:
        """From the reading to the model and back, without a jump. A doubted one leaves no trace."""
        own, witness = self.rules, self.witness
        if known(room):
            if self.by_model != was_by_model and known(self.seen):
                is_sound = witness.trial.way == 0.0 and not witness.is_doubted()
                most = pick(is_sound, NEAR * own.kelvin, 0.0)
                lead = self.seen - room
                self.lead = pick(self.by_model, clamp(lead, -most, most), lead)
            self.lead *= 1.0 - pick(self.by_model, own.relax, own.ease)
            self.seen = room + self.lead
        return pick(known(room), self.seen, MISSING)

    def is_off(self) -> bool:
        """Whether the heater is to be at its safe value, for want of a reading or for a hot one."""
        own = self.rules
        is_blind = self.silent or (self.witness.frozen and not own.is_experiment)
        is_overruled = self.witness.trial.way > 0.0 or self.witness.is_doubted()
        is_overruled = is_overruled and known(self.level) and not own.is_experiment
        is_hot = self.limits.too_warm and not is_overruled
        return is_hot or (is_blind and not own.goes_on_blind)

    def command(self, wanted: float) -> float:
        """What the heater gets. A trial outranks min_room, since it is the reading that is cold."""
        own = self.rules.bounds
        trial = self.witness.trial
        command = self.limits.command(wanted)
        is_sharper = trial.way * (command - self.level) > 0.0
        is_sharper = is_sharper and trial.has_slack(self.witness.estimate.free)
        command = pick(known(self.level) and not is_sharper, self.level, command)
        return pick(self.is_off(), own.safe, clamp(command, own.low, own.high))

    def has_alarm(self) -> bool:
        is_doubted = self.silent or self.witness.is_doubted()
        return is_doubted or self.limits.too_warm or self.limits.too_cold
