"""What engineers read off a fitted model, each with its standard error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.fit.uncertainty import standard_errors
from hil.model import Model

VAGUE = 0.5  # at this relative standard error the 95% interval reaches 0


@dataclass(frozen=True)
class Estimate:
    value: float
    std: float

    @property
    def share(self) -> float:
        return self.std / abs(self.value)

    @property
    def vague(self) -> bool:
        return not self.std < VAGUE * abs(self.value)


def parameters(model: Model) -> dict[str, Estimate]:
    """A fixed parameter has no error."""
    assert model.covariance is not None
    errors = dict(zip(model.free, np.sqrt(np.abs(np.diag(model.covariance))), strict=True))
    return {
        name: Estimate(float(value), float(errors.get(name, 0)))
        for name, value in model.parameters.items()
    }


def static_gain(model: Model) -> float:
    return model.plant.input.static_gain


def heat_loss(model: Model) -> float:
    """To outdoors, in the input's unit per kelvin."""
    return 1 / static_gain(model) - model.parameters.get("neighbour_loss", 0.0)


@lru_cache(maxsize=32)
def estimate(model: Model, quantity: Callable[[Model], float]) -> Estimate:
    return Estimate(quantity(model), float(standard_errors(model, lambda m: [quantity(m)])[0]))


@lru_cache(maxsize=32)  # a comparison asks several times for each of its models
def static_gains(model: Model) -> dict[str, Estimate]:
    """G(1) as "input", and each H(1), in kelvin for each unit of that signal."""

    def gains(each: Model) -> list[float]:
        return [channel.static_gain for channel in each.plant.channels]

    found = map(Estimate, gains(model), standard_errors(model, gains).tolist())
    return dict(zip(["input", *model.plant.paths], found, strict=True))


def time_constants(model: Model) -> list[Estimate]:
    """In seconds, slowest first. A pair of complex poles gives its envelope's twice."""
    count = len(model.time_constants)
    errors = standard_errors(model, lambda each: np.resize(each.time_constants, count))
    return list(map(Estimate, model.time_constants.tolist(), errors.tolist()))


def physical(model: Model, readings: int) -> dict[str, Estimate]:
    """An RC network's elements and noise levels. Nothing for other structures.

    With the input in W, capacities are in J/K, resistances in K/W, the sensor's noise in K and
    each state's in K/√h. A variance from N `readings` has a relative error of √(2/N).
    """

    def named(each: Model) -> dict[str, float]:
        found = each.structure.physical_elements
        return found(each.parameters, each.noise_variance, each.sample_time)

    def elements(each: Model) -> list[float]:
        return list(named(each).values())

    if not (names := [f"{name}_std" if name.endswith("_noise") else name for name in named(model)]):
        return {}
    values, errors = np.array(elements(model)), standard_errors(model, elements)
    noises = [name.endswith("_std") for name in names]  # they share the error of the noise variance
    above = values[noises] + np.hypot(errors[noises], values[noises] * (2 / readings) ** 0.5)
    values[noises] **= 0.5
    errors[noises] = above**0.5 - values[noises]  # a root has no slope to use near 0
    return dict(zip(names, map(Estimate, values.tolist(), errors.tolist()), strict=True))
