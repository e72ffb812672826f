"""The probability that an experiment of finite length fails, as a smooth function of the law."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag, orth
from scipy.special import chdtrc

from hil.data.weeks import Weeks
from hil.design.basis import Basis, span, union
from hil.design.process import Process
from hil.design.sensitivity import Sensitivity
from hil.design.space import innovations
from hil.model import Filter

# The cost is a ratio with the fitted G below the line, so an error in G widens it (Fieller).
# Counting G's own error at this weight allows for that, and keeps every design identifiable.
_GAIN_WEIGHT = 2.0
_SEED = 1  # fixed, so that a file always gives the same design
_RIDGE = 1e-10  # of the reference information, which keeps J invertible where x is 0
_NUDGE = 1e-6  # the relative step of the χ² tail's finite differences
_PIECE = 100  # steps filtered at a time, which bounds the memory


class Risk:
    """For laws u = Σ xᵢ (filterᵢ of an innovation) + Σ xⱼ waveⱼ, on sampled weather paths.

    On each path the information is J = Σₖ ψₖ ψₖᵀ, with the offset and the initial state projected
    out. The fit's error is δ ~ N(0, J⁻¹), and the experiment fails if δᵀ cost δ > max_variance. J
    is quadratic in x, so the paths are reduced once to their inner products.

    `bases` holds each disturbance's filters, and `waves` is (wave, sample). The paths are the
    first of `weeks` if those are given, and are else drawn from the spectra.
    """

    def __init__(
        self,
        at: Sensitivity,
        bases: Sequence[Basis],
        waves: np.ndarray,
        paths: int,
        weeks: Weeks | None = None,
    ) -> None:
        if weeks is not None:
            paths = min(paths, *map(len, weeks.values()))
        self._at, samples = at, waves.shape[1]
        nuisance = _nuisance(at, samples)
        through = Basis(at.gradient_span(0))
        mix = through.coordinates(at.gradients(0, through.grid))
        heard = (through.apply(waves) @ mix.T).transpose(1, 2, 0).reshape(samples, -1)
        heard -= nuisance @ (nuisance.T @ heard)
        self._waves = (heard.T @ heard).reshape(at.size, len(waves), at.size, len(waves))

        random = np.random.default_rng(_SEED)
        streams, fixed, steered = [], [], []
        for channel, (basis, (name, spectrum)) in enumerate(
            zip(bases, at.weather.items(), strict=True), 1
        ):
            wide = Basis(union([np.append(basis.poles, through.poles), at.gradient_span(channel)]))
            fixed.append(wide.coordinates(at.gradients(channel, wide.grid)))
            steered.append(
                wide.coordinates(at.gradients(0, wide.grid)[:, None] * basis.response(wide.grid))
            )
            if weeks is None:
                weather, _ = Process(spectrum, Filter([0]), samples).draw(paths, random)
            else:
                weather = weeks[name][:paths]
            streams.append(wide.stream(innovations(spectrum, weather), _PIECE))
        # The gradient's coordinates in the streams are fixed + x · steered.
        self._fixed = np.hstack(fixed)
        self._steered = np.array([block_diag(*rows) for rows in zip(*steered, strict=True)])

        width, known = self._fixed.shape[1], np.hstack([nuisance, heard])
        own, cross = np.zeros((paths, width, width)), np.zeros((paths * width, known.shape[1]))
        for index, pieces in enumerate(zip(*streams, strict=True)):
            signals = np.ascontiguousarray(np.dstack(pieces).transpose(0, 2, 1))
            own += signals @ signals.transpose(0, 2, 1)
            cross += signals.reshape(len(cross), -1) @ known[index * _PIECE :][:_PIECE]
        lost = cross[:, : nuisance.shape[1]].reshape(paths, width, -1)
        self._own = own - lost @ lost.transpose(0, 2, 1)
        self._cross = cross[:, nuisance.shape[1] :].reshape(-1, len(waves))
        self._floor = samples * (at.noise_information + _RIDGE * np.eye(at.size))

    def __call__(
        self, x: np.ndarray, limit: float, tightness: float = 1.0
    ) -> tuple[float, np.ndarray]:
        """The probability that `tightness` times the cost exceeds `limit`, and its gradient."""
        weights, amplitudes = np.split(x, [self._steered.shape[1]])
        mix = self._fixed + weights @ self._steered
        cross = (self._cross @ amplitudes).reshape(len(self._own), -1, len(mix))
        half = self._own @ mix.T + cross
        waves = self._waves @ amplitudes
        information = (
            mix @ half + (mix @ cross).transpose(0, 2, 1) + amplitudes @ waves + self._floor
        )

        at = self._at
        cost = tightness * (at.cost / at.budget(limit) + _GAIN_WEIGHT * at.gain_error)
        failure, slope = _failure(np.linalg.inv(information), cost)
        by_mix = np.tensordot(slope, half, axes=((0, 2), (0, 2)))
        by_weights = np.tensordot(self._steered, by_mix, axes=((0, 2), (0, 1)))
        by_amplitudes = (mix.T @ slope).ravel() @ self._cross
        by_amplitudes += np.tensordot(waves, slope.sum(axis=0), axes=((0, 2), (0, 1)))
        gradient = 2 * np.concatenate([by_weights, by_amplitudes]) / len(failure)
        return float(failure.mean()), gradient


def _nuisance(at: Sensitivity, samples: int) -> np.ndarray:
    """Orthonormal columns (sample, column) for what the offset and the initial state explain."""
    plant = at.model.plant
    whiten = plant.noise.inverse()
    basis = Basis(union(span(whiten * Filter([1], each.den)) for each in plant.channels))
    transients = basis.apply(np.eye(1, samples))[0]
    return orth(np.column_stack([np.full(samples, samples**-0.5), transients]), rcond=1e-9)


def _failure(covariance: np.ndarray, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P(δᵀ cost δ > 1) for each δ ~ N(0, covariance), and its derivative in the information.

    `covariance` and the derivative are (path, parameter, parameter). `cost` is over its limit.
    """
    spread = covariance @ cost
    powers = [spread, spread @ spread]
    powers.append(powers[1] @ spread)
    traces = np.array([np.einsum("pii->p", power) for power in powers]).clip(1e-100)
    failure = _tail(traces)
    slope = np.zeros_like(spread)
    for index, power in enumerate(powers):
        nudged = traces.copy()
        nudged[index] *= 1 + _NUDGE
        by_trace = (_tail(nudged) - failure) / (_NUDGE * traces[index])
        slope -= (index + 1) * by_trace[:, None, None] * power
    return failure, slope @ covariance


def _tail(traces: np.ndarray) -> np.ndarray:
    """The χ² with the same three moments (Pearson). It is exact for a cost of rank one.

    `traces` is tₖ = trace((covariance · cost)ᵏ), (k, path). The cost is about t₁ + c (χ²(ν) − ν)
    where c = t₃/t₂ and ν = t₂/c². ν lies between 1 and the rank, and is clipped against rounding.
    """
    first, second, third = traces
    scale = third / second
    freedom = (second / scale**2).clip(0.5, 1e3)
    # Where failure is near certain the shifted χ² is flat, which would strand the search.
    return chdtrc(freedom, np.maximum((1 - first) / scale + freedom, freedom / first / 100))
