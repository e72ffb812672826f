"""The room that a dry run drives."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hil.config import Config
from hil.config.rig import MEASURE
from hil.errors import InputError
from hil.model import Filter
from simulators.linear import LinearPlant
from simulators.model import Disturbance, PlantModel
from simulators.plant import Plant, PlantError


@contextmanager
def open_plant(config: Config, steps: int, seed: int) -> Iterator[Plant]:
    try:
        yield LinearPlant(_plant(config, steps, seed), seed)
    except PlantError as error:
        raise InputError(str(error)) from error


def _plant(config: Config, steps: int, seed: int) -> PlantModel:
    model = config.simulated_model
    disturbances = {}
    for name, spectrum in config.weather.items():
        level = config.operating_point.get(name, 0.0)
        disturbances[name] = Disturbance(
            _coefficients(model.plant.paths[name]),
            _coefficients(spectrum.shape),
            spectrum.variance,
            0.0 if level == MEASURE else float(level),
        )
    return PlantModel(
        config.sample_time,
        _coefficients(model.plant.input),
        _replaying(config, disturbances, steps, seed)
        if config.simulation.weather
        else disturbances,
        _coefficients(model.plant.noise),
        model.noise_variance,
        float(config.operating_point.get("input", 0.0)),
        _room_level(config),
    )


def _replaying(
    config: Config, disturbances: dict[str, Disturbance], steps: int, seed: int
) -> dict[str, Disturbance]:
    """The seed picks the stretch. Without an operating point it is replayed about its mean."""
    from hil.data.weather import recorded_windows

    windows = recorded_windows(
        config.simulation.weather or "",
        names=list(disturbances),
        samples=steps,
        sample_time=config.sample_time,
        columns=config.simulation.columns or None,
        months=config.simulation.months or None,
    )
    replayed = {}
    for name, disturbance in disturbances.items():
        values, level = windows[name][seed % len(windows[name])], config.operating_point.get(name)
        if level is None:
            values = values - values.mean()
        elif level == MEASURE:
            disturbance = replace(disturbance, level=float(values.mean()))
        replayed[name] = replace(disturbance, recorded=values.tolist())
    return replayed


def _room_level(config: Config) -> float:
    if "room" in config.operating_point:
        return float(config.operating_point["room"])
    if config.design.comfort:
        return sum(config.design.comfort) / 2
    if config.safety:
        return min(20.0, config.safety.max_room - 5)
    return 20.0 if config.operating_point else 0.0


def _coefficients(source: Filter) -> tuple[list[float], list[float]]:
    return source.num.tolist(), source.den.tolist()
