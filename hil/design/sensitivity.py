"""How the predictor and the feed-forward filter's cost change with a model's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hil.design.basis import span
from hil.model import Filter, Model, Plant, Spectrum
from hil.model.feedforward import effort_floor, feedforward
from hil.model.network import Network
from hil.model.quadrature import frequency_grid, gram

_STEP = 1e-4  # of the finite differences, relative to the filters' responses
_SMALL = 1e-3  # of a value, or of its distance from a bound: a step that is linear, yet not rounded
_UNSEEN = 1e-14  # of the largest information: a direction with less is lost in rounding


@dataclass(frozen=True)
class Steering:
    """What feedback makes of the designed signal w and the weather: u = A w + Σ Bᵢ vᵢ."""

    responses: Callable[[np.ndarray], np.ndarray]  # at these frequencies: A, then each B, in rows
    poles: np.ndarray  # of A


class Sensitivity:
    """Derivatives at one model. Channel 0 is the input u, and each further one a disturbance's s.

    The parameters are changed to coordinates in which a reference experiment gives unit
    information, without the directions that no experiment can see.

    cost: V″/2, (size, size), so that an error δ adds δᵀ cost δ to the room's variance, in K².
    gain_error: δᵀ gain_error δ is the squared relative error of G, where the weather has power.
    noise_information: what a sample tells through the noise model, whatever the input.
    reach: for each free parameter, the change that alters some filter by 100% at some frequency.
    identifiable: whether some experiment can tell the parameters of G and H apart.
    input_scale: the size of an input whose effect equals the weather's.
    floor: the variance above the least that the filter leaves even if the fit is exact.
    steering: if set, channel 0 is the signal that feedback turns into u.
    """

    def __init__(self, model: Model, weather: Mapping[str, Spectrum]) -> None:
        self.model, self.weather, plant = model, weather, model.plant
        self.steering: Steering | None = None
        self._filters = _filters(plant)
        self._slopes = [_coefficient_slopes(model, name) for name in model.free]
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
        self._axes = axes = _whitening(reference)
        self.size = len(axes)
        dynamic = np.abs(slopes[:-1]).any(axis=(0, 2))
        self.identifiable = len(_whitening(reference[dynamic][:, dynamic])) == int(dynamic.sum())
        self.noise_information = axes @ noise @ axes.T
        self.gain_error = gram(axes @ slopes[0], weights * colour / (heard @ weights))
        changes = np.array([self._filter_slope(index, grid) for index in range(len(model.free))])
        self.cost: np.ndarray = np.sum(
            [
                gram(axes @ changes[:, index] * gain, weights * density)
                for index, density in enumerate(densities)
            ],
            axis=0,
        )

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
        poles = [span(self.model.plant.noise.inverse() * Filter(np.ones_like(own.num), own.den))]
        if any(slopes[channel][1].any() for slopes in self._slopes):
            poles.append(span(Filter([1], own.den)))
        if self.steering and channel == 0:
            poles.append(self.steering.poles)
        return np.concatenate([*poles, self.source_span(channel)])

    def _slope(self, index: int, frequencies: np.ndarray) -> np.ndarray:
        """The derivative of one filter's response, a row for each of the model's own parameters."""
        own, shift = self._filters[index], np.exp(-1j * frequencies)
        num, den = (
            np.polynomial.polynomial.polyval(shift, np.array(polynomials).T)
            for polynomials in zip(*(slopes[index] for slopes in self._slopes), strict=True)
        )
        return (num - den * own.response(frequencies)) * Filter([1], own.den).response(frequencies)

    def _filter_slope(self, index: int, frequencies: np.ndarray) -> np.ndarray:
        """The derivative of each F's response with respect to one parameter."""
        name = self.model.free[index]
        step = min(_STEP * self.reach[index], _room_to_move(self.model, name))
        above, below = (
            np.array([f.response(frequencies) for f in feedforward(plant, self.weather).values()])
            for plant in _either_side(self.model, name, step)
        )
        return (above - below) / (2 * step)


def _filters(plant: Plant) -> list[Filter]:
    return [*plant.channels, plant.noise]


def _floored(response: np.ndarray) -> np.ndarray:
    """Magnitudes to measure a relative change by, kept within 80 dB of the peak at a zero."""
    size = np.abs(response)
    return np.maximum(size, 1e-4 * size.max()) if size.any() else np.ones_like(size)


def _room_to_move(model: Model, name: str) -> float:
    low, high = model.structure.bounds(name)
    return _SMALL * min(model.parameters[name] - low, high - model.parameters[name])


def _either_side(model: Model, name: str, step: float) -> list[Plant]:
    return [model.with_values({name: model.parameters[name] + s}).plant for s in (step, -step)]


def _coefficient_slopes(model: Model, name: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """The derivatives of each filter's num and den. Exact where these are linear in it."""
    step = min(_room_to_move(model, name), _SMALL * abs(model.parameters[name]) or _SMALL)
    if isinstance(model.structure, Network) and name.endswith("_noise") and step < 1e-7:
        # A fit leaves a noise that it does not find next to 0, where a step would be rounded off.
        model, step = model.with_values({name: 1e-4}), 1e-7
    above, below = map(_filters, _either_side(model, name, step))
    return [
        ((up.num - down.num) / (2 * step), (up.den - down.den) / (2 * step))
        for up, down in zip(above, below, strict=True)
    ]


def _whitening(information: np.ndarray) -> np.ndarray:
    """Rows T with T information Tᵀ = I, over the directions that have any."""
    scale = 1 / np.sqrt(np.diag(information).clip(1e-300))
    sizes, directions = np.linalg.eigh(information * scale * scale[:, None])
    seen = sizes > _UNSEEN * sizes.max(initial=0)
    return (directions[:, seen] / np.sqrt(sizes[seen])).T * scale
