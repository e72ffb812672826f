"""A typical winter in the middle latitudes, for a building whose file gives no weather."""

import math

from hil.data.weather.cycles import DAY
from hil.data.weather.process import DRIFT, LEAST_DENOMINATOR, Part, sampled_spectrum
from hil.model import Spectrum

MEANS = {"outdoor": 1.0, "solar": 70.0}  # °C, and W/m² on the horizontal over the whole day
_PARTS = {  # 5 K rms and 120 W/m² rms in all, between Chicago's winter and central Europe's
    "outdoor": (Part(4.6**2, 2 * DAY, DRIFT), Part(2.0**2, 4 * DAY, DAY)),
    "solar": (Part(55.0**2, DAY / 4, DRIFT), Part(107.0**2, 3 * DAY, DAY)),
}
RMS = {name: math.sqrt(sum(part.variance for part in parts)) for name, parts in _PARTS.items()}


def typical_spectrum(name: str, sample_time: float) -> Spectrum:
    """Where a filter at this sample time cannot hold a daily cycle, the drift takes its share."""
    drift, daily = _PARTS[name]
    if sample_time < DAY / 2:
        gap = abs(1 - daily.pole(sample_time)) ** 2 * -math.expm1(-sample_time / drift.memory)
        if gap > LEAST_DENOMINATOR:
            return sampled_spectrum([drift, daily], sample_time)
    whole = Part(drift.variance + daily.variance, drift.memory, DRIFT)
    return sampled_spectrum([whole], sample_time)
