"""The loop's safety rules as numbers, for code that reads the room once a sample."""

import math
from typing import NamedTuple

from hil.config import Config
from hil.control.synthesis import NO_LIMIT
from hil.run.cold import ColdRule
from hil.run.requirements import require_heat
from hil.run.safety import READINGS_TO_CLEAR, max_silence
from hil.run.simulated.stand_ins import with_stand_ins

_MOST = 2**31 - 2  # samples that a 32-bit counter can pass


class Rules(NamedTuple):
    safe: float  # the command while a rule holds the heater
    max_room: float
    min_room: float
    hysteresis: float
    absurd: float  # a reading down here is missing
    silence: int  # missing readings in a row that are borne
    recovery: int  # good ones in a row that end a silence
    boost: int  # samples of full heat in which a cold room must begin to warm


def rules_of(config: Config) -> Rules:
    """A file without [safety] or [heater] gets what a dry run gives it."""
    require_heat(config)
    whole, step = with_stand_ins(config), config.sample_time
    safety, heater = whole.safety, config.heater or whole.heater
    assert safety and heater
    cold = None if safety.min_room is None else ColdRule(safety, step, is_cold=False)

    def samples(seconds: float) -> int:
        return min(math.ceil(seconds / step - 1e-9), _MOST)

    return Rules(
        safe=heater.safe,
        max_room=safety.max_room,
        min_room=cold.limit if cold else -NO_LIMIT,
        hysteresis=safety.hysteresis,
        absurd=cold.absurd if cold else -NO_LIMIT,
        silence=samples(max_silence(safety, step)),
        recovery=READINGS_TO_CLEAR,
        boost=samples(cold.patience) if cold else 0,
    )
