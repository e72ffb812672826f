"""min_room and max_room, and the other settings of the safety rules. It is `portable` code."""

from typing import Any, NamedTuple

from hil.control.portable import (
    Path,
    Range,
    pick,
)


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
    is_thermostat: bool  # it has feedback, and is no experiment
    warms: bool  # the reading of a room that its input cools is never doubted
    kelvin: float
    least_credit: float
    response: Path  # G, a sample early, so that the last command gives the room of this sample
    relax: float  # the rate of the room's slowest mode
    follow: float  # at which a reading is smoothed
    ease: float  # at which the PI is handed back from the model to the reading
    day: float  # or what stands for one on a quick rig
    patience: float  # for which a reading must be still, or away after a leap
    swing: float  # in which a turn of the heat shows clearly
    swing_heat: float  # that moves the model by a degree in that time
