"""What a model's covariance implies: standard errors, plausible rooms, the chance of success."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from hil.model import Filter, Model, Plant, Spectrum
from hil.model.feedforward import feedforward
from hil.model.goals import FILTER, Goal
from hil.model.quadrature import frequency_grid

DRAWS = 1024  # of plausible rooms, which resolve a probability to 0.1%


def standard_errors(model: Model, quantity: Callable[[Model], ArrayLike]) -> np.ndarray:
    """Those of a vector that depends on the parameters, by the delta method."""
    return np.linalg.norm(_spread(model, quantity), axis=0)


def with_least_error(model: Model, quantity: Callable[[Model], float], share: float) -> Model:
    """The model with the quantity no surer than this share of it."""
    assert model.covariance is not None
    slope = model.slopes(lambda each: [quantity(each)], model.steps)[:, 0]
    return replace(model, covariance=widened(model.covariance, slope, share * quantity(model)))


def widened(
    covariance: np.ndarray, slope: np.ndarray, least: float, way: np.ndarray | None = None
) -> np.ndarray:
    """The covariance of x, such that slope · x has at least this standard error.

    The further error moves x this `way`: by default, as the data tie x to that quantity.
    """
    way = covariance @ slope if way is None else way
    lacking, reach = least**2 - slope @ covariance @ slope, slope @ way
    return (
        covariance + lacking * np.outer(way / reach, way / reach)
        if lacking > 0 and reach
        else covariance
    )


def plausible_plants(model: Model, count: int) -> list[Plant]:
    """Of `count` rooms drawn from the covariance, those that are stable. The noise is the fit's."""
    if model.plant.input.in_parts:
        return [each.plant for each in plausible_buildings(model, count)]
    polynomials, stable = _draw(model, count)
    plants = []
    for row in np.flatnonzero(stable):
        gain, *paths = (Filter(num[row], den[row]) for num, den in polynomials)
        named = dict(zip(model.plant.paths, paths, strict=True))
        plants.append(Plant(gain, named, model.plant.noise))
    return plants


def success_probability(
    model: Model, weather: Mapping[str, Spectrum], max_variance: float
) -> float:
    """The share of plausible rooms on which the model's filters meet the goal, if the structure
    is right. `hil.fit.claims` does not assume that."""
    return float(np.mean(excess_draws(model, weather) <= max_variance))


def goal_probability(model: Model, goal: Goal, weather: Mapping[str, Spectrum]) -> float:
    """The same for any goal."""
    if goal.name == FILTER:
        return success_probability(model, weather, goal.limit)
    return float(np.mean(score_draws(model, goal) <= goal.limit))


def excess_draws(model: Model, weather: Mapping[str, Spectrum]) -> np.ndarray:
    """What the model's filters leave above the best ones, on each of `DRAWS` plausible rooms.

    It is infinite on a room that is not stable, and for a model without a covariance.
    """
    plant, drawn = model.plant, np.full(DRAWS, math.inf)
    if model.covariance is None or not plant.input.num.any():
        return drawn
    if plant.input.in_parts:
        return building_excess(model, weather, feedforward(plant, weather))
    polynomials, stable = _draw(model, DRAWS)
    gain, *paths = ((num[stable], den[stable]) for num, den in polynomials)
    slowest = np.abs(plant.poles).max(initial=0)
    excess = np.zeros(np.count_nonzero(stable))
    for (name, used), path in zip(feedforward(plant, weather).items(), paths, strict=True):
        shape = weather[name].shape
        grid, weights = frequency_grid(
            [plant.input, plant.paths[name], used, shape], np.array([1 - (1 - slowest) / 9])
        )
        left = _response(*path, grid) + _response(*gain, grid) * used.response(grid)
        left *= shape.response(grid) * math.sqrt(weather[name].variance)
        excess += (left.real**2 + left.imag**2) @ weights
        excess -= _unavoidable(left, gain[0], plant.paths[name].delay, grid, weights)
    drawn[stable] = excess.clip(0)
    return drawn


def score_draws(model: Model, goal: Goal) -> np.ndarray:
    """A goal's score on each of `DRAWS` plausible rooms, from its cost matrix."""
    if model.covariance is None or not goal.applies(model):
        return np.full(DRAWS, math.inf)
    sizes = np.linalg.svd(error_root(model) @ goal.cost_root(model, model.steps), compute_uv=False)
    return (normal_draws(len(sizes), DRAWS) ** 2 @ sizes**2) ** (1 / goal.power)


def normal_draws(dimensions: int, count: int) -> np.ndarray:
    """(count, dimensions) standard normal values, which are spread evenly and always the same."""
    power = math.ceil(math.log2(max(count, 2)))
    return ndtri(Sobol(dimensions, scramble=False).random_base2(power)[:count] + 0.5 ** (power + 1))


