"""Telling that the room has left its comfort band, and not merely grazed it."""

import math
from collections.abc import Mapping

from hil.config import Config
from hil.durations import format_duration

_MARGIN = 0.1  # of the band's width; a design may spend a small share of its time just outside
_FAR, _NEAR = 3600.0, 6 * 3600.0  # seconds allowed beyond that margin, and within it
_MOST = 100  # samples that stand for the hour, on a rig that is quicker than a room
_FEWEST = 3  # samples in a row that raise the alarm at the least, and that end it
_SUNLIT = 50.0  # W/m² of "solar" from which the sun can overheat a room
_AFTERGLOW = 8 * 3600.0  # seconds for which the walls may give the sun's heat back


class ComfortWatch:
    """A room that the sun has overheated, with the heater at its least, is nobody's fault."""

    def __init__(self, config: Config) -> None:
        assert config.design.comfort and config.heater
        self._low, self._high = config.design.comfort
        self._step, self._least = config.sample_time, config.heater.min
        self._unit = config.unit("room")
        far = min(_FAR / self._step, _MOST)
        self._allowed = max(far, _FEWEST), max(far * _NEAR / _FAR, _FEWEST)
        self._far = self._outside = self._inside = 0  # samples in a row
        self._since_sun = math.inf
        self._detail: str | None = None

    def observe(self, readings: Mapping[str, float], applied: float) -> str | None:
        """Take in a sample, and say what is wrong if the alarm stands."""
        room, is_sunlit = readings["room"], readings.get("solar", 0.0) > _SUNLIT
        self._since_sun = 0.0 if is_sunlit else self._since_sun + self._step
        if math.isnan(room):
            return self._detail
        beyond = max(self._low - room, room - self._high)
        is_excused = room > self._high and applied <= self._least and self._since_sun < _AFTERGLOW
        self._inside = self._inside + 1 if beyond <= 0 else 0
        self._outside = self._outside + 1 if beyond > 0 and not is_excused else 0
        self._far = self._far + 1 if self._outside and beyond > _MARGIN * self._width else 0
        if self._inside >= _FEWEST:
            self._detail = None
        elif not self._detail and (
            self._far >= self._allowed[0] or self._outside >= self._allowed[1]
        ):
            self._detail = (
                f"The room is at {room:.4g} {self._unit}, and has been outside {self._low:g} to "
                f"{self._high:g} for {format_duration(self._outside * self._step)}."
            )
        return self._detail

    @property
    def _width(self) -> float:
        return self._high - self._low
