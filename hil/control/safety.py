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
from hil.control.witness import NEAR, NUDGE, SWING, VERDICT, Witness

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
        self.lead = 0.0  # of what the PI is told over the reading, which fades after a return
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
        is_stood_in = self.by_model and (self.witness.frozen or not known(room))
        self.limits_by_model = is_stood_in and not (own.is_experiment and is_hot)
        room = pick(self.limits_by_model, self.witness.estimate, room)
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
            may_learn = is_held and given > own.bounds.low
            is_back = self.missed > own.patience
            median = witness.steadied(room, is_back)
            is_cold = known(outdoor) and outdoor < target - NEAR * own.kelvin
            witness.follow(median, pick(is_cold, outdoor, MISSING), may_learn, is_back)
            is_hot = limits.too_warm or median > own.bounds.max_room
            if own.warms and not (own.is_experiment and is_hot):
                witness.doubt_stillness(median, target, steers)
                witness.doubt_course(median, target, steers)
                witness.give_respite(median)
                witness.swing(median, outdoor)
        lead = pick(self.by_model, witness.estimate - room, self.lead)
        is_blind = own.goes_on_blind and self.missed * own.sample_time >= own.max_silence
        self.by_model = witness.frozen or (is_blind and not known(room))
        self.missed = pick(known(room), 0.0, self.missed + 1.0)
        offset = pick(witness.side == 0.0, witness.offset, witness.calm.offset + witness.granted)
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
        if witness.side != 0.0 and is_asking and not witness.respite.is_on and not self.by_model:
            size = min(
                SWING * own.kelvin * own.swing_heat, (own.bounds.high - own.bounds.low) / 2.0
            )
            level = self.balance + witness.edge_heat(base)
            if witness.side > 0.0 and witness.score > -VERDICT:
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
