"""The coordinates in which a model is searched: a box in which every point is a stable room.

An RC network has logarithms and logits. A denominator whose coefficients are all free has the
inverse hyperbolic tangents of its reflection coefficients. A unit step is large in any of them.
"""

from abc import ABC, abstractmethod
from typing import cast

import numpy as np

from hil.fit.stretches import Stretches
from hil.model import Model
from hil.model.network import Network, gain_name
from hil.model.polynomial import Polynomials

Searched = Network | Polynomials  # the structures that have such coordinates
STEP = 1e-3  # of the central differences, whose error of STEP² is then far below any noise
_EDGE = 9.0  # a share or a reflection coefficient stops here, just short of its bound
_NOISE_EDGE = 23.0  # a ratio of variances of 1e±10, beyond which one of the two noises is nothing
_LONGEST = 1000  # record lengths that a time constant may reach; it is then an integrator


class Coordinates(ABC):
    """The polynomials are each channel's numerator, each channel's denominator, C and D."""

    model: Model
    searched: list[str]  # the parameters that the point stands for
    solved: list[str]  # those that the output is linear in, which least squares finds
    weights: list[np.ndarray]  # of the `solved` parameters (rows) in each numerator
    groups: list[list[int]]  # the channels that share a denominator; the noise is the last channel
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @abstractmethod
    def values(self, points: np.ndarray) -> np.ndarray:
        """The `searched` parameters, a row for each point."""

    @abstractmethod
    def polynomials(self, points: np.ndarray) -> list[np.ndarray]:
        """Each polynomial, a row for each point, with the `solved` parameters at 0."""


def coordinates_of(model: Model, samples: Stretches) -> Coordinates:
    if model.structure.physical:
        return _NetworkCoordinates(model, cast(Network, model.structure), samples)
    return _PolynomialCoordinates(model, cast(Polynomials, model.structure))


def around(point: np.ndarray) -> np.ndarray:
    """The point, a step up in each coordinate, and a step down in each."""
    steps = STEP * np.eye(len(point))
    return np.concatenate([point[None], point + steps, point - steps])


def slopes(rows: np.ndarray) -> np.ndarray:
    """The derivative, a row for each coordinate, of what was computed `around` a point."""
    middle = 1 + len(rows) // 2
    return (rows[1:middle] - rows[middle:]) / (2 * STEP)


class _NetworkCoordinates(Coordinates):
    def __init__(self, model: Model, network: Network, samples: Stretches) -> None:
        self.model, self._network = model, network
        self.searched, self.solved = model.free, []
        channels = len(samples.inputs)
        self.weights = [np.empty((0, 0))] * channels
        self.groups = [list(range(channels + bool(network.noisy)))]
        spread = samples.inputs.std(axis=1)
        units = {
            gain_name(name): spread[0] / size if size and spread[0] else 1.0
            for name, size in zip(network.disturbances, spread[1:], strict=True)
        }
        low, high = np.reshape([network.bounds(name) for name in self.searched], (-1, 2)).T
        self._logarithmic, self._shares = low == 0, high == 1
        self._units = np.array([units.get(name, 1.0) for name in self.searched])
        self.start = np.array([model.parameters[name] for name in self.searched]) / self._units
        self.start[self._shares] /= 1 - self.start[self._shares]
        self.start[self._logarithmic] = np.log(self.start[self._logarithmic])
        limits = [self._limits(name, len(samples)) for name in self.searched]
        lower, upper = np.reshape(limits, (-1, 2)).T
        self.lower, self.upper = np.minimum(lower, self.start), np.maximum(upper, self.start)

    def _limits(self, name: str, length: int) -> tuple[float, float]:
        if name.endswith("_share"):
            return -_EDGE, _EDGE
        if name.endswith("_noise"):
            return -_NOISE_EDGE, _NOISE_EDGE
        if name.endswith("time_constant"):
            step = self.model.sample_time
            return np.log(step / 100), np.log(step * min(_LONGEST * length, 1e8))
        return (-60, 60) if name == "heat_loss" else (-np.inf, np.inf)

    def values(self, points: np.ndarray) -> np.ndarray:
        values = np.exp(points, where=self._logarithmic, out=points * self._units)
        return np.divide(values, 1 + values, where=self._shares, out=values)

    def polynomials(self, points: np.ndarray) -> list[np.ndarray]:
        ones = np.ones(len(points))
        values = {name: self.model.parameters[name] * ones for name in self.model.fixed}
        values |= zip(self.searched, self.values(points).T, strict=True)
        nums, den, noise = self._network.sampled(values, self.model.sample_time)
        colour = [noise, den] if self._network.noisy else [ones[:, None]] * 2
        return [*nums.swapaxes(0, 1), *[den] * nums.shape[1], *colour]


