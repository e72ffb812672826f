"""Endless weather, a sample at a time."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from simulators.filters import RunningFilter, start_stationary
from simulators.model import Filter

DAY = 86400.0
_CLOUD_TIME = 12 * 3600.0  # seconds, over which the sky clears or clouds over
_TANH_VARIANCE = 0.394  # of tanh z, for a standard normal z
_USUAL_SWING = (
    0.8  # a dull day has about a fifth of the mean sunshine, and a clear one nearly twice
)
_USUAL_SPREAD = 1.7  # a winter's irradiance: its standard deviation over its mean


def drawn(
    spectrum: Filter,
    variance: float,
    rng: np.random.Generator,
    then: Sequence[RunningFilter] = (),
) -> Iterator[float]:
    """Filtered white noise, stationary from the start, as are the filters that it `then` feeds."""
    shape, deviation = RunningFilter(spectrum), math.sqrt(variance)
    start_stationary([shape, *then], deviation, rng)
    return (shape.step(deviation * rng.standard_normal()) for _ in itertools.count())


def wandering(time: float, sample_time: float, rng: np.random.Generator) -> Iterator[float]:
    """A standard normal signal that forgets itself with this time constant."""
    kept, value = math.exp(-sample_time / time), float(rng.standard_normal())
    while True:
        for fresh in (math.sqrt(1 - kept**2) * rng.standard_normal(1024)).tolist():
            yield (value := kept * value + fresh)


def sunshine(
    mean: float, variance: float, sample_time: float, hour: float, rng: np.random.Generator
) -> Iterator[float]:
    """Irradiance from this hour of the day on: half a sine about noon, times 1 + swing tanh z.

    If the sun is up for a share d of the day, the mean square over the squared mean is
    π² / (8 d) (1 + swing² Var tanh z). d and the swing are chosen to give the variance, as far as
    days of 6 to 16 hours can. A mean of 0 is not known, and is taken from the variance.
    """
    mean = mean if mean > 0 else math.sqrt(variance) / _USUAL_SPREAD
    wanted = (1 + variance / mean**2) * 8 / math.pi**2
    daylight = min(max((1 + _USUAL_SWING**2 * _TANH_VARIANCE) / wanted, 6 / 24), 16 / 24)
    swing = min(math.sqrt(max(wanted * daylight - 1, 0) / _TANH_VARIANCE), 1.0)
    peak = mean * math.pi / (2 * daylight)
    for step, cloud in enumerate(wandering(_CLOUD_TIME, sample_time, rng)):
        from_noon = ((hour / 24 + step * sample_time / DAY) % 1 - 0.5) / daylight
        height = math.cos(math.pi * from_noon) if abs(from_noon) < 0.5 else 0.0
        yield peak * height * (1 + swing * math.tanh(cloud))


def first_hour(irradiance: Sequence[float], sample_time: float) -> float:
    """The hour of the day at which a record starts, if its sun is centred on noon."""
    angles = 2 * np.pi * sample_time / DAY * np.arange(len(irradiance))
    noon = np.angle(np.exp(1j * angles) @ np.asarray(irradiance)) * 12 / np.pi
    return float(12 - noon) % 24
