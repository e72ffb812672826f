"""A feed-forward filter that a heater can follow.

The exact filter undoes every lag between heater and room, such as a radiator's, and so magnifies
the weather's fast changes and its sensor's noise, hundreds of times at a short sample time.
"""

import numpy as np
from numpy.polynomial import polynomial

from hil.model.filters import Filter, from_roots
from hil.model.quadrature import frequency_grid

# How many times more a filter may answer its sensor's noise than the weather itself. PID
# controllers limit the gain of their derivative action to the same 10, for the same reason.
RESTLESS = 10.0
_PRICES = (-40.0, 10.0)  # the range of log(ρ / G(1)²): from no say at all to a heater at rest


def noise_gain(used: Filter) -> float:
    """‖F‖₂: the heater's rms move for white noise of unit rms on the filter's sensor."""
    grid, weights = frequency_grid([used])
    return float(np.sqrt(weights @ np.abs(used.response(grid)) ** 2))


def calmed(exact: Filter, gain: Filter, path: Filter, shape: Filter) -> Filter:
    """The `exact` filter if it is calm enough, and otherwise the minimum of

        E[((H + G F) v)²] + λ ‖F‖₂²,   v = M s,

    with the least price λ at which ‖F‖₂ ≤ `RESTLESS` · rms(H v) / rms(G v). That ratio is the
    static gain that would move the room as much as the weather does, so the rule has no units.
    G, H and M are `gain`, `path` and `shape`.

    F has the poles that are best for weather that moves in steps, as real weather does from one
    sample to the next, and the numerator that is best for M, by least squares over frequency.
    """
    grid, weights = frequency_grid([gain, path, shape, exact])
    source = np.abs(shape.response(grid)) * np.sqrt(weights)
    heard, effect = gain.response(grid) * source, path.response(grid) * source
    limit = RESTLESS * np.linalg.norm(effect) / np.linalg.norm(heard)
    if weights @ np.abs(exact.response(grid)) ** 2 <= limit**2:
        return exact

    from scipy.optimize import brentq  # too big for a runner that only steps the filter

    poles = Filter([1]) if np.array_equal(gain.den, path.den) else Filter(gain.den, path.den)
    above = gain.num[gain.delay] ** 2 * _squared(gain.zeros)
    below = polynomial.polymulx(_squared(gain.poles))
    terms = max(len(path.den), len(path.num) - path.delay, len(above), len(below))
    shift = np.exp(-1j * grid)
    powers = (1 - shift[:, None]) ** np.arange(terms) * poles.response(grid)[:, None]
    scale = float(np.abs(gain.response(grid)).max()) ** 2

    def solve(log_price: float) -> tuple[np.ndarray, np.ndarray, float]:
        """F's weights on the powers of 1 − q⁻¹, its own poles, and ‖F‖₂."""
        price = scale * np.exp(log_price)
        own = _stable_roots(polynomial.polyadd(above, price * below))
        basis = powers / np.prod(1 - np.outer(shift, own), axis=1)[:, None]
        effort = basis * np.sqrt(weights)[:, None]
        rows = np.vstack([basis * heard[:, None], np.sqrt(price) * shape.num[0] * effort])
        target = np.append(-effect, np.zeros(len(grid)))
        sizes = np.linalg.norm(rows, axis=0)
        stacked = np.vstack([rows.real, rows.imag]) / sizes
        found = np.linalg.lstsq(stacked, np.append(target.real, target.imag))[0] / sizes
        return found, own, float(np.linalg.norm(effort @ found))

    def over(log_price: float) -> float:
        return float(np.log(solve(log_price)[2] / limit + 1e-300))

    low, high = _PRICES
    price = low if over(low) <= 0 else high if over(high) >= 0 else brentq(over, low, high)
    found, own, _ = solve(price)
    num = polynomial.Polynomial(found)(polynomial.Polynomial([1, -1])).coef
    return Filter(num, from_roots(own)) * poles


def _squared(roots: np.ndarray) -> np.ndarray:
    """|Π (1 − r q⁻¹)|² in powers of x = |1 − q⁻¹|², in which slow roots keep their accuracy.

    Each root r gives the factor (1 − r)² + r x.
    """
    product = np.ones(1, dtype=complex)
    for root in roots:
        product = np.convolve(product, [(1 - root) ** 2, root])
    return product.real


def _stable_roots(squared: np.ndarray) -> np.ndarray:
    """The roots inside the unit circle of the polynomial that `_squared` would turn into this."""
    root = np.sqrt(1 - 4 * np.roots(squared).astype(complex))  # these roots are 1/x
    return np.asarray((root - 1) / (root + 1))
