"""Telling a stuck sensor. Generated Python holds this file's code, so it imports nothing of hil."""

import math

# Seconds. The sun is 0 all night, and airports have recorded one temperature for 16 h on end.
_PATIENCE = 86400.0
_FEWEST = 6  # repeats, at a sample time of many hours


class StuckWatch:
    """A sensor is stuck from its `patience`-th repeat of one reading until it gives another.

    With `may_rest`, a reading of 0 is never stuck. A missing reading changes nothing.
    """

    def __init__(self, name: str, sample_time: float) -> None:
        """`name` is "room" or a disturbance's. One such as an oven may be off for weeks."""
        self.patience = max(math.ceil(_PATIENCE / sample_time), _FEWEST)
        self.may_rest = name not in ("room", "outdoor", "solar")
        self._last, self._repeats = math.nan, 0

    def observe(self, reading: float) -> bool:
        """Take in one sample's reading, and say whether the sensor is stuck."""
        if not math.isnan(reading):
            is_repeat = reading == self._last and not (self.may_rest and reading == 0)
            self._last, self._repeats = reading, self._repeats + 1 if is_repeat else 0
        return self._repeats >= self.patience
