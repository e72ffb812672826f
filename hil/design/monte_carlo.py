"""Simulated experiments, on all cores, with a result that depends on the seed alone.

Each is fitted without knowing the true room, and scored on it with no allowance for anything else.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from hil.config import Config
from hil.control.law import ControlLaw
from hil.data.weeks import Weeks
from hil.design.experiments import simulate_experiments
from hil.design.horizon import measures
from hil.design.rooms import as_a_real_room, guess_at, lift_over
from hil.design.scenarios import moved
from hil.design.sensitivity import Sensitivity
from hil.fit.methods import refit
from hil.model import Model
from hil.model.network import outdoor_of
from hil.record import Record

Progress = Callable[[int], object]  # told how many more experiments are done
# Experiments to a task: enough to hide its overhead, few enough to share out evenly. A structure
# that allows for misfit is slower to fit.
_BATCH, _SLOW_BATCH = 50, 10
# Of each parameter's reach. A fit starts up to this far from the prior, and so never at the truth.
_START_ERROR = 0.3
_FINEST = 600.0  # seconds; a finer record shows no more of a real room, and is slower to fit


def announce(progress: Progress | None, experiments: int) -> None:
    """Say that this many more are about to start, to a `progress` that has an `expect` method."""
    if expect := getattr(progress, "expect", None):
        expect(experiments)


@dataclass(frozen=True)
class Trials:
    """An entry for each experiment."""

    errors: np.ndarray  # a row for each goal: the fit's true score, or infinity without a fit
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
        prior = self.config.prior
        reach = Sensitivity(prior, self.config.weather).reach
        size = _SLOW_BATCH if prior.structure.allows_misfit else _BATCH
        tasks = (
            delayed(self._batch)(numbers[first : first + size], seed, reach)
            for first in range(0, len(numbers), size)
        )
        batches = []
        for batch in Parallel(jobs, return_as="generator")(tasks):
            batches.append(batch)
            if progress:
                progress(batch.shape[1])
        errors, measured = np.split(np.hstack(batches), [len(self.config.goals)])
        return Trials(errors, *measured)

    def _batch(self, numbers: range, seed: int, reach: np.ndarray) -> np.ndarray:
        """The rows of `Trials`, with a column for each experiment."""
        config, room = self.config, as_a_real_room(self.config, self.truth)
        outdoors, sensor, starts = np.random.default_rng([seed, numbers.start]).spawn(3)
        prior, step = config.prior, config.sample_time
        with threadpool_limits(1):
            runs = simulate_experiments(
                config, self.law, room, self.recorded, numbers, outdoors, sensor
            )
            scorers = [goal.scorer(room) for goal in config.goals]
            errors = np.full((len(scorers), len(numbers)), math.inf)
            for row in range(len(numbers)):
                weather = {name: values[row] for name, values in runs.weather.items()}
                measured = runs.measured[row] + sensor.standard_normal()  # an unknown offset
                record = Record(step, runs.applied[row], measured, weather)
                if prior.structure.allows_misfit:
                    record = _coarse(_at_real_levels(record, config, room))
                    start = guess_at(prior, starts)
                else:
                    start = moved(prior, _START_ERROR * reach * starts.uniform(-1, 1, len(reach)))
                if fitted := refit(start, record):
                    fitted = replace(fitted, sample_time=step)
                    errors[:, row] = [score(fitted) for score in scorers]
        return np.vstack([errors, measures(runs, config)])


def _at_real_levels(record: Record, config: Config, room: Model) -> Record:
    """Deviations, with the cold outdoors and the heat that makes up for it, for a heat balance."""
    if (name := outdoor_of(tuple(record.disturbances))) is None:
        return record
    lift = lift_over(config, name)
    heat = lift * room.plant.paths[name].static_gain / room.plant.input.static_gain
    weather = {**record.disturbances, name: record.disturbances[name] - lift}
    return replace(record, input=record.input + heat, disturbances=weather)


def _coarse(record: Record) -> Record:
    factor = max(int(_FINEST / record.sample_time), 1)
    kept = slice(0, len(record) - len(record) % factor, factor)
    return Record(
        record.sample_time * factor,
        record.input[: kept.stop].reshape(-1, factor).mean(axis=1),
        record.output[kept],
        {name: values[kept] for name, values in record.disturbances.items()},
    )
