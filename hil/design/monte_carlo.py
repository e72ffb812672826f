"""Simulated experiments, on all cores, with a result that depends on the seed alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from hil.config import Config
from hil.control.law import ControlLaw
from hil.design.horizon import Process
from hil.design.scenarios import moved
from hil.design.sensitivity import Sensitivity
from hil.fit.search import refine
from hil.model import Filter, Model, Spectrum
from hil.model.feedforward import excess_variance, feedforward
from hil.record import Record

Progress = Callable[[int], object]  # told how many more experiments are done
_BATCH = 50
_START_ERROR = 0.3  # a fit starts this far from the prior, so that it never starts at the truth


@dataclass(frozen=True)
class Trials:
    """An entry for each experiment."""

    cost: np.ndarray  # the weather-driven variance that the fitted filter leaves above the least
    input_power: np.ndarray  # before clipping
    clipped_share: np.ndarray
    discomfort_share: np.ndarray


@dataclass(frozen=True)
class Bench:
    """A law on a true room. `recorded` replaces the random weather: (window, sample) deviations."""

    config: Config
    law: ControlLaw
    truth: Model
    recorded: Mapping[str, np.ndarray] | None = None

    def run(
        self, numbers: range, seed: int, jobs: int = -1, progress: Progress | None = None
    ) -> Trials:
        """The experiments with these numbers."""
        reach = Sensitivity(self.config.prior, self.config.weather).reach
        tasks = (
            delayed(self._batch)(first, min(_BATCH, numbers.stop - first), seed, reach)
            for first in numbers[::_BATCH]
        )
        batches = []
        for batch in Parallel(jobs, return_as="generator")(tasks):
            batches.append(batch)
            if progress:
                progress(batch.shape[1])
        return Trials(*np.hstack(batches))

    def simulate(
        self, first: int, count: int, random: np.random.Generator
    ) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """The weather, the command wanted, and the room without noise, a row an experiment."""
        plant, samples = self.truth.plant, self.config.goal.samples
        weather, room = {}, np.zeros((count, samples))
        for name, path in plant.paths.items():
            if self.recorded is None:
                process = Process(self.config.weather[name], path, samples)
                weather[name], effect = process.draw(count, random)
            else:
                windows = self.recorded[name]
                weather[name] = windows[np.arange(first, first + count) % len(windows)]
                effect = path.apply(weather[name])
            room += effect
        wanted = self.law.signal(weather, self.law.excitation.draw(samples, count, random))
        return weather, wanted, room + plant.input.apply(wanted.clip(*self.config.input_limits))

    def _batch(self, first: int, count: int, seed: int, reach: np.ndarray) -> np.ndarray:
        config, plant, prior = self.config, self.truth.plant, self.config.prior
        spectra = config.weather
        # Separate streams give every law the same weather and noise, for a fair comparison.
        outdoors, sensor, starts = np.random.default_rng([seed, first]).spawn(3)
        with threadpool_limits(1):
            weather, wanted, room = self.simulate(first, count, outdoors)
            applied = wanted.clip(*config.input_limits)
            noise = Spectrum(plant.noise, self.truth.noise_variance)
            measured = room + Process(noise, Filter([0]), room.shape[1]).draw(count, sensor)[0]
            measured += sensor.standard_normal((count, 1))  # an offset that the fit does not know
            score = excess_variance(plant, spectra)
            costs = []
            for row in range(count):
                own = {name: values[row] for name, values in weather.items()}
                record = Record(config.sample_time, applied[row], measured[row], own)
                error = _START_ERROR * reach * starts.uniform(-1, 1, len(reach))
                fitted = refine(moved(prior, error), record).plant
                costs.append(score(feedforward(fitted, spectra)))
        outside = room != room.clip(*config.room_limits)
        return np.array(
            [costs, *(each.mean(axis=1) for each in (wanted**2, applied != wanted, outside))]
        )
