"""A design's K and Φr, as the objects that the Python API gives."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.control.excitation import Excitation
from hil.control.law import ControlLaw
from hil.model.statespace import StateSpace, covariance_root

_ROUNDING = 1e-20  # of the total power: a weaker line is the FFT's own error


class Gain(StateSpace):
    """K for one disturbance, as the loop runs it.

    It is exported in state-space form, because polynomials cannot hold many slow poles.
    """

    def apply(self, signal: ArrayLike, start: np.ndarray | None = None) -> np.ndarray:
        """Filter along the last axis, from rest or from the state `start`."""
        return super().apply(np.asarray(signal, dtype=float), start)

    @property
    def static_gain(self) -> float:
        return float(self.response(0.0).real)

    def to_scipy(self, sample_time: float) -> Any:
        """The same filter as a `scipy.signal.dlti`."""
        from scipy.signal import dlti

        if not self.order:  # scipy cannot simulate a system without states
            return dlti(0.0, 0.0, 0.0, self.d, dt=sample_time)
        return dlti(*self._matrices(), dt=sample_time)

    def to_control(self, sample_time: float) -> Any:
        """The same filter as a `control.StateSpace`. It needs `pip install control`."""
        import control

        return control.ss(*self._matrices(), sample_time)

    def _matrices(self) -> list[np.ndarray]:
        """Copies, so that nothing done to an export can change the design."""
        return [np.array(each) for each in (self.a, self.b[:, None], self.c[None], [[self.d]])]


class Lines(NamedTuple):
    """Sinusoids, by rising frequency in radians a sample. A power is a mean square."""

    frequencies: np.ndarray
    powers: np.ndarray


@dataclass(frozen=True, eq=False)
class ReferenceSpectrum:
    """Φr, the spectrum of the test signal, which is added to the input or to the set point."""

    excitation: Excitation
    enters: Literal["input", "setpoint"]

    @classmethod
    def of(cls, law: ControlLaw) -> "ReferenceSpectrum":
        own, moves = cls(law.excitation, "input"), cls(law.moves.excitation, "setpoint")
        return moves if law.feedback and not own.power else own

    def density(self, frequencies: ArrayLike) -> np.ndarray:
        """The continuous part, at frequencies in radians a sample. Its mean is its variance."""
        if (noise := self.excitation.noise) is None:
            return np.zeros(np.shape(frequencies))
        return np.abs(noise.response(frequencies)) ** 2

    @property
    def lines(self) -> Lines:
        """The sinusoids, and the harmonics of a pattern that repeats."""
        excitation = self.excitation
        waves: dict[float, complex] = defaultdict(complex)  # the amplitude at each frequency
        for wave in excitation.sinusoids:
            folded = math.remainder(wave.frequency, math.tau)
            phase = wave.phase if folded >= 0 else -wave.phase
            waves[abs(folded)] += cmath.rect(wave.amplitude, phase)
        if period := len(excitation.pattern) * excitation.hold:
            series = np.fft.rfft(np.repeat(excitation.pattern, excitation.hold)) / period
            series[1 : (period + 1) // 2] *= 2  # for their mirror images
            for harmonic, amplitude in enumerate(series.tolist()):
                waves[math.tau * (harmonic / period)] += amplitude
        frequencies = np.array(sorted(waves))
        amplitudes = np.array([waves[each] for each in frequencies], dtype=complex)
        at_an_end = (frequencies == 0) | (frequencies == math.pi)
        powers = np.where(at_an_end, amplitudes.real**2, np.abs(amplitudes) ** 2 / 2)
        kept = powers > _ROUNDING * powers.sum()
        return Lines(frequencies[kept], powers[kept])

    @property
    def power(self) -> float:
        """The mean square of both parts."""
        total = float(self.lines.powers.sum())
        if (noise := self.excitation.noise) is not None:
            total += float(np.sum((noise.c @ covariance_root(noise.a, noise.b)) ** 2)) + noise.d**2
        return total
