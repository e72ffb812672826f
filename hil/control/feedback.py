"""An experiment's feedback, as a design stores it: the `PI`'s gains and the band that it keeps."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.control.pi import PI, Tuning
from hil.model import Filter

# Shares of the comfort band's width, below its top. The heater is cut a little inside the band,
# so that the sensor's noise cannot hide a room that is just above it. It comes back well below
# that, so that the same noise cannot switch it on and off.
_CUT, _RELEASE = 0.04, 0.14
# The set point stays this share of the width inside the band, and so clear of the release.
_MARGIN = 0.15
# The push begins this share of the width above the band's bottom, but no nearer to the set point
# than the second share, so that a room that is held never feels it.
_COLD, LEAST_SLACK = 0.25, 0.1


@dataclass(frozen=True)
class Feedback:
    """`off` and `band` are measured like the signals: in a law, from the operating point."""

    gain: float  # the input's unit per kelvin
    reset: float  # the sample time over the integral time
    smoothing: float  # the weight of a new reading, up to 1
    off: float = -math.inf  # the heater's lowest command; without one it is never cut
    band: tuple[float, float] = (-math.inf, math.inf)  # of comfort
    push: float = 0.0  # the further gain in a cold room, over `gain`

    def controller(self) -> PI:
        """A PI at rest. Its push acts in the lowest quarter of the band."""
        tuning, width = Tuning(self.gain, self.reset, self.smoothing), self.band[1] - self.band[0]
        if math.isfinite(width):
            cold, slack = self.band[0] + _COLD * width, LEAST_SLACK * width
            tuning = tuning._replace(push=self.push, cold=cold, slack=slack)
        cut, release = self.thresholds
        return PI(tuning._replace(cuts=math.isfinite(cut), off=self.off, cut=cut, release=release))

    def within(
        self, input_limits: tuple[float, float], room_limits: tuple[float, float]
    ) -> "Feedback":
        """The same PI for this heater's range and band. An input that cools is never cut."""
        return replace(self, off=input_limits[0] if self.gain > 0 else -math.inf, band=room_limits)

    @property
    def thresholds(self) -> tuple[float, float]:
        """The readings above which the heater is cut, and below which it comes back."""
        low, high = self.band
        if math.isinf(self.off) or math.isinf(high):
            return math.inf, math.inf
        return high - _CUT * (high - low), high - _RELEASE * (high - low)

    @property
    def setpoint_limits(self) -> tuple[float, float]:
        """The part of the band in which a set point may lie."""
        low, high = self.band
        margin = _MARGIN * (high - low) if math.isfinite(high - low) else 0.0
        return low + margin, high - margin

    @property
    def filter(self) -> Filter:
        """C, from s − y to u while the heater obeys."""
        smoothed = Filter([self.gain * self.smoothing], [1, self.smoothing - 1])
        return smoothed * Filter([1, self.reset - 1], [1, -1])

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """C at frequencies in radians a sample."""
        return self.filter.response(frequencies)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "off": self.off if math.isfinite(self.off) else None,
            "band": list(self.band) if math.isfinite(self.band[1]) else None,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Feedback":
        gain, reset, smoothing = (float(stored[key]) for key in ("gain", "reset", "smoothing"))
        low, high = map(float, stored["band"] or cls.band)
        push = float(stored.get("push", 0))
        if not (0 <= reset <= 1 and 0 < smoothing <= 1 and low < high and push >= 0):
            raise ValueError("the feedback's settings are out of range")
        off = cls.off if stored["off"] is None else float(stored["off"])
        return cls(gain, reset, smoothing, off, (low, high), push)
