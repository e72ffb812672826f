"""The structure for real rooms, in which the weather counts as heat.

    y = Gᵣ (R u + Σ Wᵢ vᵢ + d) + e

Gᵣ is the room: a fast mode for its air and a slow one for its mass. R is the radiator's lag. Each
W is a direct term and three lags. The outdoor temperature acts at once through windows and leaks,
and late through walls; the sun warms the air at once, and the mass first. d is heat that nobody
measures, and e the sensor's noise. The feed-forward filter is F ≈ −W/R, so Gᵣ is never inverted.

| parameter                | meaning                                                          |
|--------------------------|------------------------------------------------------------------|
| heat_loss                | steady heat loss to outdoors, in the input's unit per kelvin     |
| neighbour_loss           | the same to the heated rooms around it, if it has any            |
| time_constant            | the slow mode's, in seconds: about heat capacity over both losses|
| air_time_constant        | the fast mode's                                                  |
| air_share                | the fast mode's share of the room's steady response              |
| radiator_time_constant   | the radiator's mean delay                                        |
| outdoor_ratio            | the heat for a kelvin outdoors, over heat_loss; physics says 1   |
| solar_aperture           | heat into the room for each unit of the disturbance `solar`      |
| NAME_gain                | the same for any further disturbance                             |
| NAME_early, _mid, _late  | the shares of that heat behind each lag; the rest is direct      |
| unmeasured_heat          | the rms of d's slow part, in the input's unit                    |
| unmeasured_time_constant | how long that part lasts                                         |
| erratic_heat             | the rms of the hourly means of d's white part                    |
| sensor_noise             | the rms of e                                                     |
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.model.filters import Filter, from_roots
from hil.model.lags import Cascade, Lags, lag, pole_of
from hil.model.network import gain_name, outdoor_of
from hil.model.plant import Plant

KIND = "building"
HOUR = 3600.0
# W's lags in a room with a time constant of 16 h. They are a factor of three apart, which a week of
# weather can just tell, and grow with the root of the time constant, as heat soaks into a wall.
LAGS = {"early": 4 / 3 * HOUR, "mid": 4 * HOUR, "late": 11 * HOUR}
_USUAL_TIME_CONSTANT = 16 * HOUR
TYPICAL_SHARE = 0.19  # behind each lag, which leaves 43% direct: the windows' and leaks' usual part
SENSOR_NOISE = 0.05  # kelvin rms: a cheap digital thermometer's
_MOST_LEAD = 2.0  # F answers a sudden change with at most three times the heat that it brings
LOSSES = ("heat_loss", "neighbour_loss")
DYNAMICS = ("time_constant", "air_time_constant", "air_share", "radiator_time_constant")
_NOISES = ("unmeasured_heat", "unmeasured_time_constant", "erratic_heat", "sensor_noise")

# What is believed of any room before the data. The fit leans on it, and so the design counts it.
# These have a usual value, and a standard deviation of their logarithm or log-odds among rooms. The
# two heats are in kelvin over the sensor's noise.
USUAL = {
    "time_constant": (20 * HOUR, 1.5),
    "air_time_constant": (HOUR, 1.0),
    "air_share": (0.15, 1.5),
    "radiator_time_constant": (HOUR / 6, 1.0),
    "unmeasured_heat": (10.0, 3.0),
    "unmeasured_time_constant": (12 * HOUR, 1.0),
    "erratic_heat": (1.0, 3.0),
}
USUAL_NEIGHBOURS = (1.3, 0.7)  # the same for neighbour_loss over heat_loss
SHARE_DOUBT = 0.2  # of each lag's share, which may so be anything from nothing to most of the heat
RATIO_DOUBT = 0.03  # of the outdoor ratio about 1
UNTIED_DOUBT = 1.0  # the same where that physics does not hold, as in a flat among heated ones
STEADY_DOUBT = 1.0  # kelvin of steady unmeasured heat: the sky takes about what a person gives
_VAGUE = 10.0  # of the ratio and the shares, where a design is not to lean on them
_SIZE_DOUBT = 0.03  # of the noises' common size, which a thousand readings show by themselves


@dataclass(frozen=True)
class BuildingPlant(Plant):
    """`input` is `room` × `radiator`, and `paths`[i] is `room` × `heat`[i]."""

    room: Filter
    radiator: Filter
    heat: Mapping[str, Lags]
    feedforward: Mapping[str, Lags]  # each F

    def own_filters(self, exact: bool) -> dict[str, Filter]:
        if not exact:
            return dict(self.feedforward)
        undone = Filter([-1]) * self.radiator.inverse()
        return {name: Cascade(each, undone) for name, each in self.heat.items()}

    @property
    def poles(self) -> np.ndarray:
        """G's alone. W's lags are a basis, and no property of the room."""
        return self.input.poles


@dataclass(frozen=True)
class Building:
    disturbances: tuple[str, ...]
    neighbours: bool = False  # whether the room borders heated ones, which are about as warm
    kind = KIND
    physical = True
    allows_misfit = True

    @property
    def outdoor(self) -> str | None:
        return outdoor_of(self.disturbances)

    @property
    def names(self) -> list[str]:
        weather = (name for each in self.disturbances for name in self.heat_names(each))
        return [*LOSSES[: 1 + self.neighbours], *DYNAMICS, *weather, *_NOISES]

    def heat_names(self, disturbance: str) -> list[str]:
        """The parameters of one W: its size, and its share behind each lag."""
        size = "outdoor_ratio" if disturbance == self.outdoor else gain_name(disturbance)
        return [size, *(f"{disturbance}_{when}" for when in LAGS)]

    @property
    def dynamics(self) -> list[str]:
        return ["time_constant"]  # what the data leave open of the others has its usual value

    def bounds(self, name: str) -> tuple[float, float]:
        if name in (*LOSSES, *DYNAMICS, *_NOISES):
            return 0.0, 1.0 if name == "air_share" else math.inf
        return -math.inf, math.inf

    def typical(self, given: Mapping[str, float]) -> dict[str, float]:
        """A value for each parameter that a prior may leave out."""
        loss, slow = given.get("heat_loss", 1.0), given.get("time_constant", _USUAL_TIME_CONSTANT)
        shares = {f"{name}_{when}": TYPICAL_SHARE for name in self.disturbances for when in LAGS}
        return {
            **({"neighbour_loss": USUAL_NEIGHBOURS[0] * loss} if self.neighbours else {}),
            "air_time_constant": min(HOUR, slow / 8),
            "air_share": 0.18,  # the inner surfaces conduct 4 to 6 times as well as the envelope
            "radiator_time_constant": min(HOUR / 6, slow / 40),
            **({"outdoor_ratio": 1.0} if self.outdoor else {}),
            **shares,
            "unmeasured_heat": loss,  # what a kelvin takes: wind, the sky and a person are so large
            "unmeasured_time_constant": 8 * HOUR,
            "erratic_heat": 0.1 * loss,
            "sensor_noise": SENSOR_NOISE,
        }

    def time_constants(self, values: Mapping[str, float], sample_time: float = 0.0) -> np.ndarray:
        """G's, in seconds, slowest first."""
        return np.sort([values[name] for name in DYNAMICS if name != "air_share"])[::-1]

    def plant(self, values: Mapping[str, float], sample_time: float) -> BuildingPlant:
        room, radiator = room_path(values, sample_time), radiator_lag(values, sample_time)
        poles = pole_of(lag_times(values), sample_time)
        heat = {name: Lags(self.weights(values, name), poles) for name in self.disturbances}
        return BuildingPlant(
            Cascade(radiator, room),
            {name: Cascade(room, each) for name, each in heat.items()},
            noise_model(values, sample_time)[0],
            room,
            radiator,
            heat,
            {name: Lags(-_sent_early(each.weights, values), poles) for name, each in heat.items()},
        )

    def weights(self, values: Mapping[str, float], disturbance: str) -> np.ndarray:
        """W's direct term and its lags', in the input's unit for a unit of the disturbance."""
        size, *shares = (values[name] for name in self.heat_names(disturbance))
        size *= values["heat_loss"] if disturbance == self.outdoor else 1.0
        return size * np.array([1 - sum(shares), *shares])

    def beliefs(
        self,
        values: Mapping[str, float],
        guess: Mapping[str, float],
        levels: Mapping[str, float] | None,
    ) -> np.ndarray:
        odds = {**values, "air_share": values["air_share"] / (1 - values["air_share"])}
        for name in ("unmeasured_heat", "erratic_heat"):
            odds[name] /= total_loss(values) * values["sensor_noise"]
        found = [math.log(odds[name]) / doubt for name, (_, doubt) in USUAL.items()]
        if self.neighbours:
            ratio = values["neighbour_loss"] / values["heat_loss"]
            found.append(math.log(ratio) / USUAL_NEIGHBOURS[1])
        found.append(math.log(noise_model(values, HOUR / 6)[1]) / 2 / _SIZE_DOUBT)
        for name in self.disturbances:
            shares = [values[each] for each in self.heat_names(name)[1:]]
            doubt = SHARE_DOUBT if levels else _VAGUE
            found += [share / doubt for share in (sum(shares), *shares)]
        if self.outdoor:
            found.append(values["outdoor_ratio"] / (RATIO_DOUBT if levels else _VAGUE))
        if self.outdoor and levels:  # the heater's mean makes up for the weather's
            heat = sum(self.weights(values, name).sum() * level for name, level in levels.items())
            found.append(heat / total_loss(guess) / STEADY_DOUBT)
        return np.array(found)

    def physical_elements(
        self, values: Mapping[str, float], noise_variance: float, sample_time: float
    ) -> dict[str, float]:
        return {}

    def with_free_noise(self) -> "tuple[Building, dict[str, float]]":
        return self, {}

    def to_tables(self) -> dict[str, Any]:
        return {
            "model": {"structure": KIND},
            "disturbances": {name: {} for name in self.disturbances},
            **({"site": {"neighbours": True}} if self.neighbours else {}),
        }


