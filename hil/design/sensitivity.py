"""How the predictor, the beliefs and each goal's cost change with a model's parameters."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hil.design.basis import span, union
from hil.model import Filter, Model, Plant, Spectrum
from hil.model.feedforward import effort_floor, feedforward
from hil.model.goals import RISE, Goal
from hil.model.quadrature import frequency_grid, gram

_STEP = 1e-4  # of the finite differences, relative to the filters' responses
_SMALL = 1e-3  # of a value, or of its distance from a bound: a step that is linear, yet not rounded
_UNSEEN = 1e-14  # of the largest information: a direction with less is lost in rounding
_SAME_POLE = 1e-7
_REFERENCE = 1000  # samples of the reference experiment, beside which beliefs are weighed


@dataclass(frozen=True, eq=False)
class Allowance:
    """On equally likely real rooms, the filter leaves `factors` · δᵀ cost δ + `floors`."""

    factors: np.ndarray
    floors: np.ndarray


@dataclass(frozen=True)
class Steering:
    """What feedback makes of the designed signal w and the weather: u = A w + Σ Bᵢ vᵢ."""

    responses: Callable[[np.ndarray], np.ndarray]  # at these frequencies: A, then each B, in rows
    poles: np.ndarray  # of A


class Sensitivity:
    """Derivatives at one model. Channel 0 is the input u, and each further one a disturbance's s.

    The parameters are changed to coordinates in which a reference experiment gives unit
    information, without the directions that no experiment can see. `levels` are the
    disturbances' means, for the structure's beliefs.

    gain_error: δᵀ gain_error δ is the squared relative error of G, where the weather has power.
    noise_information: what a sample tells through the noise model, whatever the input.
    reach: for each free parameter, the change that alters some filter by 100% at some frequency.
    identifiable: whether some experiment can tell the parameters of G and H apart.
    input_scale: the size of an input whose effect equals the weather's.
    floor: the variance above the least that the filter leaves even if the fit is exact.
    steering: if set, channel 0 is the signal that feedback turns into u.
    allowance: if set, what the structure leaves out adds to the filter's cost.
    """

    def __init__(
        self,
        model: Model,
        weather: Mapping[str, Spectrum],
        levels: Mapping[str, float] | None = None,
        allowance: Allowance | None = None,
    ) -> None:
        self.model, self.weather, plant = model, weather, model.plant
        self.steering: Steering | None = None
        self.allowance = allowance
        self._filters = _filters(plant)
        self._neighbours = [_neighbours(model, name) for name in model.free]
        self._slopes = [
            [
                ((a.num - b.num) / width, (a.den - b.den) / width)
                for a, b in zip(*sides, strict=True)
            ]
            for width, *sides in self._neighbours
        ]
        self._costs: dict[str, np.ndarray] = {}
        self._axes = np.eye(len(model.free))
        self.best = feedforward(plant, weather)
        self.floor = effort_floor(plant, weather)
        shapes = [spectrum.shape for spectrum in weather.values()]
        grid, weights = frequency_grid(
            [*self._filters, plant.noise.inverse(), *shapes, *self.best.values()]
        )
        gain = plant.input.response(grid)
        densities = np.array([spectrum.density(grid) for spectrum in weather.values()])
        colour = (densities / (densities @ weights)[:, None]).mean(axis=0)
        heard = np.abs(gain) ** 2 * colour
        effects = np.abs([path.response(grid) for path in plant.paths.values()]) ** 2 * densities
        self.input_scale = float(np.sqrt(effects.sum(axis=0) @ weights / (heard @ weights))) or 1.0

        slopes = [self._slope(index, grid) for index in range(len(self._filters))]
        self.reach = 1 / np.max(
            [
                np.abs(slope / _floored(each.response(grid))).max(axis=1)
                for slope, each in zip(slopes, self._filters, strict=True)
            ],
            axis=0,
        ).clip(1e-300)
        noise = gram(slopes[-1] / plant.noise.response(grid), weights)
        reference = (
            noise + gram(self.gradients(0, grid), weights * (colour + 1)) * self.input_scale**2
        )
        for channel in range(1, 1 + len(weather)):
            reference += gram(self.gradients(channel, grid), weights)
        self._steps = np.minimum(_STEP * self.reach, [_room_to_move(model, n) for n in model.free])
        self._balanced, self._unbalanced = (self._beliefs(each) for each in (levels, None))
        reference += self._balanced @ self._balanced.T / _REFERENCE
        self._axes = axes = _whitening(reference)
        self.size = len(axes)
        dynamic = np.abs(slopes[:-1]).any(axis=(0, 2))
        self.identifiable = len(_whitening(reference[dynamic][:, dynamic])) == int(dynamic.sum())
        self.noise_information = axes @ noise @ axes.T
        self.gain_error = gram(axes @ slopes[0], weights * colour / (heard @ weights))

    def cost(self, goal: Goal) -> np.ndarray:
        """(size, size), so that an error δ has a score, to the goal's power, of δᵀ cost δ."""
        if goal.name not in self._costs:
            root = self._axes @ goal.cost_root(self.model, self._steps)
            self._costs[goal.name] = root @ root.T
        return self._costs[goal.name]

    def known(self, goal: Goal | None = None) -> np.ndarray:
        """The information that a fit has before the first sample.

        The rise must come from the heater's own moves. People and heated neighbours upset the heat
        balance without refuting it, and no real wall has the usual lags, so a design that leaned on
        those would promise too much.
        """
        root = self._axes @ (self._unbalanced if goal and goal.name == RISE else self._balanced)
        return root @ root.T

    def in_loop(
        self, answer: Callable[[np.ndarray], np.ndarray], poles: np.ndarray
    ) -> "Sensitivity":
        """The same room, when feedback gives it u = −`answer` · (C/D) e, with these poles.

        That input shows G too: ψ = (∂(C/D)/(C/D) − ∂G · answer) e/σ.
        """
        noise, room = self.model.plant.noise, copy.copy(self)
        grid, weights = frequency_grid([self._filters[0], noise, noise.inverse()], poles)
        slope = self._slope(-1, grid) / noise.response(grid) - self._slope(0, grid) * answer(grid)
        room.noise_information = gram(self._axes @ slope, weights)
        return room

    def budget(self, max_variance: float) -> float:
        """(√max_variance − √floor)²: what is left for the fit's error, however the two add up.

        It is never quite 0, so that a goal below the floor is merely out of reach.
        """
        return max_variance * max(1 - (self.floor / max_variance) ** 0.5, 1e-6) ** 2

    def gradients(self, channel: int, frequencies: np.ndarray) -> np.ndarray:
        """From the channel to the predictor's gradient ψ, of shape (parameter, frequency).

        ψ = (∂G u + Σ ∂H v)/(σ C/D), so that a sample's information is E[ψ ψᵀ].
        """
        slope = self._slope(channel, frequencies)
        if self.steering:
            heated = self._slope(0, frequencies) * self.steering.responses(frequencies)[channel]
            slope = heated + slope if channel else heated
        noise = self.model.plant.noise.response(frequencies) * np.sqrt(self.model.noise_variance)
        return self._axes @ slope * self.source(channel, frequencies) / noise

    def source(self, channel: int, frequencies: np.ndarray) -> np.ndarray:
        """From the channel to u or v. Each s is scaled to unit variance."""
        if channel == 0:
            return np.ones(len(frequencies))
        spectrum = list(self.weather.values())[channel - 1]
        return spectrum.shape.response(frequencies) * np.sqrt(spectrum.variance)

    def source_span(self, channel: int) -> np.ndarray:
        return span(list(self.weather.values())[channel - 1].shape) if channel else np.empty(0)

    def gradient_span(self, channel: int) -> np.ndarray:
        """The poles of `gradients`: ∂(B/A) = (∂B − ∂A B/A)/A, times D/C."""
        own = self._filters[channel]
        poles = [self._whitened_span(own, np.ones_like(own.num))]
        if any(slopes[channel][1].any() for slopes in self._slopes):
            poles.append(own.poles if own.in_parts else span(Filter([1], own.den)))
        if self.steering and channel == 0:
            poles.append(self.steering.poles)
        return np.concatenate([*poles, self.source_span(channel)])

    def start_span(self) -> np.ndarray:
        """The poles of what an unknown initial state leaves in the prediction errors.

        A path in parts has no state of its own to estimate: it starts from the first day's weather.
        """
        gain, *paths = self.model.plant.channels
        unknown = [gain, *(path for path in paths if not path.in_parts)]
        return union(self._whitened_span(each, np.ones(1)) for each in unknown)

    def _whitened_span(self, own: Filter, num: np.ndarray) -> np.ndarray:
        """That of (D/C) num/A, where A is the filter's denominator."""
        noise = self.model.plant.noise
        if not own.in_parts:
            return span(noise.inverse() * Filter(num, own.den))
        kept = [pole for pole in own.poles if np.abs(noise.poles - pole).min() > _SAME_POLE]
        return np.concatenate([noise.zeros, kept, np.zeros(int(len(num) > 1))])

    def _beliefs(self, levels: Mapping[str, float] | None) -> np.ndarray:
        model = self.model

        def beliefs(each: Model) -> np.ndarray:
            return model.structure.beliefs(each.parameters, model.parameters, levels)

        return model.slopes(beliefs, self._steps.clip(1e-300))

    def _slope(self, index: int, frequencies: np.ndarray) -> np.ndarray:
        """The derivative of one filter's response, a row for each of the model's own parameters."""
        own, shift = self._filters[index], np.exp(-1j * frequencies)
        if own.in_parts:
            return np.array(
                [
                    (up[index].response(frequencies) - down[index].response(frequencies)) / width
                    for width, up, down in self._neighbours
                ]
            )
        num, den = (
            np.polynomial.polynomial.polyval(shift, np.array(polynomials).T)
            for polynomials in zip(*(slopes[index] for slopes in self._slopes), strict=True)
        )
        return (num - den * own.response(frequencies)) * Filter([1], own.den).response(frequencies)


