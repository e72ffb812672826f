"""The laws that the finite design chooses among: linear in a vector x of weights."""

import numpy as np
from scipy.linalg import block_diag

from hil.control.excitation import Excitation, Sinusoid
from hil.control.law import ControlLaw
from hil.data.weeks import Weeks
from hil.design.basis import Basis, span
from hil.design.moments import Moments, moments
from hil.design.process import Process
from hil.design.realise import gain_from_innovation
from hil.design.sensitivity import Sensitivity
from hil.model import Spectrum
from hil.model.quadrature import gram

_POLE_RATIO = 4.0  # between the time constants of K's poles; closer ones add next to nothing
# r has each of the slowest cosines, which a room hears best, and a thinning series of faster ones.
_SLOW_WAVES, _FAST_WAVES = 12, 16
_FASTEST_WAVE = 0.9  # of the Nyquist frequency, at which a cosine with our phase would vanish
_INSIDE = 1e-9  # keeps a period off the edge of its range, over which rounding would take it
_INTEGRATOR = 8  # a time constant of this many experiments hardly leaks during one
_NEGLIGIBLE = 1e-3  # of the input's rms: a smaller part holds a millionth of the power
_TRIFLE = 1e-3  # of the power of r
_WEEK_VALUES = 200_000  # samples of recorded weather in the moments, which bounds the memory


class LawSpace:
    """x holds, for each disturbance, K's weights on orthonormal filters of its innovation, and then
    r's weights on cosines. Both reach from the model's fastest time scale to the run's length.

    `input` and `room` are the moments on the prior, in `weeks` if those are given. A room that is
    `held` by feedback starts at the operating point. `periods` bound r's, in samples.
    """

    def __init__(
        self,
        nominal: Sensitivity,
        samples: int,
        weeks: Weeks | None = None,
        held: bool = False,
        periods: np.ndarray | None = None,
    ) -> None:
        self.samples, self._nominal, self._periods = samples, nominal, periods
        self.bases = [Basis(_gain_poles(nominal, name, samples)) for name in nominal.weather]
        self.frequencies = np.pi * _half_cycles(samples, periods) / samples
        self.waves = np.cos(np.outer(self.frequencies, np.arange(samples) + 0.5))
        self.input, self.room = self._random(held) if weeks is None else self._recorded(weeks)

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

    def too_quick(self) -> np.ndarray:
        """As a form in [x; 1], the power of (K − F) v at periods that are too short for r."""
        edge = np.pi if self._periods is None else 2 * np.pi / self._periods[0]
        parts = (gram(b.response(b.grid), b.weights * (b.grid > edge)) for b in self.bases)
        form = block_diag(*parts, np.zeros((len(self.waves),) * 2))
        moves = np.column_stack([np.eye(len(form)), -self.cancelling()])
        return moves.T @ form @ moves

    def pruned(self, x: np.ndarray) -> np.ndarray:
        """Without the cosines that are a trifle of r, both at the heater and in the room."""
        *weights, amplitudes = self.split(x)
        heard = amplitudes * np.abs(self._nominal.model.plant.input.response(self.frequencies))
        kept = np.any([each**2 > _TRIFLE * (each @ each) for each in (amplitudes, heard)], axis=0)
        return np.concatenate([*weights, amplitudes * kept])

    def law(self, x: np.ndarray) -> ControlLaw:
        *weights, amplitudes = self.split(x)
        negligible = _NEGLIGIBLE * np.sqrt(x @ self.input.power[:-1, :-1] @ x)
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

    def _random(self, held: bool) -> tuple[Moments, Moments]:
        plant, parts = self._nominal.model.plant, []
        for (name, spectrum), basis in zip(self._nominal.weather.items(), self.bases, strict=True):
            process = Process(spectrum, plant.paths[name], self.samples)
            effect = plant.paths[name].apply(process.signal) if held else process.effect
            parts.append((basis.apply(innovations(spectrum, process.signal)), effect))
        return self._both(parts)

    def _recorded(self, weeks: Weeks) -> tuple[Moments, Moments]:
        """Each week is one part, with all its disturbances, and no innovation recurs."""
        plant, filtered, effect = self._nominal.model.plant, [], 0.0
        for (name, spectrum), basis in zip(self._nominal.weather.items(), self.bases, strict=True):
            rows = weeks[name][: max(_WEEK_VALUES // self.samples, 1)]
            rows = np.vstack([rows / np.sqrt(len(rows)), np.zeros(self.samples)])
            filtered.append(basis.apply(innovations(spectrum, rows)))
            effect = effect + plant.paths[name].apply(rows)
        return self._both([(np.dstack(filtered), np.asarray(effect))])

    def _both(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[Moments, Moments]:
        """From each independent source's filters (part, sample, weight) and H v (part, sample)."""
        gain, commands, rooms = self._nominal.model.plant.input, [], []
        for filtered, effect in parts:
            heated = gain.apply(filtered.transpose(0, 2, 1)).transpose(0, 2, 1)
            commands.append(np.dstack([filtered, np.zeros_like(effect)]))
            rooms.append(np.dstack([heated, effect]))
        return moments(commands, self.waves), moments(rooms, gain.apply(self.waves))


def innovations(spectrum: Spectrum, weather: np.ndarray) -> np.ndarray:
    """s = v/(M √variance) along the last axis, as a law that starts from rest finds it."""
    return spectrum.shape.inverse().apply(weather) / np.sqrt(spectrum.variance)


def _half_cycles(samples: int, periods: np.ndarray | None) -> np.ndarray:
    """How many each of r's cosines makes in the experiment. Whole numbers make them orthogonal."""
    if periods is None:
        slow = np.arange(1, min(_SLOW_WAVES, samples // 2) + 1)
        fast = np.geomspace(slow[-1], _FASTEST_WAVE * samples, _FAST_WAVES + 1).round()
        return np.unique(np.concatenate([slow, fast]))
    most, least = 2 * samples / periods.clip(2) * [1 - _INSIDE, 1 + _INSIDE]
    first, last = np.ceil(least), np.floor(min(most, _FASTEST_WAVE * samples))
    if first > last:
        return np.sqrt([least * most])
    return np.unique(np.geomspace(first, last, _SLOW_WAVES + _FAST_WAVES).round())


def _gain_poles(nominal: Sensitivity, name: str, samples: int) -> np.ndarray:
    """Those of F M, so that K can be the feed-forward filter, and more where these leave a gap."""
    own = np.concatenate([span(nominal.best[name]), span(nominal.weather[name].shape)])
    model = np.abs(nominal.model.plant.poles)
    # In samples. A slow room still gets poles down to 100, and one with no poles down to 1.
    fastest = max(-1 / np.log(model.min(initial=0.99 if len(model) else 0.1)), 1)
    count = max(round(np.log(samples / 2 / fastest) / np.log(_POLE_RATIO)), 0) + 2
    wanted = [_INTEGRATOR * samples, *(samples / 2 / _POLE_RATIO ** np.arange(count))]
    have = -1 / np.log(own[(own.imag == 0) & (own.real > 0)].real)
    gaps = [tau for tau in wanted if np.all(np.abs(np.log(tau / have)) > np.log(_POLE_RATIO) / 4)]
    return np.concatenate([own, np.exp(-1 / np.array(gaps))])
