"""What a law does to the heater and the room in an experiment of finite length."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hil.config import Config
from hil.control.law import ControlLaw
from hil.control.response import Response
from hil.data.weeks import Weeks
from hil.design.experiments import simulate_experiments
from hil.design.process import Process, variance
from hil.model.quadrature import frequency_grid

_EXPERIMENTS = 1000  # of a simulated forecast, which then has its powers to about 2%
_MOST_VALUES = 2_000_000  # of one signal in all of them, which bounds the time and the memory
_MOST_SAMPLES = 20_000  # a longer experiment is judged by its beginning


def share_outside(mean: np.ndarray, spread: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The probability that a normal variable lies outside the limits."""
    return ndtr((limits[0] - mean) / spread) + ndtr((mean - limits[1]) / spread)


@dataclass(frozen=True)
class Forecast:
    """Expectations over the weather and r, averaged over the experiment.

    The powers are mean squares of deviations: of u before clipping, and of the true room.
    """

    input_power: float
    output_power: float
    clipped_share: float
    discomfort_share: float


def forecast(law: ControlLaw, config: Config, weeks: Weeks | None = None) -> Forecast:
    """On the prior. It is simulated if there is feedback or recorded weather, and else exact."""
    if law.feedback is None and weeks is None:
        return _exact(law, config)
    samples = min(config.goal.samples, _MOST_SAMPLES)
    config, numbers = config.with_goal(samples=samples), range(_EXPERIMENTS)
    runs = simulate_experiments(
        config,
        law,
        config.prior,
        weeks,
        numbers[: _MOST_VALUES // samples],
        np.random.default_rng(0),
    )
    return Forecast(*map(float, measures(runs, config).mean(axis=1)))


def measures(runs: Response, config: Config) -> np.ndarray:
    """The fields of `Forecast` in each experiment, of shape (field, experiment)."""
    outside = runs.room != runs.room.clip(*config.room_limits)
    return np.mean([runs.wanted**2, runs.room**2, runs.applied != runs.wanted, outside], axis=2)


def _exact(law: ControlLaw, config: Config) -> Forecast:
    """u and the room are normal at each sample, with a mean from r's fixed part."""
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
