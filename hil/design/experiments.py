"""Simulated experiments: a law on a true room, with weather, noise and the rig's limits."""

from typing import Any

import numpy as np

from hil.config import Config
from hil.config.rules import bounds_about_the_point
from hil.control.law import ControlLaw
from hil.control.response import Response, simulate_law
from hil.data.weeks import Weeks
from hil.design.process import Process
from hil.model import Filter, Model, Spectrum


def simulate_experiments(
    config: Config,
    law: ControlLaw,
    truth: Model,
    weeks: Weeks | None,
    numbers: range,
    random: np.random.Generator,
    sensor: np.random.Generator | None = None,
) -> Response:
    """The experiments with these numbers, which take the recorded weeks in turn if there are any.

    In open loop and random weather, the room starts where the earlier weather left it. Otherwise
    it starts at the operating point, where a thermostat would have held it. `random` draws
    the weather and the law's noise, and `sensor` the room's.
    """
    plant, shape = truth.plant, (len(numbers), config.goal.samples)
    # The law draws last, so every law gets the same weather and noise, for a fair comparison.
    sensor = sensor or random.spawn(1)[0]
    weather, unheated = {}, np.zeros(shape)
    for name, path in plant.paths.items():
        if weeks is None:
            process = Process(config.weather[name], path, shape[1])
            weather[name], effect = process.draw(shape[0], random)
        else:
            weather[name] = weeks[name][np.array(numbers) % len(weeks[name]), : shape[1]]
        unheated += effect if weeks is None and not law.feedback else path.apply(weather[name])
    if law.feedback:
        # Of (C/D) e, the part that could be predicted is the room's own, and e is the sensor's.
        noise = np.sqrt(truth.noise_variance) * sensor.standard_normal(shape)
        unheated += plant.noise.apply(noise) - noise
    else:
        spectrum = Spectrum(plant.noise, truth.noise_variance)
        noise = Process(spectrum, Filter([0]), shape[1]).draw(shape[0], sensor)[0]
    rig: dict[str, Any] = {"limits": config.input_limits, "bounds": bounds_about_the_point(config)}
    return simulate_law(law, plant, weather, random, noise=noise, unheated=unheated, **rig)
