"""A seeded family of rooms: first to third order, with delay, sunshine and coloured noise."""

import numpy as np
from scipy.signal import lfilter

from hil.config import parse_config
from hil.model.feedforward import weather_variance
from hil.model.network import TYPICAL, Network


def _outdoor(random):
    pole = random.uniform(0.97, 0.995)
    return {"den": [1, -pole], "variance": random.uniform(2, 4) ** 2 * (1 - pole**2)}


def _solar(random, sample_time):
    radius, day = random.uniform(0.96, 0.985), 2 * np.pi * sample_time / 86400
    den = [1, -2 * radius * np.cos(day), radius**2]
    energy = (lfilter([1], den, np.eye(1, 5000)[0]) ** 2).sum()
    return {"den": den, "variance": random.uniform(60, 120) ** 2 / energy}


def _named(prefix, values, parameters):
    names = [f"{prefix}{index}" for index in range(1, len(values) + 1)]
    parameters.update(zip(names, map(float, values), strict=True))
    return names


def room(number, **design):
    """Room `number`, as a config. Its input is in watts, and its goal is a few percent of the
    variance that the weather causes.

    The order is 1 + number % 3. Of every four rooms, two have sunshine. Rooms with an even number
    are polynomials, with up to three samples of extra delay; the others are RC networks.
    """
    random = np.random.default_rng([2026, number])
    order, sunny, coloured = 1 + number % 3, number % 4 >= 2, number % 5 in (1, 3)
    sample_time = float(random.choice([600, 900, 1800]))
    weather = {"outdoor": _outdoor(random)} | (
        {"solar": _solar(random, sample_time)} if sunny else {}
    )
    network = Network(f"rc{order}", tuple(weather))
    physical = TYPICAL | {
        "heat_loss": random.uniform(25, 80),
        "time_constant": 3600 * random.uniform(4, 30),
        "room_share": random.uniform(0.1, 0.3),
        "inner_share": random.uniform(0.15, 0.4),
        "radiator_time_constant": random.uniform(1, 3) * sample_time,
        "solar_aperture": random.uniform(0.5, 2),
    }
    parameters = {name: physical[name] for name in network.names}
    model = {"parameters": parameters, "noise_variance": random.uniform(0.05, 0.25) ** 2}
    disturbances = {name: {"spectrum": spectrum} for name, spectrum in weather.items()}
    if number % 2:
        model |= {"structure": network.kind, "fixed": ["radiator_share"] * (order == 3)}
        if coloured:
            parameters["room_noise"] = random.uniform(0.2, 1)
    else:
        plant = network.plant(physical, sample_time)
        parameters.clear()
        den = [1, *_named("a", plant.input.den[1:], parameters)]
        delay = [0] * int(random.integers(1, 5))
        model["input"] = {
            "num": delay + _named("b", [plant.input.num.sum()], parameters),
            "den": den,
        }
        for name, path in plant.paths.items():
            num = [0, *_named(name, [path.num.sum()], parameters)]
            disturbances[name]["path"] = {"num": num, "den": den}
        if coloured:
            parameters |= {"c": random.uniform(-0.3, 0.3), "d": -random.uniform(0.6, 0.9)}
            model["noise"] = {"num": [1, "c"], "den": [1, "d"]}
    tables = {
        "name": f"room-{number}",
        "sample_time": sample_time,
        "model": model,
        "disturbances": disturbances,
        "goal": {"samples": round(7 * 86400 / sample_time), "max_variance": 1.0},
        "design": design,
    }
    config = parse_config(tables)
    effect = weather_variance(config.prior.plant, config.weather)
    plant = config.prior.plant
    noise = (plant.noise.apply(np.eye(1, 5000)[0]).sum()) ** 2 * model["noise_variance"]
    least = 40 * len(weather) * order * noise / tables["goal"]["samples"]
    tables["goal"]["max_variance"] = max(random.uniform(0.002, 0.01) * effect, least)
    return parse_config(tables)