def building_excess(
    model: Model, weather: Mapping[str, Spectrum], used: Mapping[str, Filter]
) -> np.ndarray:
    """Σ E[((H + G F) v)²] for the filters `used`, on each of `DRAWS` plausible buildings.

    H and G are taken as linear in the errors. On a building the best filter leaves nothing.
    """
    shapes = (each.shape for each in weather.values())
    grid, weights = frequency_grid([*model.plant.channels, *used.values(), *shapes])
    sizes = {name: np.sqrt(weights * weather[name].density(grid)) for name in used}
    commands = {name: each.response(grid) for name, each in used.items()}

    def left(room: Model) -> np.ndarray:
        gain, paths = room.plant.input.response(grid), room.plant.paths
        rest = [(paths[n].response(grid) + gain * commands[n]) * sizes[n] for n in used]
        return np.concatenate([np.empty(0, complex), *rest]).view(float)

    rows = np.vstack([left(model), _spread(model, left)])
    errors = np.column_stack([np.ones(DRAWS), normal_draws(len(rows) - 1, DRAWS)])
    return np.sum(errors @ (rows @ rows.T) * errors, axis=1)


def plausible_buildings(model: Model, count: int) -> list[Model]:
    """A positive parameter is drawn as its logarithm, within a factor of 20; a share is below 1."""
    values = np.array([model.parameters[name] for name in model.free])
    low, high = np.array([model.structure.bounds(name) for name in model.free]).T
    spread = _spread(model, lambda each: [each.parameters[name] for name in model.free])
    moves = normal_draws(len(spread), count) @ spread
    drawn = values + moves
    drawn[:, low == 0] = values[low == 0] * np.exp(
        (moves[:, low == 0] / values[low == 0]).clip(-3, 3)
    )
    rows = np.minimum(drawn, 0.99 * high).tolist()
    return [model.with_values(dict(zip(model.free, row, strict=True))) for row in rows]


def _unavoidable(
    left: np.ndarray, nums: np.ndarray, path_delay: int, grid: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """V_min of each room: the part of what is left that G's delay and unstable zeros shield.

    That part is spanned by an orthonormal (Takenaka-Malmquist) function for each of them.
    """
    delay = int(np.argmax(nums.any(axis=0)))
    total = np.zeros(len(left))
    for lag in range(path_delay, delay):
        total += ((left * np.exp(1j * lag * grid)).real @ weights) ** 2
    zeros = _roots(nums[:, delay:])
    rows = (np.abs(zeros) > 1).any(axis=1)
    shift = np.exp(-1j * np.concatenate([grid, -grid]))
    rest = np.hstack([left[rows], left[rows].conj()]) / shift**delay
    for zero in zeros[rows].T:
        outside = np.abs(zero) > 1
        mirror = 1 / zero[outside, None]
        part = rest[outside] / (1 - mirror / shift)
        size = np.abs(part @ np.tile(weights, 2) / 2) ** 2 * (1 - np.abs(mirror[:, 0]) ** 2)
        total[np.flatnonzero(rows)[outside]] += size
        rest[outside] = part * (1 / shift - mirror.conj())
    return total


def _draw(model: Model, count: int) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
    """Numerator and denominator of G and each H, a row for each draw, and which rows are stable.

    The coefficients are drawn, so a parameter that hardly moves them may be as uncertain as it is.
    """

    def polynomials(each: Model) -> list[np.ndarray]:
        return [part for channel in each.plant.channels for part in (channel.num, channel.den)]

    spread = _spread(model, lambda each: np.concatenate(polynomials(each)))
    drawn = np.concatenate(polynomials(model)) + normal_draws(len(spread), count) @ spread
    parts = np.split(drawn, np.cumsum([len(part) for part in polynomials(model)])[:-1], axis=1)
    dens = {den.tobytes(): den for den in parts[1::2]}.values()
    stable = np.all([(np.abs(_roots(den)) < 1).all(axis=1) for den in dens], axis=0)
    return list(zip(parts[::2], parts[1::2], strict=True)), stable


def error_root(model: Model) -> np.ndarray:
    """How the free parameters move with each of a set of independent errors of unit variance."""
    if model.covariance is None:
        raise ValueError("the model has no covariance")
    scale = np.sqrt(np.diag(model.covariance)) + 1e-150
    variances, axes = np.linalg.eigh(model.covariance / scale / scale[:, None])
    return (np.sqrt(np.abs(variances))[:, None] * axes.T * scale)[::-1]


def _spread(model: Model, quantity: Callable[[Model], ArrayLike]) -> np.ndarray:
    """The same for a vector that depends on them."""
    return error_root(model) @ model.slopes(quantity, model.steps)


def _roots(polynomials: np.ndarray) -> np.ndarray:
    order = polynomials.shape[1] - 1
    top = -polynomials[:, 1:] / np.where(polynomials[:, :1] == 0, 1e-100, polynomials[:, :1])
    if order <= 1:
        return top
    companion = np.tile(np.eye(order, k=-1), (len(top), 1, 1))
    companion[:, 0] = top
    return np.linalg.eigvals(companion)


def _response(num: np.ndarray, den: np.ndarray, grid: np.ndarray) -> np.ndarray:
    shifts = np.exp(-1j * np.arange(max(num.shape[1], den.shape[1]))[:, None] * grid)
    return (num @ shifts[: num.shape[1]]) / (den @ shifts[: den.shape[1]])
