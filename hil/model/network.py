"""RC networks: a room (rc1), with a wall (rc2), and with a radiator's own mass (rc3).

    heater → [radiator] → room ← sun
                           ↕
                         [wall] ↔ outdoors

| parameter              | meaning                                                               |
|------------------------|-----------------------------------------------------------------------|
| heat_loss              | steady heat loss, in the input's unit per kelvin                      |
| time_constant          | heat capacity of room and wall over `heat_loss`, in seconds           |
| room_share             | the room's share of that capacity                                     |
| inner_share            | the share of the thermal resistance that lies between room and wall   |
| radiator_time_constant | the radiator's capacity over its conductance to the room, in seconds  |
| radiator_share         | the radiator's share of the capacity of radiator and room             |
| solar_aperture         | heat into the room for each unit of the disturbance named `solar`     |
| NAME_gain              | the same for any further disturbance                                  |
| STATE_noise            | process noise on a state: variance an hour, over the sensor's variance|
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.model.filters import Filter
from hil.model.plant import Plant

STATES = {"rc1": ("room",), "rc2": ("room", "wall"), "rc3": ("room", "wall", "radiator")}
_PARAMETERS = {
    "room": ("heat_loss", "time_constant"),
    "wall": ("room_share", "inner_share"),
    "radiator": ("radiator_time_constant", "radiator_share"),
}
# Row: a state. Column: whether its heat passes that state's resistance on the way outdoors.
_PASSES = np.array([[1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [1.0, 1.0, 1.0]])
TYPICAL = {
    "room_share": 0.1,
    "inner_share": 0.1,
    "radiator_time_constant": 1200.0,
    "radiator_share": 0.05,
}
_PROCESS_NOISE = 1.0  # where a search starts: slow heat about as large as the sensor's noise


@dataclass(frozen=True)
class Network:
    kind: str  # a key of STATES
    disturbances: tuple[str, ...]
    noisy: tuple[str, ...] = ()  # the states that have process noise
    physical = True
    allows_misfit = False

    @property
    def outdoor(self) -> str | None:
        return outdoor_of(self.disturbances)

    @property
    def names(self) -> list[str]:
        return [
            *(name for state in STATES[self.kind] for name in _PARAMETERS[state]),
            *(gain_name(name) for name in self.disturbances if name != self.outdoor),
            *(f"{state}_noise" for state in self.noisy),
        ]

    @property
    def dynamics(self) -> list[str]:
        return [name for name in self.names if name.endswith(("_share", "time_constant"))]

    def bounds(self, name: str) -> tuple[float, float]:
        if name.endswith(("_gain", "_aperture")):
            return -math.inf, math.inf
        return 0.0, 1.0 if name.endswith("_share") else math.inf

    def typical(self, given: Mapping[str, float]) -> dict[str, float]:
        """A value for each parameter that a prior may leave out."""
        return {name: TYPICAL[name] for name in self.names if name in TYPICAL}

    def elements(self, values: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
        """Each state's heat capacity, and its resistance to the next state towards outdoors."""
        loss = values["heat_loss"]
        capacity, resistance = loss * values["time_constant"], 1 / loss
        if self.kind == "rc1":
            return [capacity], [resistance]
        room, inner = values["room_share"], values["inner_share"]
        capacities = [capacity * room, capacity * (1 - room)]
        resistances = [resistance * inner, resistance * (1 - inner)]
        if self.kind == "rc3":
            share = values["radiator_share"]
            capacities.append(capacities[0] * share / (1 - share))
            resistances.append(values["radiator_time_constant"] / capacities[2])
        return capacities, resistances

    def time_constants(self, values: Mapping[str, float], sample_time: float = 0.0) -> np.ndarray:
        """Those of the network's modes, in seconds, slowest first."""
        return self._modes(_as_batch(values))[0][0, ::-1]

    def plant(self, values: Mapping[str, float], sample_time: float) -> Plant:
        """Sampled with every input held over the step; the noise is the Kalman predictor's."""
        nums, den, noise = (each[0] for each in self.sampled(_as_batch(values), sample_time))
        gain, *paths = (Filter(num, den) for num in nums)
        return Plant(
            gain,
            dict(zip(self.disturbances, paths, strict=True)),
            Filter(noise, den) if self.noisy else Filter([1]),
        )

    def sampled(
        self, values: Mapping[str, np.ndarray], sample_time: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The numerators of G and each H, their denominator, and the noise's numerator.

        Each value is a vector, and each result has a row for every network in it.
        """
        times, room, to_modes, steady = self._modes(values)
        settled = -np.expm1(-sample_time / times)  # 1 − pole
        den, others = _products(np.ones_like(settled), settled - 1)
        # Each mode adds residue · q⁻¹/(1 − pole q⁻¹).
        residues = (room * settled)[:, :, None] * (to_modes @ steady)
        nums = np.roll(residues.mT @ others, 1, axis=-1)
        if not self.noisy:
            return nums, den, den
        variances = self._variances(values, times, room, to_modes)
        return nums, den, _spectral_factor(settled, variances)[0]

    def sensor_share(self, values: Mapping[str, float], sample_time: float) -> float:
        """The sensor's variance over that of the one-step prediction error."""
        if not self.noisy:
            return 1.0
        batch = _as_batch(values)
        times, room, to_modes, _ = self._modes(batch)
        variances = self._variances(batch, times, room, to_modes)
        return float(_spectral_factor(-np.expm1(-sample_time / times), variances)[1][0])

    def _variances(
        self,
        values: Mapping[str, np.ndarray],
        times: np.ndarray,
        room: np.ndarray,
        to_modes: np.ndarray,
    ) -> np.ndarray:
        """Each mode's part in the variance that the process noise gives the room."""
        states = [STATES[self.kind].index(state) for state in self.noisy]
        rates = np.array([values[f"{state}_noise"] for state in self.noisy]).T / 3600
        seen = room[:, :, None] * to_modes[:, :, states]
        process = (seen * rates[:, None]) @ seen.mT
        return (process / (1 / times[:, None] + 1 / times[:, :, None])).sum(axis=2)

    def _modes(self, values: Mapping[str, np.ndarray]) -> tuple[np.ndarray, ...]:
        """Time constants, each mode's part in the room, the map from the states to the modes,
        and the steady state for a unit of each input.

        Resistances, not conductances, are decomposed, which keeps the slow modes accurate.
        """
        capacities, resistances = (np.array(each).T for each in self.elements(values))
        order = capacities.shape[1]
        passes = _PASSES[:order, :order]
        warming = (passes * resistances[:, None]) @ passes.T
        root = np.sqrt(capacities)
        times, vectors = np.linalg.eigh(root[:, :, None] * warming * root[:, None])
        steady = np.ones((len(times), order, 1 + len(self.disturbances)))
        steady[:, :, 0] = warming[:, :, 2 if self.kind == "rc3" else 0]
        for column, name in enumerate(self.disturbances, 1):
            if name != self.outdoor:
                steady[:, :, column] = warming[:, :, 0] * values[gain_name(name)][:, None]
        times = np.maximum(times, 1e-15 * times[:, -1:])
        return times, vectors[:, 0] / root[:, :1], vectors.mT * root[:, None], steady

    def beliefs(
        self,
        values: Mapping[str, float],
        guess: Mapping[str, float],
        levels: Mapping[str, float] | None,
    ) -> np.ndarray:
        return np.empty(0)

    def physical_elements(
        self, values: Mapping[str, float], noise_variance: float, sample_time: float
    ) -> dict[str, float]:
        states, outwards = STATES[self.kind], {"room": "wall", "radiator": "room"}
        ends = [outwards.get(state) if len(states) > 1 else None for state in states]
        paths = [f"{state}_{end or 'outdoor'}" for state, end in zip(states, ends, strict=True)]
        capacities, resistances = self.elements(values)
        sensor = noise_variance * self.sensor_share(values, sample_time)
        return {
            **{f"C_{state}": each for state, each in zip(states, capacities, strict=True)},
            **{f"R_{path}": each for path, each in zip(paths, resistances, strict=True)},
            "sensor_noise": sensor,
            **{f"{state}_noise": sensor * values[f"{state}_noise"] for state in self.noisy},
        }

    def without_noise(self) -> "Network":
        return replace(self, noisy=())

    def with_free_noise(self) -> "tuple[Network, dict[str, float]]":
        """Process noise on every state."""
        states = STATES[self.kind]
        return replace(self, noisy=states), {f"{state}_noise": _PROCESS_NOISE for state in states}

    def to_tables(self) -> dict[str, Any]:
        return {
            "model": {"structure": self.kind},
            "disturbances": {name: {} for name in self.disturbances},
        }


def outdoor_of(disturbances: tuple[str, ...]) -> str | None:
    """The disturbance that is the outdoor temperature."""
    if "outdoor" in disturbances:
        return "outdoor"
    return next((name for name in disturbances if name != "solar"), None)


def gain_name(disturbance: str) -> str:
    """The parameter that turns a disturbance into heat in the room."""
    return "solar_aperture" if disturbance == "solar" else f"{disturbance}_gain"


def _as_batch(values: Mapping[str, float]) -> dict[str, np.ndarray]:
    return {name: np.array([value], dtype=float) for name, value in values.items()}


def _products(constant: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Π (constant + slope · x) along the last axis, and that product without each factor."""
    count, order = constant.shape
    products = np.zeros((count, order + 1, order + 1), dtype=slope.dtype)
    products[:, :, 0] = 1
    for factor in range(order):
        longer = products * constant[:, factor, None, None]
        longer[:, :, 1:] += products[:, :, :-1] * slope[:, factor, None, None]
        longer[:, factor] = products[:, factor]
        products = longer
    return products[:, order], products[:, :order]


def _spectral_factor(settled: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stationary Kalman predictor's C, and the sensor's share of its error's variance.

    In x = |1 − q⁻¹|² the reading's spectrum is 1 + Σ variance (1 − pole²)/((1 − pole)² + pole x),
    and each of its zeros gives one root of C.
    """
    count, order = settled.shape
    spectrum, others = _products(settled**2, 1 - settled)
    spectrum = spectrum + ((variances * settled * (2 - settled))[:, None] @ others)[:, 0]
    companion = np.tile(np.eye(order, k=-1), (count, 1, 1))
    companion[:, 0] = -spectrum[:, 1:] / spectrum[:, :1]
    root = np.sqrt(1 - 4 * np.linalg.eigvals(companion).astype(complex))  # the eigenvalues are 1/x
    num = _products(np.ones_like(settled), (1 - root) / (1 + root))[0].real
    return num, np.abs(np.prod(2 / (1 + root), axis=1)) ** 2 / spectrum[:, 0]
