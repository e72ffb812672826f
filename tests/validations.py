"""Simulated validations beside their true result, for the tests and the benchmark."""

from dataclasses import replace

import numpy as np

from hil.analysis.onoff.plan import validation_design
from hil.analysis.onoff.result import assess
from hil.config import parse_config
from hil.control.response import simulate_law
from hil.design.experiments import simulate_experiments
from hil.design.horizon import Process
from hil.model import Filter, Spectrum
from hil.model.feedforward import feedforward, weather_variance
from hil.record import Record
from tests.responses import room_of

# What each kind of filter is, as a multiple of the best one for the prior.
FILTERS = {
    "good": Filter([1]),
    "half": Filter([0.5]),
    "sluggish": Filter([0.02], [1, -0.98]),
    "flipped": Filter([-1]),
}


def design_for(config, kind, seed=0):
    best = feedforward(config.prior.plant, config.weather)
    return validation_design(config, {n: f * FILTERS[kind] for n, f in best.items()}, seed)


def with_small_heater(config):
    """One that can move only 80 either way."""
    tables, level = config.to_tables(), config.operating_point["input"]
    return parse_config(tables | {"heater": {"min": level - 80, "max": level + 80}})


def simulate(design, truth, random):
    """A record of this design on the true room, with noise and an offset."""
    config = design.config
    if design.law.feedback:
        return held(design, truth, random)[0]
    runs = simulate_experiments(config, design.law, truth, None, range(1), random)
    weather, wanted, room = runs.weather, runs.wanted, runs.room
    noise = Process(Spectrum(truth.plant.noise, truth.noise_variance), Filter([0]), room.shape[1])
    measured = room + noise.draw(1, random)[0] + random.standard_normal()
    weather = {name: values[0] for name, values in weather.items()}
    return Record(config.sample_time, wanted[0].clip(*config.input_limits), measured[0], weather)


def with_feedback(config, comfort=(20, 23)):
    tables = config.to_tables()
    tables["design"] |= {"feedback": True, "comfort": list(comfort)}
    tables["operating_point"] = tables.get("operating_point", {}) | {"room": sum(comfort) / 2}
    return parse_config(tables)


def held(design, truth, random):
    """A record under feedback, and the true room. Heat that no model has comes and goes: a fifth
    of what the weather takes, with a memory of 30 samples."""
    config, plant, samples = design.config, truth.plant, design.config.goal.samples

    def draw(spectrum):
        return Process(spectrum, Filter([0]), samples).draw(1, random)[0]

    weather = {name: draw(spectrum) for name, spectrum in config.weather.items()}
    size = (weather_variance(plant, config.weather) ** 0.5 / plant.input.static_gain) / 5
    heat = draw(Spectrum(Filter([1], [1, -0.967]), size**2 * (1 - 0.967**2)))
    run = simulate_law(
        design.law,
        plant,
        weather,
        random,
        limits=config.input_limits,
        noise=draw(Spectrum(plant.noise, truth.noise_variance)),
        unheated=room_of(plant, heat, weather),
    )
    weather = {name: values[0] for name, values in weather.items()}
    return Record(config.sample_time, run.applied[0], run.measured[0], weather), run.room[0]


def true_reduction(design, truth, record, scored=slice(None)):
    """From the true room's own filters, in the record's weather."""
    weather = record.disturbances
    command = sum(gain.apply(weather[name]) for name, gain in design.law.gains.items())
    command = command.clip(*design.config.input_limits)
    swings = {name: values - values.mean() for name, values in weather.items()}
    on = room_of(truth.plant, command - command.mean(), swings)
    return 1 - on[scored].var() / room_of(truth.plant, 0 * command, swings)[scored].var()


def with_faults(record, random):
    """Lost readings of the room and the weather, and a gap in which nothing is known."""
    room, command = record.output.copy(), record.input.copy()
    weather = {name: values.copy() for name, values in record.disturbances.items()}
    room[random.random(len(room)) < 0.05] = np.nan
    first = random.integers(len(room) // 10, len(room) * 8 // 10)
    for values in weather.values():
        values[random.integers(0, len(room), 3)] = np.nan
    for values in (room, command, *weather.values()):
        values[first : first + len(room) // 20] = np.nan
    return replace(record, input=command, output=room, disturbances=weather)


def trial(config, kind, seed, faults=False):
    """The result of one validation, and the true reduction."""
    truth, random = config.simulated_model, np.random.default_rng([6, seed])
    design = design_for(config, kind, seed)
    record = simulate(design, truth, random)
    seen = with_faults(record, random) if faults else record
    result = assess(seen, design, dict.fromkeys(config.weather, 0.0))
    return result, true_reduction(design, truth, record, np.isfinite(seen.input))


def long_run_reduction(config, kind):
    plant, gains = config.simulated_model.plant, design_for(config, kind).law.gains
    filters = {name: gain.to_filter() for name, gain in gains.items()}
    on, off = (weather_variance(plant, config.weather, each) for each in (filters, None))
    return 1 - on / off


def covers(interval, reduction):
    low, high = interval
    return (low is None or low <= reduction) and reduction <= high
