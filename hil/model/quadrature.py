"""Means over frequency that stay accurate when poles lie next to the unit circle."""

from collections.abc import Iterable

import numpy as np

from hil.model.filters import Filter, distinct

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_STEPS = 3.0 ** np.arange(-1, 24)


def frequency_grid(
    filters: Iterable[Filter], poles: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in (0, π), and weights that sum to 1, for products of these filters.

    Gauss-Legendre panels shrink geometrically towards each of their poles and any further `poles`.
    """
    filters = list(filters)
    found = [Filter([1], den).poles for den in distinct(each.den for each in filters)]
    peaks = np.concatenate([*found, np.empty(0) if poles is None else poles])
    peaks = peaks[(peaks.imag >= 0) & (np.abs(peaks) > 0.5)]
    offsets = np.maximum(np.abs(1 - np.abs(peaks)), 1e-10)[:, None] * _STEPS
    angles = np.abs(np.angle(peaks))[:, None]
    near = offsets < 0.5
    panels = 6 + sum(len(each.num) for each in filters) // 2
    edges = [np.linspace(0, np.pi, panels + 1), (angles - offsets)[near], (angles + offsets)[near]]
    cuts = np.unique(np.clip(np.concatenate(edges), 0, np.pi))
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel() / np.pi