class _PolynomialCoordinates(Coordinates):
    def __init__(self, model: Model, structure: Polynomials) -> None:
        self.model = model
        channels, noise = [structure.input, *structure.paths.values()], structure.noise
        nums = [tuple(each.num) for each in channels]
        monic = [*(tuple(each.den) for each in channels), tuple(noise.num), tuple(noise.den)]
        inside = {entry for polynomial in monic for entry in polynomial}
        self.searched = [name for name in model.free if name in inside]
        self.solved = [name for name in model.free if name not in inside]
        dens = [*monic[:-2], monic[-1]]
        self.groups = [
            [channel for channel, other in enumerate(dens) if other == den]
            for den in dict.fromkeys(dens)
        ]
        leads = [float(each.den[0]) for each in (*channels, *channels, noise, noise)]
        self._maps = [self._map(*each) for each in zip(nums + monic, leads, strict=True)]
        self.weights = [each[1 + len(self.searched) :] for each in self._maps[: len(nums)]]
        self.start = np.array([model.parameters[name] for name in self.searched], dtype=float)
        self.upper = np.full(len(self.start), np.inf)
        self._lattices = []
        for polynomial in dict.fromkeys(monic):
            elsewhere = {entry for other in monic if other != polynomial for entry in other}
            own = set(polynomial[1:]).intersection(self.searched) - elsewhere
            if polynomial[0] == 1 and len(own) == len(polynomial) - 1 > 0:
                places = [self.searched.index(str(name)) for name in polynomial[1:]]
                self.start[places] = np.arctanh(_reflections(self.start[places]))
                self.upper[places] = _EDGE
                self._lattices.append(places)
        self.lower = -self.upper

    def _map(self, entries: tuple[float | str, ...], lead: float) -> np.ndarray:
        """A polynomial's constant part, and then the part of each free parameter."""
        names = self.searched + self.solved
        rows = np.zeros((1 + len(names), len(entries)))
        for place, entry in enumerate(entries):
            if not isinstance(entry, str):
                rows[0, place] = entry / lead
            elif entry in names:
                rows[1 + names.index(entry), place] = 1 / lead
            else:
                rows[0, place] = self.model.parameters[entry] / lead
        return rows

    def values(self, points: np.ndarray) -> np.ndarray:
        values = points.copy()
        for places in self._lattices:
            block = np.tanh(points[:, places])
            for order in range(1, len(places)):
                block[:, :order] += block[:, order, None] * block[:, order - 1 :: -1]
            values[:, places] = block
        return values

    def polynomials(self, points: np.ndarray) -> list[np.ndarray]:
        values, stop = self.values(points), 1 + len(self.searched)
        return [rows[0] + values @ rows[1:stop] for rows in self._maps]


def _reflections(coefficients: np.ndarray) -> np.ndarray:
    """Those of 1 + a₁ q⁻¹ + …, moved inside the box if the polynomial is not stable."""
    found, limit = coefficients.copy(), np.tanh(_EDGE)
    for order in reversed(range(len(found))):
        last = found[order] = min(max(found[order], -limit), limit)
        found[:order] = (found[:order] - last * found[:order][::-1]) / (1 - last**2)
    return found
