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
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.model.filters import Filter, from_roots
from hil.model.plant import Plant

STATES = {"rc1": ("room",), "rc2": ("room", "wall"), "rc3": ("room", "wall", "radiator")}
_PARAMETERS = {
    "room": ("heat_loss", "time_constant"),
    "wall": ("room_share", "inner_share"),
    "radiator": ("radiator_time_constant", "radiator_share"),
}
TYPICAL = {
    "room_share": 0.1,
    "inner_share": 0.1,
    "radiator_time_constant": 1200.0,
    "radiator_share": 0.05,
}


@dataclass(frozen=True)
class Network:
    kind: str  # a key of STATES
    disturbances: tuple[str, ...]
    noisy: tuple[str, ...] = ()  # the states that have process noise

    @property
    def outdoor(self) -> str | None:
        """The disturbance that is the outdoor temperature."""
        if "outdoor" in self.disturbances:
            return "outdoor"
        return next((name for name in self.disturbances if name != "solar"), None)

    @property
    def names(self) -> list[str]:
        return [
            *(name for state in STATES[self.kind] for name in _PARAMETERS[state]),
            *(_gain(name) for name in self.disturbances if name != self.outdoor),
            *(f"{state}_noise" for state in self.noisy),
        ]

    def bounds(self, name: str) -> tuple[float, float]:
        if name.endswith(("_gain", "_aperture")):
            return -math.inf, math.inf
        return 0.0, 1.0 if name.endswith("_share") else math.inf

    def continuous(self, values: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """A and B of dx/dt = A x + B [u; v], per second, with the room as the first state."""
        order = len(STATES[self.kind])
        loss = values["heat_loss"]
        capacity = np.full(order, loss * values["time_constant"], dtype=float)
        flows = np.zeros((order, order))
        link = np.array([[-1.0, 1.0], [1.0, -1.0]])
        outer, heated = 0, 0
        if order > 1:
            capacity[:2] *= values["room_share"], 1 - values["room_share"]
            flows[:2, :2] += link * loss / values["inner_share"]
            outer, loss = 1, loss / (1 - values["inner_share"])
        if order > 2:
            capacity[2] = capacity[0] * values["radiator_share"] / (1 - values["radiator_share"])
            flows[::2, ::2] += link * capacity[2] / values["radiator_time_constant"]
            heated = 2
        flows[outer, outer] -= loss
        sources = np.zeros((order, 1 + len(self.disturbances)))
        sources[heated, 0] = 1
        for column, name in enumerate(self.disturbances, 1):
            if name == self.outdoor:
                sources[outer, column] = loss
            else:
                sources[0, column] = values[_gain(name)]
        return flows / capacity[:, None], sources / capacity[:, None]

    def plant(self, values: Mapping[str, float], sample_time: float) -> Plant:
        """Sampled with every input held over the step; the noise is the Kalman predictor's."""
        drift, sources = self.continuous(values)
        rates, modes = np.linalg.eig(drift)  # an RC network's are real and negative
        rates, modes = rates.real, modes.real
        to_modes = np.linalg.inv(modes)
        poles = np.exp(rates * sample_time)
        held = (np.expm1(rates * sample_time) / rates)[:, None] * (to_modes @ sources)
        # Each mode adds residue · q⁻¹/(1 − pole q⁻¹); these are its factors over the common den.
        others = np.array([from_roots(np.delete(poles, mode)) for mode in range(len(poles))])
        den = from_roots(poles)
        gain, *paths = (Filter([0, *num], den) for num in (modes[0] * held.T) @ others)
        noise = Filter([1])
        if self.noisy:
            hourly = [
                values[f"{state}_noise"] if state in self.noisy else 0
                for state in STATES[self.kind]
            ]
            sums = rates[:, None] + rates
            process = (to_modes * hourly) @ to_modes.T * np.expm1(sums * sample_time) / sums / 3600
            noise = Filter(_predictor_polynomial(poles, modes[0], process), den)
        return Plant(gain, dict(zip(self.disturbances, paths, strict=True)), noise)

    def to_tables(self) -> dict[str, Any]:
        return {
            "model": {"structure": self.kind},
            "disturbances": {name: {} for name in self.disturbances},
        }


def _gain(disturbance: str) -> str:
    return "solar_aperture" if disturbance == "solar" else f"{disturbance}_gain"


def _predictor_polynomial(poles: np.ndarray, sensor: np.ndarray, process: np.ndarray) -> np.ndarray:
    """det(I − (A − K C) q⁻¹) of the stationary Kalman predictor, for a sensor of unit variance."""
    from scipy.linalg import solve_discrete_are

    transition = np.diag(poles)
    error = solve_discrete_are(transition, sensor[:, None], (process + process.T) / 2, np.eye(1))
    gain = transition @ error @ sensor / (sensor @ error @ sensor + 1)
    return from_roots(np.linalg.eigvals(transition - np.outer(gain, sensor)))
