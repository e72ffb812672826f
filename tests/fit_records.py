"""Rooms whose truth is known, and records of them that are made without the fitter's code."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter

from hil.data.experiment_file import load_config
from hil.record import Record
from tests.needs import CONFIGS

SLOW = load_config(CONFIGS / "slow-room.toml")  # k1 = 0.02, k2 = 0.006, b = -0.98
HOUSE = load_config(CONFIGS / "paper-house.toml")  # k1 = 1, k2 = 0.3, b = -0.5
WARM_UP = 500


def slow_room(seed, samples=1000, noise=0.1, colour=0.0, heater=3.0):
    """A record of SLOW at a level of 20, that does not start from rest."""
    random, length = np.random.default_rng(seed), samples + WARM_UP
    outdoor = lfilter([0.42], [1, -0.99], random.standard_normal(length))
    command = heater * np.repeat(random.choice([-1.0, 1.0], length), 25)[:length]
    room = 20 + lfilter([0, 1], [1, -0.98], 0.02 * command + 0.006 * outdoor)
    room += lfilter([noise * (1 - colour**2) ** 0.5], [1, -colour], random.standard_normal(length))
    return Record(600.0, command, room, {"outdoor": outdoor}).part(WARM_UP, length)


def building(seed, samples=1500, radiator=True, wander=0.05):
    """A house of 50 W/K and 3 m² of aperture, at 5 min, whose room wanders by `wander` K/√h."""
    random, length = np.random.default_rng(seed), samples + WARM_UP
    capacity = np.array([0.6e6, 4e6, 6e4 if radiator else 1.0])  # room, wall, radiator
    flows = np.array([[-300, 250, 50], [250, -312.5, 0], [50, 0, -50]])
    sources = np.array([[0, 0, 3], [0, 62.5, 0], [1, 0, 0]])
    step = expm(
        300 * np.vstack([np.hstack([flows, sources]) / capacity[:, None], np.zeros((3, 6))])
    )
    day = np.sin(2 * np.pi * np.arange(length) / 288)
    outdoor = 3 + 2 * day + lfilter([0.15], [1, -0.998], random.standard_normal(length))
    solar = 200 * day.clip(0) * np.repeat(random.uniform(0.2, 1, length), 30)[:length]
    heater = 1500.0 * np.repeat(random.integers(2, size=length), 24)[:length]
    state, room = np.full(3, 20.0), np.empty(length)
    for k in range(length):
        room[k] = state[0] + 0.01 * random.standard_normal()
        state = step[:3] @ [*state, heater[k], outdoor[k], solar[k]]
        state[0] += wander * (300 / 3600) ** 0.5 * random.standard_normal()
    return Record(300.0, heater, room, {"outdoor": outdoor, "solar": solar}).part(WARM_UP, length)


def lose(record, signal, where):
    """The record with these samples of "input", "output" or a disturbance missing."""
    values = (
        record.disturbances[signal] if signal in record.disturbances else getattr(record, signal)
    ).copy()
    values[where] = np.nan
    if signal in record.disturbances:
        return replace(record, disturbances={**record.disturbances, signal: values})
    return replace(record, **{signal: values})
