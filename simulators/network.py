"""The thermal network of the built-in building. It shares nothing with the models that are fitted.

    outdoor ── window and leaks ───────────────── air ── furniture
    outdoor ── cladding ── wall core ── lining ──╯   ╰── floor

Each conductance is a share of the heat loss H, and each capacity a share of H τ. The shares are
those of an ordinary insulated room. Only the air loses heat, so in the steady state

    H (air − outdoor) = heater + sun + other heat.
"""

import numpy as np
from scipy.linalg import expm

AIR, FURNITURE, FLOOR, LINING, CORE, CLADDING, RADIATOR = range(7)  # the state
OUTDOOR, HEATER, SUN, OTHER = range(7, 11)  # the inputs
LEAKS = 0.15  # of H
_WINDOW = 0.2
_WALL = 1 - LEAKS - _WINDOW
_LINKS = {  # the wall's resistance lies 11%, 14%, 70% and 5% in its four links
    (AIR, OUTDOOR): LEAKS + _WINDOW,
    (AIR, FURNITURE): 1.5,
    (AIR, FLOOR): 2.0,
    (AIR, LINING): _WALL / 0.11,
    (LINING, CORE): _WALL / 0.14,
    (CORE, CLADDING): _WALL / 0.70,
    (CLADDING, OUTDOOR): _WALL / 0.05,
}
_MASS = {FURNITURE: 0.1, FLOOR: 0.36, LINING: 0.24, CORE: 0.28, CLADDING: 0.02}
_AIR_TIME = 2.5 * 3600  # capacity over H, of the air and all that is as quick
_MOST_AIR = 0.15  # of the whole capacity, in a very light room
_LANDING = {  # where each kind of heat arrives
    RADIATOR: {AIR: 0.7, FURNITURE: 0.1, FLOOR: 0.2},
    SUN: {AIR: 0.1, FURNITURE: 0.25, FLOOR: 0.65},
    OTHER: {AIR: 1.0},
}


def transition(time_constant: float, radiator_lag: float, seconds: float) -> np.ndarray:
    """M, of shape (7, 11), with state⁺ = M [state, inputs] when the inputs are held that long.

    Every heat flow, the radiator's included, is divided by H, so all entries are in kelvin.
    """
    flows = np.zeros((11, 11))
    for (one, other), conductance in _LINKS.items():
        flows[np.ix_([one, other], [one, other])] += conductance * np.array([[-1, 1], [1, -1]])
    for source, shares in _LANDING.items():
        flows[list(shares), source] += list(shares.values())
    air = min(_AIR_TIME, _MOST_AIR * time_constant)
    capacities = {AIR: air} | {node: part * (time_constant - air) for node, part in _MASS.items()}
    rates = np.zeros((11, 11))
    for node, capacity in capacities.items():
        rates[node] = flows[node] / capacity
    rates[RADIATOR, [RADIATOR, HEATER]] = -1 / radiator_lag, 1 / radiator_lag
    return expm(rates * seconds)[:OUTDOOR]
