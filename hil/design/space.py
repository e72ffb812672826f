"""The laws that the finite design chooses among: linear in a vector x of weights."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from hil.control.excitation import Excitation, Sinusoid
from hil.control.law import ControlLaw
from hil.design.basis import Basis, span
from hil.design.horizon import Process, share_outside
from hil.design.realise import gain_from_innovation
from hil.design.sensitivity import Sensitivity
from hil.model import Spectrum

_POLE_RATIO = 4.0  # between the time constants of neighbouring poles of K
_SLOW_WAVES, _FAST_WAVES = 12, 16
_INSTANTS = 300  # the samples at which the limits are watched


@dataclass(frozen=True)
class Moments:
    """A signal's moments, as forms in z = [x; 1]."""

    power: np.ndarray  # zᵀ power z is the mean square over the experiment
    mean: np.ndarray  # at each watched instant
    variance: np.ndarray

    def outside(self, x: np.ndarray, limits: tuple[float, float]) -> tuple[float, np.ndarray]:
        """The expected share of samples outside the limits, and its gradient."""
        z = np.append(x, 1)
        mean, pull = self.mean @ z, self.variance @ z
        spread = np.sqrt((pull @ z).clip(0) + (1e-3 * (limits[1] - limits[0])) ** 2)
        gradient = np.zeros(len(z))
        for side, limit in zip((-1, 1), limits, strict=True):
            score = side * (mean - limit) / spread
            density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / spread / len(mean)
            gradient += side * density @ self.mean - (density * score / spread) @ pull
        return float(share_outside(mean, spread, limits).mean()), gradient[:-1]


class LawSpace:
    """x holds, for each disturbance, K's weights on orthonormal filters of its innovation, and then
    r's weights on cosines. Both reach from the model's fastest time scale to the run's length.
    """

    def __init__(self, nominal: Sensitivity, samples: int) -> None:
        self.samples, self._nominal = samples, nominal
        self.bases = [Basis(_gain_poles(nominal, name, samples)) for name in nominal.weather]
        slow = np.arange(1, min(_SLOW_WAVES, samples // 2) + 1)
        fast = np.geomspace(slow[-1], 0.9 * samples, _FAST_WAVES + 1).round()
        self.frequencies = np.pi * np.unique(np.concatenate([slow, fast])) / samples
        self.waves = np.cos(np.outer(self.frequencies, np.arange(samples) + 0.5))
        self.input, self.room = self._moments()

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """The weights of each K, and last those of r."""
        return np.split(x, np.cumsum([basis.size for basis in self.bases]))

    def cancelling(self) -> np.ndarray:
        """The x for which K is the feed-forward filter and r is 0."""
        nominal = self._nominal
        gains = [
            basis.coordinates(best.response(basis.grid) * nominal.source(channel, basis.grid))
            for channel, (basis, best) in enumerate(
                zip(self.bases, nominal.best.values(), strict=True), 1
            )
        ]
        return np.concatenate([*gains, np.zeros(len(self.waves))])

    def law(self, x: np.ndarray) -> ControlLaw:
        *weights, amplitudes = self.split(x)
        negligible = 1e-3 * np.sqrt(x @ self.input.power[:-1, :-1] @ x)
        gains = {
            name: gain_from_innovation(basis.system(own).reduced(negligible), spectrum)
            for (name, spectrum), basis, own in zip(
                self._nominal.weather.items(), self.bases, weights, strict=True
            )
        }
        waves = (
            Sinusoid(float(frequency), float(amplitude), float(frequency / 2))
            for frequency, amplitude in zip(self.frequencies, amplitudes, strict=True)
            if abs(amplitude) > negligible
        )
        return ControlLaw(gains, Excitation(tuple(waves)))

    def _moments(self) -> tuple[Moments, Moments]:
        plant, samples = self._nominal.model.plant, self.samples
        commands, rooms = [], []  # for each disturbance: (part, step, weight), the last weight 1
        for (name, spectrum), basis in zip(self._nominal.weather.items(), self.bases, strict=True):
            process = Process(spectrum, plant.paths[name], samples)
            parts = basis.apply(innovations(spectrum, process.signal))
            heated = plant.input.apply(parts.transpose(0, 2, 1)).transpose(0, 2, 1)
            commands.append(np.dstack([parts, np.zeros_like(process.effect)]))
            rooms.append(np.dstack([heated, process.effect]))
        return _moments(commands, self.waves), _moments(rooms, plant.input.apply(self.waves))


def innovations(spectrum: Spectrum, weather: np.ndarray) -> np.ndarray:
    """s at unit variance, as a law that starts from rest finds it."""
    return spectrum.shape.inverse().apply(weather) / np.sqrt(spectrum.variance)


def _gain_poles(nominal: Sensitivity, name: str, samples: int) -> np.ndarray:
    """Those of F M, so that K can be the feed-forward filter, and more where these leave a gap."""
    own = np.concatenate([span(nominal.best[name]), span(nominal.weather[name].shape)])
    model = np.abs(nominal.model.plant.poles)
    fastest = max(-1 / np.log(model.min(initial=0.99 if len(model) else 0.1)), 1)
    count = max(round(np.log(samples / 2 / fastest) / np.log(_POLE_RATIO)), 0) + 2
    wanted = [8 * samples, *(samples / 2 / _POLE_RATIO ** np.arange(count))]  # first, an integrator
    have = -1 / np.log(own[(own.imag == 0) & (own.real > 0)].real)
    gaps = [tau for tau in wanted if np.all(np.abs(np.log(tau / have)) > np.log(_POLE_RATIO) / 4)]
    return np.concatenate([own, np.exp(-1 / np.array(gaps))])


def _moments(random: list[np.ndarray], waves: np.ndarray) -> Moments:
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
