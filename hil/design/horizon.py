"""What a law does in an experiment of finite length, in weather that began long before it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hil.config import Config
from hil.control.law import ControlLaw
from hil.design.basis import Basis, span
from hil.model import Filter, Spectrum
from hil.model.quadrature import frequency_grid


class Process:
    """A stationary v = M s over `samples` steps, and its effect H v.

    Each is a sum of independent parts, which are the rows of `signal` and `effect`: the response to
    each state at the start, and last the response to one innovation, which recurs at every step.
    """

    def __init__(self, spectrum: Spectrum, path: Filter, samples: int) -> None:
        self._shape = Filter(spectrum.shape.num * np.sqrt(spectrum.variance), spectrum.shape.den)
        self._path = path
        basis = Basis(np.concatenate([span(self._shape), span(path)]))
        shape = self._shape.response(basis.grid)
        signal, effect = basis.coordinates(np.array([shape, shape * path.response(basis.grid)]))
        impulse = self._shape.apply(np.eye(1, samples))
        self.signal = np.vstack([basis.free_response(signal, samples), impulse])
        self.effect = np.vstack([basis.free_response(effect, samples), path.apply(impulse)])

    def draw(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """v and H v in `count` experiments, a row each."""
        fresh = self._shape.apply(random.standard_normal((count, self.signal.shape[1])))
        start = random.standard_normal((count, len(self.signal) - 1))
        return fresh + start @ self.signal[:-1], self._path.apply(fresh) + start @ self.effect[:-1]


def variance(parts: np.ndarray) -> np.ndarray:
    """At each step, the variance of a signal whose rows are those of a `Process`, filtered."""
    return (parts[:-1] ** 2).sum(axis=0) + np.cumsum(parts[-1] ** 2)


def share_outside(mean: np.ndarray, spread: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The probability that a normal variable lies outside the limits."""
    return ndtr((limits[0] - mean) / spread) + ndtr((mean - limits[1]) / spread)


@dataclass(frozen=True)
class Forecast:
    """Exact expectations over the weather and r, averaged over the experiment."""

    input_power: float
    output_power: float
    clipped_share: float
    discomfort_share: float


def forecast(law: ControlLaw, config: Config) -> Forecast:
    plant, samples = config.prior.plant, config.goal.samples
    command = law.excitation.fixed_part(samples)
    room = plant.input.apply(command)
    command_variance, room_variance = np.zeros((2, samples))
    for name, spectrum in config.weather.items():
        process = Process(spectrum, plant.paths[name], samples)
        parts = law.gains[name].apply(process.signal)
        command_variance += variance(parts)
        room_variance += variance(plant.input.apply(parts) + process.effect)
    if (noise := law.excitation.noise) is not None:
        grid, weights = frequency_grid([plant.input], noise.poles)
        density = weights * np.abs(noise.response(grid)) ** 2
        command_variance += density.sum()
        room_variance += density @ np.abs(plant.input.response(grid)) ** 2
    return Forecast(
        float(np.mean(command**2 + command_variance)),
        float(np.mean(room**2 + room_variance)),
        float(
            share_outside(command, np.sqrt(command_variance + 1e-300), config.input_limits).mean()
        ),
        float(share_outside(room, np.sqrt(room_variance + 1e-300), config.room_limits).mean()),
    )
