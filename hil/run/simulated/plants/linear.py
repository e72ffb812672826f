"""A room that obeys the file's own model exactly."""

from hil.config import Config
from hil.config.rig import MEASURE
from hil.run.simulated.plants.conditions import coefficients, level_of, recorded_weather, room_level
from simulators.linear import LinearPlant
from simulators.model import Disturbance, PlantModel


def linear_plant(config: Config, steps: int, seed: int) -> LinearPlant:
    """Without an operating point, recorded weather is replayed about its mean."""
    model, record, disturbances = config.simulated_model, recorded_weather(config, steps, seed), {}
    for name, spectrum in config.weather.items():
        values, level = record.get(name), level_of(config, name)
        if values is not None and name not in config.operating_point:
            values = values - values.mean()
        elif values is not None and config.operating_point[name] == MEASURE:
            level = float(values.mean())
        disturbances[name] = Disturbance(
            coefficients(model.plant.paths[name]),
            coefficients(spectrum.shape),
            spectrum.variance,
            level,
            None if values is None else values.tolist(),
        )
    whole = PlantModel(
        config.sample_time,
        coefficients(model.plant.input),
        disturbances,
        coefficients(model.plant.noise),
        model.noise_variance,
        level_of(config, "input"),
        room_level(config, otherwise=20.0 if config.operating_point else 0.0),
        held=config.design.feedback,
    )
    return LinearPlant(whole, seed)
