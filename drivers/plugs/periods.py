"""From a share of full power to one on period a step, in a way that spares the relay."""

import math

# A step at full power is given this much more, so the relay stays closed until the next command.
OVERLAP = 0.1


def on_timer(seconds: float) -> float:
    """The nearest time that every plug's timer can count: tenths up to 11 s, then whole seconds."""
    return round(seconds, 1) if seconds <= 11 else float(round(seconds))


class Periods:
    """No on or off period is under `shortest`. What that adds or takes is made up for later."""

    def __init__(self, step: float, shortest: float) -> None:
        self._step, self._shortest = step, shortest
        self._owed = 0.0  # seconds of heat; rounding leaves about half of `shortest` at most

    def next(self, share: float, off_for: float = math.inf) -> float:
        """The seconds of this step for which to be on. The relay has been open for `off_for`."""
        step, shortest = self._step, self._shortest
        if not 0 < share < 1:  # no debt can be paid now, and by the time it can it is stale
            self._owed = min(self._owed, shortest / 2)
        if share <= 0:
            return 0.0
        wanted = min(share, 1) * step + self._owed
        # A command may come a little early, and `shortest` is then missed by as much.
        if 0 < off_for < 0.9 * shortest:
            self._owed = min(wanted, step)
            return 0.0
        if share >= 1:
            return step
        partly = on_timer(min(max(wanted, shortest), step - shortest))
        seconds = min((0.0, partly, step), key=lambda each: abs(each - wanted))
        self._owed = wanted - seconds
        return seconds
