"""The feed-forward filter, the best causal and stable one, and what they leave of the weather."""

from collections.abc import Callable, Mapping

import numpy as np

from hil.model.effort import calmed
from hil.model.filters import Filter, Spectrum, from_roots, padded
from hil.model.plant import Plant
from hil.model.quadrature import frequency_grid

_EDGE = 1e-7  # a zero of G this near the unit circle has no best inverse, and is moved inside
_INSIDE = 0.999  # which lets its ringing fade within about 1,000 samples


def feedforward(plant: Plant, weather: Mapping[str, Spectrum]) -> dict[str, Filter]:
    """For each disturbance, the F of u = F v that is used: the best that a heater can follow.

    Where G and H are of first order and the heater is not late, as in the paper, it is the exact
    one whatever its effort.
    """
    if (own := plant.own_filters(exact=False)) is not None:
        return own
    filters = best_filters(plant, weather)
    for name, path in plant.paths.items():
        if filters[name].num.any() and not _as_in_the_paper(plant.input, path):
            filters[name] = calmed(filters[name], plant.input, path, weather[name].shape)
    return filters


def best_filters(plant: Plant, weather: Mapping[str, Spectrum]) -> dict[str, Filter]:
    """The F that minimises E[((H + G F) v)²] whatever its effort: −H/G where that is allowed."""
    if (own := plant.own_filters(exact=True)) is not None:
        return own
    return {
        name: _best_filter(plant.input, path, weather[name].shape)
        for name, path in plant.paths.items()
    }


def heating_curve(plant: Plant, weather: Mapping[str, Spectrum]) -> dict[str, Filter]:
    """For each disturbance, the static gain k that minimises E[((H + G k) v)²]."""
    gains = {}
    for name, path in plant.paths.items():
        grid, weights = frequency_grid([plant.input, path, weather[name].shape])
        heard = plant.input.response(grid).conj() * weights * weather[name].density(grid)
        power = (heard @ plant.input.response(grid)).real
        gains[name] = Filter([-(heard @ path.response(grid)).real / power if power else 0.0])
    return gains


def weather_variance(
    plant: Plant, weather: Mapping[str, Spectrum], filters: Mapping[str, Filter] | None = None
) -> float:
    """Σ E[((H + G F) v)²]: the room's variance that the weather causes, with these filters."""
    total = 0.0
    for name, path in plant.paths.items():
        used = Filter([0]) if filters is None else filters[name]
        grid, weights = frequency_grid([plant.input, path, used, weather[name].shape])
        left = path.response(grid) + plant.input.response(grid) * used.response(grid)
        total += weights @ (np.abs(left) ** 2 * weather[name].density(grid))
    return float(total)


def excess_variance(
    plant: Plant, weather: Mapping[str, Spectrum]
) -> Callable[[Mapping[str, Filter]], float]:
    """The score of filters on this true room: the variance that they leave above the best ones."""
    least = weather_variance(plant, weather, best_filters(plant, weather))
    return lambda filters: max(weather_variance(plant, weather, filters) - least, 0.0)


def effort_floor(plant: Plant, weather: Mapping[str, Spectrum]) -> float:
    """The variance above the best filters' that `feedforward` leaves even with the true model."""
    return excess_variance(plant, weather)(feedforward(plant, weather))


def _as_in_the_paper(gain: Filter, path: Filter) -> bool:
    parts = (gain.num, gain.den, path.num, path.den)
    return gain.delay <= path.delay and all(len(np.trim_zeros(each)) <= 2 for each in parts)


def _best_filter(gain: Filter, path: Filter, shape: Filter) -> Filter:
    """The Wiener solution.

    With G = q⁻ᵈ B⁺ B⁻/A, where B⁻ holds the zeros outside the unit circle and B̃ is B⁻ reversed,
    and H M = N/D, solve N B̃ = X q⁻ᵈ B⁻ + Y D. Then X/D is the causal part of what G's all-pass
    factor leaves of H M, and F = −X A/(D M B⁺ B̃).
    """
    from scipy.linalg import convolution_matrix  # too big for the runner, which solves nothing

    if not path.num.any() or not gain.num.any():
        return Filter([0])
    shared = min(gain.delay, path.delay)
    delay, path_num = gain.delay - shared, path.num[shared:]
    zeros = gain.zeros
    on_edge = np.abs(np.abs(zeros) - 1) < _EDGE
    zeros = np.where(on_edge, _INSIDE * zeros, zeros)
    outside = np.abs(zeros) > 1
    invertible = gain.num[gain.delay] * from_roots(zeros[~outside])
    poles = Filter([1]) if np.array_equal(gain.den, path.den) else Filter(gain.den, path.den)
    if delay == 0 and not outside.any():
        return Filter(-path_num, invertible) * poles

    unstable = from_roots(zeros[outside])
    blocked = np.concatenate([np.zeros(delay), unstable])
    target = np.convolve(np.convolve(path_num, shape.num), unstable[::-1])
    den = np.convolve(path.den, shape.den)
    y_terms = len(blocked) - 1
    x_terms = max(len(den) - 1, len(target) - y_terms, 1)
    size = x_terms + y_terms
    system = np.zeros((size, size))
    system[:, :x_terms] = convolution_matrix(blocked, x_terms)
    system[: len(den) + y_terms - 1, x_terms:] = convolution_matrix(den, y_terms)
    causal = np.linalg.solve(system, padded(target, size))[:x_terms]
    below = np.convolve(np.convolve(invertible, unstable[::-1]), shape.num)
    return Filter(-causal, below) * poles
