"""The rule for a room below `min_room`: full heat, for as long as the reading shows that it helps.

A sensor that has failed, or has fallen out of a window, reads cold as well, and it blinds
`max_room` too. So each `max_boost` of full heat must bring a new high, half a hysteresis above the
last one. There are only so many of those below `min_room`, so full heat always comes to an end.
"""

from hil.config.rig import Safety
from hil.journal import Status

_ABSURD = -40.0  # no room is that cold, in °C or °F; probes that are cut off give −40 or −127
_LONGEST_BOOST = 7200.0  # seconds; a heated floor needs about that long to move the room


def max_boost(table: Safety, sample_time: float) -> float:
    """The seconds of full heat in which a cold room must begin to warm."""
    if table.max_boost is not None:
        return table.max_boost
    usual = max(min(1000 * sample_time, _LONGEST_BOOST), 60, 3 * sample_time)
    return min(usual, table.give_up_after or usual)


class ColdRule:
    """`state` is UNDER_TEMPERATURE while the room is cold, and NO_RESPONSE too once heat failed."""

    def __init__(self, table: Safety, sample_time: float, is_cold: bool) -> None:
        assert table.min_room is not None
        self.limit, self.patience = table.min_room, max_boost(table, sample_time)
        self.state = Status.UNDER_TEMPERATURE if is_cold else Status.OK
        self.absurd = min(_ABSURD, self.limit + _ABSURD)
        self._hysteresis = table.hysteresis
        self._mark: float | None = None  # the last high
        self._driven = 0.0  # seconds of full heat since then

    def is_absurd(self, room: float) -> bool:
        return room <= self.absurd

    def count(self, seconds: float) -> None:
        """The room has had full heat for this much longer."""
        self._driven += seconds

    def observe(self, room: float) -> None:
        if room >= self.limit + self._hysteresis or (not self.state and room >= self.limit):
            self.state, self._mark = Status.OK, None
        elif Status.NO_RESPONSE in self.state:
            return
        elif self._mark is None or room >= self._mark + self._hysteresis / 2:
            self.state, self._mark, self._driven = Status.UNDER_TEMPERATURE, room, 0.0
        elif self._driven >= self.patience and room < self.limit:
            self.state |= Status.NO_RESPONSE
        elif self._driven >= self.patience:  # out of danger, and as warm as the heater can make it
            self.state, self._mark = Status.OK, None
