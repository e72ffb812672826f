"""Means over frequency that stay accurate when poles lie next to the unit circle."""

import cmath
from collections.abc import Iterable

import numpy as np

from hil.model.filters import Filter

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_STEPS = 3.0 ** np.arange(-1, 24)


def frequency_grid(
    filters: Iterable[Filter], poles: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in (0, π), and weights that sum to 1, for products of these filters.

    Gauss-Legendre panels shrink geometrically towards each of their poles and any further `poles`.
    """
    filters = list(filters)
    further = np.empty(0) if poles is None else poles
    found = [each.poles for each in {each.den.tobytes(): each for each in filters}.values()]
    nearest: dict[float, float] = {}  # at each angle, the least distance from the unit circle
    for pole in np.concatenate([*found, further]).tolist():
        distance, angle = max(abs(1 - abs(pole)), 1e-10), abs(cmath.phase(pole))
        angle = 0.0 if angle < distance / 2 else angle
        nearest[angle] = min(distance, nearest.get(angle, 1.0))
    degree = sum(len(each.num) for each in filters) + len(further)
    edges = [np.linspace(0, np.pi, 7 + degree // 2)]
    for angle, distance in nearest.items():
        offsets = distance * _STEPS[distance * _STEPS < 0.5]
        edges += [angle - offsets, angle + offsets]
    cuts = np.unique(np.clip(np.concatenate(edges), 0, np.pi))
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel() / np.pi


def gram(responses: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance of filters' outputs under unit white noise, from a row of responses each."""
    return ((responses * weights) @ responses.conj().T).real
