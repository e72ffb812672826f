"""The part of a room's response that a fitted model lacks, from its one-step errors ε.

If the room is really y = G (1 + Δ₀) u + Σ (Hᵢ + G Δᵢ) vᵢ + noise, then

    ε = N⁻¹ G (Δ₀ u + Σ Δᵢ vᵢ) + white noise,

where N is the noise's filter. Each Δ is a sum of lags, so this is a linear regression. It uses only
past inputs, and therefore holds under feedback too.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc

from hil.fit.autoregression import autoregression
from hil.fit.stretches import filled
from hil.fit.uncertainty import DRAWS, normal_draws
from hil.model import Filter, Model, Spectrum
from hil.model.lags import lag, pole_of
from hil.model.quadrature import frequency_grid
from hil.record import Record

_LAGS = np.array([0, 1 / 27, 1 / 9, 1 / 3, 1])  # of each Δ, in the model's slowest time constants
_SIGNIFICANT = 1e-4  # so that one right model in 10,000 loses its sharp claims
_COLOUR = 20  # the highest order of the autoregression that whitens what the noise model left
_LONGEST = 200_000  # samples that are tested, which is plenty
_DOUBT = 0.5  # the standard deviation of each lag's weight beforehand, over the response's own size


class Misfit:
    def __init__(self, model: Model, record: Record, errors: np.ndarray) -> None:
        self._plant = plant = model.plant
        record, errors = record.part(0, _LONGEST), errors[:_LONGEST]
        slowest = min(-1 / math.log(np.abs(plant.poles).max(initial=0.5)), len(record) / 4)
        self._lags = [lag(pole) for pole in pole_of(slowest * _LAGS, 1.0)]
        weather = (record.disturbances[name] for name in plant.paths)
        signals = np.array([filled(each) for each in (record.input, *weather)])
        signals -= signals.mean(axis=1, keepdims=True)
        # Δ₀ is a share of G. Each other Δ is heat, in units of what H stands for.
        heard = plant.input.apply(signals)
        effects = np.array([each.apply(v) for each, v in zip(plant.channels, signals, strict=True)])
        self._sizes = (effects.std(axis=1) + 1e-300) / (heard.std(axis=1) + 1e-300)
        scaled = heard * self._sizes[:, None]
        rows = np.array([each.apply(signal) for signal in scaled for each in self._lags])
        # What the level and the unknown start explain is no misfit.
        impulse = np.eye(1, len(record))[0] + 1e-60
        decays = [plant.input.apply(each.apply(impulse)) for each in self._lags]
        decays += [Filter([1], [1, -abs(pole)]).apply(impulse) for pole in plant.poles]
        others = np.array([np.ones(len(record)), *decays])

        known = np.isfinite(errors)
        colour = Filter(autoregression(errors[known] - errors[known].mean(), _COLOUR)[0])
        known &= np.convolve(~known, np.ones(len(colour.num)))[: len(known)] == 0
        known[: len(colour.num)] = False
        white = colour.apply(plant.noise.inverse().apply(np.vstack([others, rows])))
        white = np.vstack([white, colour.apply(np.nan_to_num(errors))])[:, known]
        others, white = np.split(white, [len(others)])
        others /= np.linalg.norm(others, axis=1, keepdims=True) + 1e-300
        white -= np.linalg.lstsq(others.T, white.T, rcond=1e-9)[0].T @ others
        spare = max(white.shape[1] - len(others), 1)
        # Errors at the level of rounding refute nothing.
        variance = max(white[-1] @ white[-1] / spare, 1e-12 * np.nanvar(record.output))
        information = white[:-1] @ white[:-1].T / variance
        self._covariance = np.linalg.inv(information + np.eye(len(rows)) / _DOUBT**2)
        pull = white[:-1] @ white[-1] / variance
        self._weights = self._covariance @ pull
        self.is_significant = bool(chdtrc(len(rows), pull @ self._weights) < _SIGNIFICANT)

    def excess_draws(
        self, weather: Mapping[str, Spectrum], filters: Mapping[str, Filter]
    ) -> np.ndarray:
        """Σ E[(G (Δᵢ + Δ₀ Fᵢ) vᵢ)²] on `DRAWS` of the rooms that the data allow."""
        sizes, axes = np.linalg.eigh(self._covariance)
        drawn = self._weights + normal_draws(len(sizes), DRAWS) @ (axes * sizes.clip(0) ** 0.5).T
        drawn = drawn.reshape(DRAWS, len(self._sizes), -1) * self._sizes[:, None]
        gain, excess = self._plant.input, np.zeros(DRAWS)
        for number, name in enumerate(self._plant.paths, 1):
            grid, weights = frequency_grid([gain, filters[name], weather[name].shape, *self._lags])
            basis = np.array([each.response(grid) for each in self._lags]) * gain.response(grid)
            left = drawn[:, number] @ basis + drawn[:, 0] @ basis * filters[name].response(grid)
            excess += np.abs(left) ** 2 @ (weights * weather[name].density(grid))
        return excess
