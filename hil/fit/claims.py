"""What a fit may claim for its filter, with the error of its structure counted.

The covariance knows only the noise. Where the structure is not the room's, a week's errors do not
average out as noise would, and no length of record removes them all. The excess is then

    _WIDER · (what the covariance gives) + a floor in proportion to what the model cannot explain.

Both constants were set on ten EnergyPlus rooms that are not those of the benchmark.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hil.fit.misfit import Misfit
from hil.fit.uncertainty import DRAWS, excess_draws
from hil.model import Filter, Model, Plant, Spectrum
from hil.model.building import Building
from hil.model.feedforward import heating_curve, weather_variance
from hil.record import Record

_WIDER = 3.0  # in variance: on those rooms the median excess was three times the covariance's
_FLOOR = 0.3  # the floor's median, over the variance that a free run leaves unexplained
_FLOOR_SPREAD = 0.7  # the standard deviation of its logarithm


@dataclass(frozen=True, eq=False)
class Claims:
    """Every figure is a variance of the room, in its unit squared."""

    excess: np.ndarray  # above the best filter's, on equally likely rooms, in rising order
    unexplained: float = 0.0  # from slow heat that no filter of the measured weather can cancel
    refuted: bool = False  # whether the data show a response that the model lacks

    def probability(self, max_variance: float) -> float:
        return float(np.mean(self.excess <= max_variance))

    def bound(self, confidence: float) -> float:
        """The least goal whose probability is `confidence` or more. It may be infinite."""
        return float(self.excess[math.ceil(confidence * len(self.excess)) - 1])

    def swings(
        self, plant: Plant, weather: Mapping[str, Spectrum], filters: Mapping[str, Filter]
    ) -> dict[str, float] | None:
        """The room's rms about its mean, with a constant heater and with each controller.

        A heating curve that is set from the same data shares the filter's errors.
        """
        if math.isinf(errors := self.bound(0.5)):
            return None
        variances = {
            "no_control": weather_variance(plant, weather),
            "heating_curve": weather_variance(plant, weather, heating_curve(plant, weather))
            + errors,
            "filter": weather_variance(plant, weather, filters) + errors,
        }
        return {name: math.sqrt(each + self.unexplained) for name, each in variances.items()}


NO_CLAIM = Claims(np.full(1, math.inf))


def claims_of(
    model: Model,
    weather: Mapping[str, Spectrum],
    filters: Mapping[str, Filter],
    record: Record,
    ahead: np.ndarray,
    free: np.ndarray,
) -> Claims:
    """`ahead` and `free` are the model's errors on the record, a step ahead and running free.

    A `building` is never taken for the whole truth. Any other structure is, until the data refute
    it; its filter is then scored on the rooms that the data do allow.
    """
    unexplained = unexplained_variance(free)
    if isinstance(model.structure, Building):
        return with_structure_error(excess_draws(model, weather), unexplained)
    misfit = Misfit(model, record, ahead)
    if misfit.is_significant:
        return with_structure_error(misfit.excess_draws(weather, filters), unexplained, True)
    coloured = len(model.plant.noise.den) > 1
    return Claims(np.sort(excess_draws(model, weather)), unexplained * coloured)


def with_structure_error(excess: np.ndarray, unexplained: float, refuted: bool = False) -> Claims:
    """`excess` has `DRAWS` draws of what the noise alone would give."""
    normal = ndtri((np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS)
    floor = _FLOOR * unexplained * np.exp(_FLOOR_SPREAD * normal)
    return Claims(np.sort(_WIDER * excess + floor), unexplained, refuted)


def unexplained_variance(errors: np.ndarray) -> float:
    """That of a free run's errors without the sensor's white noise: their lag-one covariance."""
    products = errors[1:] * errors[:-1]
    known = np.isfinite(products)
    return max(float(products[known].mean() if known.any() else np.nanvar(errors)), 0.0)
