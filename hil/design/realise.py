"""From the SDP's covariance to K and r."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur, solve_sylvester

from hil.control.excitation import Excitation, Sinusoid
from hil.control.law import ControlLaw
from hil.model import Spectrum
from hil.model.statespace import StateSpace, covariance_root


@dataclass(frozen=True)
class Optimum:
    """The covariance of [x; u/scale; s], where x⁺ = a x + b [u/scale; s]."""

    a: np.ndarray
    b: np.ndarray
    covariance: np.ndarray
    scale: float
    value: float  # the power that was minimised

    @property
    def input_power(self) -> float:
        return float(self.covariance[len(self.a), len(self.a)] * self.scale**2)


def candidate_laws(optimum: Optimum, weather: Mapping[str, Spectrum]) -> Iterator[ControlLaw]:
    """Laws that may realise the optimum, the simplest first. The caller checks each.

    Regressing u on (x, s) gives a feedback on x, whose loop is K, and a residual that drives r.
    Where the loop has poles on the unit circle, r holds sinusoids that nothing drives.
    """
    order, covariance = len(optimum.a), optimum.covariance
    states, cross, direct = (
        covariance[:order, :order],
        covariance[order, :order],
        covariance[order, order + 1 :],
    )
    # From coarse to the solver's own accuracy: what is negligible, the regression's least singular
    # value, and below, how near the unit circle a pole counts as on it.
    for tolerance, rank in ((1e-3, 1e-7), (1e-5, 1e-9), (1e-8, 1e-13)):
        feedback = np.linalg.lstsq(states, cross, rcond=rank)[0]
        residual = np.sqrt(max(covariance[order, order] - feedback @ cross - direct @ direct, 0))
        loop = optimum.a + np.outer(optimum.b[:, 0], feedback)
        through = np.append(direct, residual)
        drives = np.outer(optimum.b[:, 0], through) + np.pad(optimum.b[:, 1:], ((0, 0), (0, 1)))
        gaps = 1 - np.abs(np.linalg.eigvals(loop))
        for edge in {(gaps < edge).sum(): edge for edge in (1e-3, 1e-4, 1e-5, 1e-6, 1e-8)}.values():
            stable, marginal = _split(loop, 1 - edge)
            into, back = stable
            systems = [
                StateSpace(into @ loop @ back, into @ drive, feedback @ back, float(gain))
                for drive, gain in zip(drives.T, through, strict=True)
            ]
            waves = _sinusoids(loop, feedback, states, marginal)
            yield _law(systems, waves, weather, tolerance).scaled(optimum.scale)


def _split(loop: np.ndarray, radius: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """Maps into and back from the modes inside the radius, and the same for those outside."""
    if not len(loop):
        return [(loop, loop)] * 2
    form, axes, inside = schur(loop, sort=lambda real, imag: np.hypot(real, imag) < radius)
    back = np.eye(len(loop))
    if 0 < inside < len(loop):
        back[:inside, inside:] = solve_sylvester(
            form[:inside, :inside], -form[inside:, inside:], -form[:inside, inside:]
        )
    back = axes @ back
    into = np.linalg.inv(back)
    return [(into[:inside], back[:, :inside]), (into[inside:], back[:, inside:])]


def _sinusoids(
    loop: np.ndarray, feedback: np.ndarray, states: np.ndarray, maps: tuple[np.ndarray, np.ndarray]
) -> list[Sinusoid]:
    into, back = maps
    poles, modes = np.linalg.eig(into @ loop @ back)
    into = np.linalg.pinv(modes) @ into
    powers = np.abs(feedback @ back @ modes) ** 2 * np.diag(into @ states @ into.conj().T).real
    return [
        Sinusoid(
            abs(float(np.angle(pole))), float(np.sqrt(max(power, 0))) * (2 if pole.imag else 1)
        )
        for pole, power in zip(poles, powers, strict=True)
        if pole.imag >= 0
    ]


def _law(
    systems: list[StateSpace],
    waves: list[Sinusoid],
    weather: Mapping[str, Spectrum],
    tolerance: float,
) -> ControlLaw:
    """`systems` lead from each s, and last from white noise, to u. What is negligible goes."""
    sizes = [math.hypot(s.d, *(s.c @ covariance_root(s.a, s.b))) for s in systems]
    negligible = tolerance * math.hypot(*sizes, *(wave.amplitude for wave in waves))
    *paths, noise = (system.reduced(negligible) for system in systems)
    gains = {
        name: gain_from_innovation(path, spectrum)
        for (name, spectrum), path in zip(weather.items(), paths, strict=True)
    }
    kept = tuple(wave for wave in waves if wave.amplitude > 10 * negligible)
    return ControlLaw(gains, Excitation(kept, noise if sizes[-1] > 10 * negligible else None))


def gain_from_innovation(system: StateSpace, spectrum: Spectrum) -> StateSpace:
    """K, from the filter that leads to u from the weather's innovation at unit variance."""
    whiten = StateSpace.from_filter(spectrum.shape.inverse()).scaled(spectrum.variance**-0.5)
    gain = whiten.then(system)
    return gain.reduced(1e-7 * abs(gain.d))  # only the poles that M's own zeros cancel go