def total_loss(values: Mapping[str, float]) -> float:
    """The input that keeps the room a kelvin warmer, while outdoors and next door stay the same."""
    return values["heat_loss"] + values.get("neighbour_loss", 0.0)


def lag_times(values: Mapping[str, float]) -> np.ndarray:
    """The mean delay of each of W's terms, in seconds. The first is the direct one."""
    return math.sqrt(values["time_constant"] / _USUAL_TIME_CONSTANT) * np.array([0, *LAGS.values()])


def room_path(values: Mapping[str, float], sample_time: float) -> Filter:
    """Gᵣ: kelvin for a unit of heat in the air, which is held over each step."""
    settled = -np.expm1(-sample_time / _modes(values))  # 1 − pole
    fast, slow = settled * [values["air_share"], 1 - values["air_share"]] / total_loss(values)
    poles = 1 - settled
    num = [0, fast + slow, -fast * poles[1] - slow * poles[0]]
    return Filter(num, [1, -poles[0] - poles[1], poles[0] * poles[1]])


def radiator_lag(values: Mapping[str, float], sample_time: float) -> Filter:
    """R."""
    return lag(float(pole_of(values["radiator_time_constant"], sample_time)))


def noise_model(values: Mapping[str, float], sample_time: float) -> tuple[Filter, float]:
    """Gᵣ d + e as (C/D) ε, where C and D are monic: that filter, and the variance of ε.

    In x = |1 − q⁻¹|², a lag with the pole p has the spectrum 1/(1 + x p/(1 − p)²). So the
    spectrum of Gᵣ d + e is a ratio of cubics in x, and each root above gives one root of C.
    """
    poles = np.exp(-sample_time / np.append(_modes(values), values["unmeasured_time_constant"]))
    room = room_path(values, sample_time).num
    *slopes, own = (p / (1 - p) ** 2 for p in (*poles.tolist(), -room[2] / room[1]))
    below, lasting, zero = from_roots(np.negative(slopes)), np.array([1, slopes[2]]), [1, own]
    heat = values["erratic_heat"] ** 2 * HOUR / sample_time * lasting
    heat[0] += values["unmeasured_heat"] ** 2 * (1 + poles[2]) / (1 - poles[2])
    above = values["sensor_noise"] ** 2 * below
    above[:3] += np.convolve(zero, heat) / total_loss(values) ** 2
    root = np.sqrt(1 - 4 * np.roots(above).astype(complex))  # np.roots gives each 1/x
    variance = above[0] * abs(np.prod((1 - poles) * (root + 1) / 2)) ** 2
    return Filter(from_roots((root - 1) / (root + 1)), from_roots(poles)), float(variance)


def heat_density(values: Mapping[str, float], sample_time: float, frequencies: Any) -> np.ndarray:
    """The spectrum of d at frequencies in radians a sample. Its mean is d's variance."""
    pole = math.exp(-sample_time / values["unmeasured_time_constant"])
    slow = np.abs(lag(pole).response(frequencies)) ** 2 * (1 + pole) / (1 - pole)
    return values["unmeasured_heat"] ** 2 * slow + values["erratic_heat"] ** 2 * HOUR / sample_time


def _modes(values: Mapping[str, float]) -> np.ndarray:
    return np.array([values["air_time_constant"], values["time_constant"]])


def _sent_early(weights: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
    """The weights of W/R on the same terms.

    A lag L of the delay τ has L/R = a + (1 − a) L exactly, where a is R's delay over τ. The direct
    term would need a derivative, which amplifies a sensor's noise. 1 + a (1 − L) of the earliest
    lag stands for it: that leads by as much, and has a gain of only 1 + a.
    """
    leads = np.minimum(values["radiator_time_constant"] / lag_times(values)[1:], _MOST_LEAD)
    moved = leads * weights[1:]
    moved[0] += leads[0] * weights[0]
    return weights + np.array([moved.sum(), *-moved])
