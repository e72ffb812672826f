"""Simulated experiments, on all cores, with a result that depends on the seed alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from hil.config import Config
from hil.control.law import ControlLaw
from hil.data.weeks import Weeks
from hil.design.building.rooms import true_costs
from hil.design.experiments import simulate_experiments
from hil.design.horizon import measures
from hil.design.rooms import as_a_real_room
from hil.design.scenarios import moved
from hil.design.sensitivity import Sensitivity
from hil.fit.search import refine
from hil.model import Model
from hil.model.building import Building
from hil.model.feedforward import excess_variance, feedforward
from hil.record import Record

Progress = Callable[[int], object]  # told how many more experiments are done
_BATCH = 50  # experiments to a task: enough to hide its overhead, few enough to share out evenly
# Of each parameter's reach. A fit starts up to this far from the prior, and so never at the truth.
_START_ERROR = 0.3


def announce(progress: Progress | None, experiments: int) -> None:
    """Say that this many more are about to start, to a `progress` that has an `expect` method."""
    if expect := getattr(progress, "expect", None):
        expect(experiments)


@dataclass(frozen=True)
class Trials:
    """An entry for each experiment."""

    cost: np.ndarray  # the weather-driven variance that the fitted filter leaves above the least
    input_power: np.ndarray  # before clipping
    output_power: np.ndarray
    clipped_share: np.ndarray
    discomfort_share: np.ndarray


@dataclass(frozen=True)
class Bench:
    """A law on a true room. `recorded` replaces the random weather."""

    config: Config
    law: ControlLaw
    truth: Model
    recorded: Weeks | None = None

    def run(
        self, numbers: range, seed: int, jobs: int = -1, progress: Progress | None = None
    ) -> Trials:
        """The experiments with these numbers."""
        prior, reach = self.config.prior, None
        if not isinstance(prior.structure, Building):
            reach = Sensitivity(prior, self.config.weather).reach
        tasks = (
            delayed(self._batch)(numbers[first : first + _BATCH], seed, reach)
            for first in range(0, len(numbers), _BATCH)
        )
        batches = []
        for batch in Parallel(jobs, return_as="generator")(tasks):
            batches.append(batch)
            if progress:
                progress(batch.shape[1])
        return Trials(*np.hstack(batches))

    def _batch(self, numbers: range, seed: int, reach: np.ndarray | None) -> np.ndarray:
        """The fields of `Trials`, of shape (field, experiment)."""
        config, spectra = self.config, self.config.weather
        outdoors, sensor, starts = np.random.default_rng([seed, numbers.start]).spawn(3)
        with threadpool_limits(1):
            if reach is None:
                room = as_a_real_room(config, self.truth)
                runs = simulate_experiments(
                    config, self.law, room, self.recorded, numbers, outdoors
                )
                return np.vstack([true_costs(config, room, runs, sensor), measures(runs, config)])
            runs = simulate_experiments(
                config, self.law, self.truth, self.recorded, numbers, outdoors, sensor
            )
            score = excess_variance(self.truth.plant, spectra)
            costs = []
            for row in range(len(numbers)):
                weather = {name: values[row] for name, values in runs.weather.items()}
                measured = runs.measured[row] + sensor.standard_normal()  # an unknown offset
                record = Record(config.sample_time, runs.applied[row], measured, weather)
                error = _START_ERROR * reach * starts.uniform(-1, 1, len(reach))
                fitted = refine(moved(config.prior, error), record).plant
                costs.append(score(feedforward(fitted, spectra)))
        return np.vstack([costs, measures(runs, config)])
