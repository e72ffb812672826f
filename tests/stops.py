"""Simulated runs under the stopping rule, for the tests and the benchmark."""

import numpy as np
from threadpoolctl import threadpool_limits

from hil.analysis.fitting import fit_model
from hil.analysis.looks import look_times
from hil.analysis.stopping_rule import look_at
from hil.config import parse_config
from hil.design.experiments import simulate_experiments
from hil.model.feedforward import feedforward, weather_variance
from hil.record import Record


def believing(config, heater=1.0, weather=1.0, time_constant=1.0):
    """A first-order room's file, with a prior whose static gains and time constant are scaled."""
    tables, true = config.to_tables(), config.prior.parameters
    b = -((-true["b"]) ** (1 / time_constant))
    speed = (1 + b) / (1 + true["b"])
    gains = {"k1": true["k1"] * heater * speed, "k2": true["k2"] * weather * speed}
    tables["model"]["parameters"] = gains | {"b": b}
    tables["simulation"] = {"parameters": dict(true)}
    return parse_config(tables)


def records(design, samples, count, seed):
    """Of this design on the simulated room, with white sensor noise and an unknown offset."""
    config, random = design.config, np.random.default_rng(seed)
    truth = config.simulated_model
    longer = config.with_goal(samples=samples)
    runs = simulate_experiments(longer, design.law, truth, None, range(count), random)
    weather, wanted, room = runs.weather, runs.wanted, runs.room
    room += random.normal(0, truth.noise_variance**0.5, room.shape) + random.normal(size=(count, 1))
    applied = wanted.clip(*config.input_limits)
    return [
        Record(config.sample_time, applied[row], room[row], {n: v[row] for n, v in weather.items()})
        for row in range(count)
    ]


def meets_goal(record, config):
    """Whether the filter that `hil fit` gives for this record does, on the simulated room."""
    plant, spectra = config.simulated_model.plant, config.weather
    fitted = fit_model(record, config=config, offset=True).filters
    left, least = (
        weather_variance(plant, spectra, f) for f in (fitted, feedforward(plant, spectra))
    )
    return left - least <= config.goal.max_variance


def outcomes(design, cap, count, seed):
    """A row a run: where it stopped as confident (inf if it did not), and whether rightly."""
    rows = []
    with threadpool_limits(1):
        for record in records(design, cap, count, seed):
            *_, last = looks_at(record, design.config, cap)
            is_right = last.confident and meets_goal(record.part(0, last.samples), design.config)
            rows.append((last.samples if last.confident else np.inf, is_right))
    return np.array(rows)


def looks_at(record, config, cap):
    """The looks of a run with this record, up to the first confident one."""
    for samples in look_times(config.goal.samples, min(cap, len(record) + 1)):
        yield (look := look_at(record.part(0, samples), config))
        if look.confident:
            return