def _filters(plant: Plant) -> list[Filter]:
    return [*plant.channels, plant.noise]


def _floored(response: np.ndarray) -> np.ndarray:
    """Magnitudes to measure a relative change by, kept within 80 dB of the peak at a zero."""
    size = np.abs(response)
    return np.maximum(size, 1e-4 * size.max()) if size.any() else np.ones_like(size)


def _room_to_move(model: Model, name: str) -> float:
    low, high = model.structure.bounds(name)
    return _SMALL * min(model.parameters[name] - low, high - model.parameters[name])


def _neighbours(model: Model, name: str) -> tuple[float, list[Filter], list[Filter]]:
    """The filters a little to either side in one parameter, and how far apart those sides are."""
    step = min(_room_to_move(model, name), _SMALL * abs(model.parameters[name]) or _SMALL)
    if model.structure.physical and name.endswith("_noise") and step < 1e-7:
        # A fit leaves a noise that it does not find next to 0, where a step would be rounded off.
        model, step = model.with_values({name: 1e-4}), 1e-7
    up, down = (model.with_values({name: model.parameters[name] + s}) for s in (step, -step))
    return 2 * step, _filters(up.plant), _filters(down.plant)


def _whitening(information: np.ndarray) -> np.ndarray:
    """Rows T with T information Tᵀ = I, over the directions that have any."""
    scale = 1 / np.sqrt(np.diag(information).clip(1e-300))
    sizes, directions = np.linalg.eigh(information * scale * scale[:, None])
    seen = sizes > _UNSEEN * sizes.max(initial=0)
    return (directions[:, seen] / np.sqrt(sizes[seen])).T * scale
