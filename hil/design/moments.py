"""The power of a signal, and how often it passes a limit, as functions of a law's weights x."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from hil.design.horizon import share_outside

_INSTANTS = 300  # the samples at which the limits are watched: several fall in a share of 2%
_BLUR = 1e-3  # of the limits' distance: the least spread, which keeps a pure r's share smooth


@dataclass(frozen=True)
class Moments:
    """A signal's moments, as forms in z = [x; 1]."""

    power: np.ndarray  # zᵀ power z is the mean square over the experiment
    mean: np.ndarray  # (instant, z): mean @ z is the mean at each watched instant
    variance: np.ndarray  # (instant, z, z): zᵀ variance z is the variance there

    def outside(self, x: np.ndarray, limits: tuple[float, float]) -> tuple[float, np.ndarray]:
        """The expected share of samples outside the limits, and its gradient."""
        z = np.append(x, 1)
        mean, pull = self.mean @ z, self.variance @ z
        spread = np.sqrt((pull @ z).clip(0) + (_BLUR * (limits[1] - limits[0])) ** 2)
        gradient = np.zeros(len(z))
        for side, limit in zip((-1, 1), limits, strict=True):
            score = side * (mean - limit) / spread
            density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / spread / len(mean)
            gradient += side * density @ self.mean - (density * score / spread) @ pull
        return float(share_outside(mean, spread, limits).mean()), gradient[:-1]


def moments(random: list[np.ndarray], waves: np.ndarray) -> Moments:
    """Those of a sum of independent sources and of `waves`, which is (wave, sample).

    A source is (part, sample, weight), with parts as in `Process`. Its last weight is z's 1.
    """
    samples = waves.shape[1]
    golden = np.arange(_INSTANTS) * 0.6180339887 % 1  # uneven, so that no wave hides between them
    instants = np.unique(((np.arange(_INSTANTS) + golden) * samples / _INSTANTS).astype(int))
    power = block_diag(*(np.zeros((p.shape[2] - 1,) * 2) for p in random), waves @ waves.T, 0)
    size, first = len(power), 0
    mean, variance = np.zeros((len(instants), size)), np.zeros((len(instants), size, size))
    mean[:, -1 - len(waves) : -1] = waves[:, instants].T
    for parts in random:
        own = np.array([*range(first, first + parts.shape[2] - 1), size - 1])
        first += parts.shape[2] - 1
        starts, impulse = parts[:-1], parts[-1]
        recurrences = np.arange(samples, 0, -1)
        power[own[:, None], own] += np.tensordot(starts, starts, axes=((0, 1), (0, 1)))
        power[own[:, None], own] += impulse.T * recurrences @ impulse
        gathered = np.cumsum([p.T @ p for p in np.split(impulse, instants + 1)[:-1]], axis=0)
        watched = starts[:, instants]
        variance[:, own[:, None], own] += gathered + np.einsum("kti,ktj->tij", watched, watched)
    return Moments(power / samples, mean, variance)
