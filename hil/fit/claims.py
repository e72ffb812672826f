"""What a fit may claim for its filter, with the error of its structure counted.

A covariance knows mostly the noise. Where the structure is not the room's, a week's errors do not
average out as noise would, and no length of record removes them all. The excess is then

    (what the covariance gives, made wider if it counts only noise) + a floor.

The floor is a share of what the model cannot explain, and the effect of the sun's path changing
with the season. `benchmarks/claim_constants.py` sets the constants.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from hil.fit import scores
from hil.fit.building.estimation import could_be_a_building, fit_building
from hil.fit.misfit import Misfit
from hil.fit.physics import Physics
from hil.fit.uncertainty import DRAWS, building_excess, excess_draws
from hil.model import Filter, Model, Plant, Spectrum
from hil.model.building import Building
from hil.model.feedforward import excess_variance, heating_curve, weather_variance

WIDER = 3.0  # in variance, for a covariance that counts only noise: a design's, or a refuted fit's
_STILL_WIDER = 1.0  # the same for a fitted building's, which allows for misfit itself
_FLOOR = 0.1  # the floor's median, over the variance that a free run leaves unexplained
_SEASON = 0.05  # of the sun's rms effect at a steady state: how far the aperture drifts in a winter
_SEASON_SHOWS = 10.0  # that drift is at most so many times what is unexplained, so none without any
_FLOOR_SPREAD = 1.15  # the standard deviation of the floor's logarithm
# A design has its own three. Its rooms already differ widely, and a wider spread would refuse the
# goals that users' files were given.
_PLANNED_FLOOR, _PLANNED_SEASON, _PLANNED_SPREAD = 0.135, 0.06, 0.7
_LASTING = 0.9  # of the unexplained variance, that even the best filter leaves in a winter
_UNSEEN = 0.009  # of the weather's variance, that it leaves too: wind, sky and the heater's limits
_SHARED = 0.75  # of the filter's excess, that a heating curve has too
_AS_WELL = 1.2  # times the one-step variance: a building spends nothing on the quickest changes


@dataclass(frozen=True, eq=False)
class Claims:
    """Every figure is a variance of the room, in its unit squared."""

    excess: np.ndarray  # above the best filter's, on equally likely rooms, in rising order
    unexplained: float = 0.0  # from slow heat that no filter of the measured weather can cancel
    refuted: bool = False  # whether the data show a response that the model lacks
    room: Plant | None = None  # the building that the filter was scored on, if it was

    def probability(self, max_variance: float) -> float:
        return float(np.mean(self.excess <= max_variance))

    def bound(self, confidence: float) -> float:
        """The least goal whose probability is `confidence` or more. It may be infinite."""
        return float(self.excess[math.ceil(confidence * len(self.excess)) - 1])

    def swings(
        self, plant: Plant, weather: Mapping[str, Spectrum], filters: Mapping[str, Filter]
    ) -> dict[str, float] | None:
        """The room's rms about its mean, with a constant heater and with each controller.

        `plant` is the fitted one. The heating curve is the best one, as an installer finds it by
        trial through a winter, so the fit's errors count against the filter alone.
        """
        if math.isinf(median := self.bound(0.5)):
            return None
        plant = self.room or plant
        whole, curve, own = (
            weather_variance(plant, weather, each)
            for each in (None, heating_curve(plant, weather), filters)
        )
        errors = max(median - excess_variance(plant, weather)(filters), 0.0)
        if self.room or self.refuted:
            return real_swings(whole, curve, own, errors, self.unexplained)
        return _swings(whole, curve, own + errors, self.unexplained)


def real_swings(
    whole: float, curve: float, own: float, errors: float, unexplained: float
) -> dict[str, float]:
    """The same where the structure is not the room's.

    It takes what no control, the curve and the filter leave on the model, and what the fit's errors
    probably add. A winter has more that nothing can cancel than a week shows. And a part of those
    errors is a response that the model lacks, which a heating curve misses too.
    """
    lasting = _LASTING * unexplained + min(_UNSEEN * whole, _SEASON_SHOWS * unexplained)
    return _swings(whole, curve + _SHARED * errors, own + errors, lasting)


def _swings(whole: float, curve: float, own: float, common: float) -> dict[str, float]:
    variances = {"no_control": whole, "heating_curve": min(curve, whole), "filter": own}
    return {name: math.sqrt(each + common) for name, each in variances.items()}


NO_CLAIM = Claims(np.full(1, math.inf))


def claims_of(
    model: Model,
    weather: Mapping[str, Spectrum],
    filters: Mapping[str, Filter],
    physics: Physics,
    ahead: np.ndarray,
    free: np.ndarray,
    neighbours: bool = False,
) -> Claims:
    """`ahead` and `free` are the model's errors on the record, a step ahead and running free.

    A structure that allows for no misfit is taken for the truth, until the data refute
    it. Its filter is then scored on the rooms that the data do allow: buildings, if one predicts
    as well, and else the model with whatever it may lack.
    """
    record, unexplained = physics.record, unexplained_variance(free)
    if model.structure.allows_misfit:
        return building_claims(model, weather, filters, unexplained)
    if not (misfit := Misfit(model, record, ahead)).is_significant:
        coloured = len(model.plant.noise.den) > 1
        return Claims(np.sort(excess_draws(model, weather)), unexplained * coloured)
    if could_be_a_building(record):
        found = fit_building(physics, Building(tuple(model.plant.paths), neighbours))
        if (
            found
            and found.physical
            and found.model.noise_variance < _AS_WELL * model.noise_variance
        ):
            errors = record.output - scores.simulate(found.model, record, True)
            claims = building_claims(found.model, weather, filters, unexplained_variance(errors))
            return replace(claims, refuted=True)
    excess = WIDER * misfit.excess_draws(weather, filters) + floor_draws(
        model, weather, unexplained
    )
    return Claims(np.sort(excess), unexplained, refuted=True)


def building_claims(
    model: Model, weather: Mapping[str, Spectrum], filters: Mapping[str, Filter], unexplained: float
) -> Claims:
    """For any filters, on a fitted building."""
    assert model.covariance is not None
    excess = building_excess(
        replace(model, covariance=_STILL_WIDER * model.covariance), weather, filters
    )
    excess += floor_draws(model, weather, unexplained)
    return Claims(np.sort(excess), unexplained, room=model.plant)


def floor_draws(
    model: Model, weather: Mapping[str, Spectrum], unexplained: float, planned: bool = False
) -> np.ndarray:
    """`DRAWS` values, in no order, of the excess that no experiment removes."""
    share, drift, spread = _FLOOR, _SEASON, _FLOOR_SPREAD
    if planned:
        share, drift, spread = _PLANNED_FLOOR, _PLANNED_SEASON, _PLANNED_SPREAD
    season = 0.0
    if sun := model.plant.paths.get("solar"):
        season = (drift * sun.static_gain * weather["solar"].deviation) ** 2
    normal = ndtri((np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS)
    median = share * unexplained + min(season, _SEASON_SHOWS * unexplained)
    return median * np.exp(spread * normal)


def unexplained_variance(errors: np.ndarray) -> float:
    """That of a free run's errors without the sensor's white noise: their lag-one covariance."""
    products = errors[1:] * errors[:-1]
    known = np.isfinite(products)
    return max(float(products[known].mean() if known.any() else np.nanvar(errors)), 0.0)
