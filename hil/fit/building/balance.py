"""The heat balance as a linear regression, for given time constants and noise.

Every heat is divided by the room's whole loss. So it is in kelvin, and Ĝ = Gᵣ/Gᵣ(1):

    y − ȳ = Ĝ (ρ R u + Σᵢ Σⱼ wᵢⱼ Lⱼ vᵢ + c) + noise

R is the radiator, Lⱼ are W's lags, ρ is the static gain, c is steady unmeasured heat, and the
outdoor temperature is counted from the room's mean ȳ. The unknowns are [ρ, w₁₀ … w₁₃, w₂₀ …, c].
What is known of all rooms joins the readings as further rows.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag

from hil.durations import DAY
from hil.fit.initial_state import InitialState
from hil.fit.stretches import Stretches, filled
from hil.fit.whitening import Whitener
from hil.model import Filter
from hil.model.building import (
    LAGS,
    SHARE_DOUBT,
    TYPICAL_SHARE,
    Building,
    lag_times,
    radiator_lag,
    room_path,
)
from hil.model.lags import lag, pole_of
from hil.record import Record

TERMS = 1 + len(LAGS)  # the weights of one W
STATES = 4  # that are unknown at the start: the radiator, air, mass and unmeasured heat
_MEMORY = 20 * DAY  # of the weather before the first sample, which no wall outlasts
# The standard deviations of what is believed before the data:
FREE = 1e3  # of what only the data decide, over its usual size
_HELD = 1e-7  # of a parameter that the file fixes, over its usual size
_SUN_SHAPE = 1.5  # kelvin rms of each way in which the sun on a window differs from the sensor's


@dataclass(frozen=True, eq=False)
class Belief:
    """`sizes` is the heat of each W's whole, in kelvin for a unit of its disturbance. The shares'
    doubt is in proportion to it. `held` has the values of fixed parameters."""

    sizes: np.ndarray
    steady: float  # the standard deviation of c about 0, in kelvin
    ratio: float  # the standard deviation of the outdoor gain, as a share of `exposure`
    held: Mapping[str, float]
    exposure: float = 1.0  # the share of the room's loss that goes outdoors
    gain: float | None = None  # ρ, once it is settled. The filter then takes the sun as it is


@dataclass(frozen=True, eq=False)
class Solution:
    unknowns: np.ndarray
    errors: np.ndarray  # one step ahead, in kelvin, a value for each sample
    misfit: np.ndarray  # the errors over their standard deviation, then the beliefs'
    regressors: np.ndarray  # (unknown, sample), whitened like the errors
    beliefs: np.ndarray  # (row, unknown), each row over its standard deviation
    inverse: np.ndarray  # of the information, (unknown, unknown)
    weights: np.ndarray  # the unknowns, and then those of the sun's shapes
    system: np.ndarray  # (row of the misfit, weight)
    root: np.ndarray  # `system` @ `root` has orthonormal columns

    def beyond(self, changes: np.ndarray) -> np.ndarray:
        """What is left of changes in the misfit (row, change) once the weights have followed."""
        return changes - self.system @ (self.root @ (self.root.T @ (self.system.T @ changes)))


class Balance:
    """A record, ready for the regression at any time constants."""

    def __init__(self, structure: Building, record: Record, samples: Stretches) -> None:
        self.structure, self.step, self._length = structure, record.sample_time, len(record)
        self.samples = samples = replace(samples, rest=None)  # a room in weather is never at rest
        self.level = float(samples.output[samples.observed].mean())
        self._room = np.where(samples.observed, samples.output - self.level, 0)
        first = max(samples.index[0] - round(_MEMORY / self.step), 0)
        self._places = samples.index - first
        self._lagged = lru_cache(2)(self._through_lags)  # most steps of a search keep the lags
        self._believed = lru_cache(2)(self._beliefs)
        self._weather = [
            filled(np.asarray(record.disturbances[name], float))[first : samples.index[-1] + 1]
            - self.level * (name == structure.outdoor)
            for name in structure.disturbances
        ]

    @cached_property
    def spreads(self) -> np.ndarray:
        """The standard deviation of the heater and of each disturbance, or 1 where it is 0."""
        spreads = self.samples.inputs.std(axis=1)
        return np.where(spreads > 1e-9 * np.abs(self.samples.inputs).max(axis=1), spreads, 1.0)

    @cached_property
    def outdoor_weights(self) -> np.ndarray:
        """Those that sum the unknowns to the outdoor gain."""
        is_outdoor = [name == self.structure.outdoor for name in self.structure.disturbances]
        return np.concatenate([[0], np.repeat(is_outdoor, TERMS), [0]])

    @cached_property
    def _sun_shapes(self) -> list[np.ndarray]:
        """A window's share of the sun changes with the hour, and with how clear the sky is.

        Left to the noise, that heat would be taken for the heater's, which answers it.
        """
        if "solar" not in (names := self.structure.disturbances) or self.step > DAY / 8:
            return []
        sun = self.samples.inputs[1 + names.index("solar")]
        if not np.ptp(sun):
            return []
        sun, clock = (
            sun / np.linalg.norm(sun),
            np.exp(2j * np.pi * self.samples.index * self.step / DAY),
        )
        hour = clock * np.exp(-1j * np.angle(sun @ clock))  # from noon
        shapes = (sun * each for each in (hour.imag, hour.real, sun, hour.imag * sun))
        shapes = (each - sun * (each @ sun) for each in shapes)
        return [_SUN_SHAPE * (each - each.mean()) / (each.std() + 1e-12) for each in shapes]

    def free_errors(self, values: Mapping[str, float], unknowns: np.ndarray) -> np.ndarray:
        """Those of a free run with these unknowns, from its best start and level. NaN in a gap."""
        gain, heats = self._gain(values), self._heats(values, [])
        room, steady = gain.apply(np.array([unknowns @ heats, heats[-1]]))
        rows, white = np.array([self._room - room, steady]), Filter(gain.den, gain.den)
        errors, level = self._whitened(rows, values, white)
        errors -= level * (errors @ level) / (level @ level + 1e-300)
        return self.samples.on_grid(np.where(self.samples.observed, errors, np.nan), self._length)

    def solve(
        self, values: Mapping[str, float], noise: Filter, deviation: float, belief: Belief
    ) -> Solution:
        """`values` has G's time constants. The noise is `noise` ε, where ε has this `deviation`."""
        shapes = self._shapes(belief)
        effects = self._gain(values).apply(self._heats(values, shapes))
        white = self._whitened(np.vstack([effects, self._room]), values, noise)
        rows, targets = self._believed(belief, len(shapes))
        system = np.vstack([white[:-1].T / deviation, rows])
        wanted = np.concatenate([white[-1] / deviation, targets])
        scale = np.linalg.norm(system, axis=0)
        triangle = np.asarray(np.linalg.qr(np.column_stack([system / scale, wanted]), mode="r"))
        root = np.linalg.inv(triangle[:-1, :-1]) / scale[:, None]
        unknowns = root @ triangle[:-1, -1]
        misfit = wanted - system @ unknowns
        errors, own = deviation * misfit[: len(self.samples)], slice(len(unknowns) - len(shapes))
        inverse = root[own] @ root[own].T
        return Solution(
            unknowns[own], errors, misfit, white[own], rows, inverse, unknowns, system, root
        )

    def errors(
        self, values: Mapping[str, float], noise: Filter, belief: Belief, weights: np.ndarray
    ) -> np.ndarray:
        """Those of `solve` if the weights are given, which takes one signal in place of a dozen."""
        heat = weights @ self._heats(values, self._shapes(belief))
        return self._whitened((self._room - self._gain(values).apply(heat))[None], values, noise)[0]

    def _gain(self, values: Mapping[str, float]) -> Filter:
        return room_path({**values, "heat_loss": 1.0}, self.step)

    def _shapes(self, belief: Belief) -> list[np.ndarray]:
        return self._sun_shapes if belief.gain is None else []

    def _heats(self, values: Mapping[str, float], shapes: list[np.ndarray]) -> np.ndarray:
        heater = radiator_lag(values, self.step).apply(self.samples.inputs[0])
        return np.array([heater, *self._lagged(*lag_times(values)), np.ones(len(heater)), *shapes])

    def _whitened(self, rows: np.ndarray, values: Mapping[str, float], noise: Filter) -> np.ndarray:
        """Less what an initial state explains, and scaled so that their squares give the cost."""
        samples, radiator = self.samples, radiator_lag(values, self.step)
        whitener = Whitener(noise.num, noise.den, samples)
        every_pole = np.convolve(noise.den, radiator.den)
        state = InitialState([noise.num], [every_pole], [[0]], whitener, samples)
        white = state.remove(whitener.apply(rows))[0]
        return white * math.exp(whitener.log_determinant / (2 * samples.count))

    def _through_lags(self, *delays: float) -> list[np.ndarray]:
        lags = [lag(pole) for pole in pole_of(delays, self.step)]
        return [settled(each, v, self.step)[self._places] for v in self._weather for each in lags]

    def _beliefs(self, belief: Belief, shapes: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows and targets such that rows · unknowns − targets has unit variance."""
        structure, held = self.structure, belief.held
        first, *_, last = unit = np.eye(2 + TERMS * len(structure.disturbances))
        usual = 1 / self.spreads[0]  # the ρ at which the heater's swings would be a kelvin
        found = [(first, 0.0, FREE * usual), (last, 0.0, belief.steady)]
        if belief.gain is not None:
            found.append((first, belief.gain, _HELD * usual))
        elif "heat_loss" in held and not structure.neighbours:
            found.append((first, 1 / held["heat_loss"], _HELD * usual))
        elif "heat_loss" in held:
            found.append((self.outdoor_weights - held["heat_loss"] * first, 0.0, _HELD))
        if belief.gain is None and "neighbour_loss" in held:
            found.append((self.outdoor_weights + held["neighbour_loss"] * first, 1.0, _HELD))
        for number, name in enumerate(structure.disturbances):
            own, size = unit[1 + TERMS * number :][:TERMS], belief.sizes[number]
            whole, (total, *shares) = own.sum(axis=0), structure.heat_names(name)
            if name == structure.outdoor:
                is_held = total in held and (belief.gain or not structure.neighbours)
                doubt = _HELD if is_held else belief.ratio
                found.append((whole / belief.exposure, held.get(total, 1.0), doubt))
            elif total in held:
                found.append((whole - held[total] * first, 0.0, _HELD * size))
            else:
                found.append((whole, 0.0, FREE * size))
            typical = [1 - len(LAGS) * TYPICAL_SHARE, *[TYPICAL_SHARE] * len(LAGS)]
            for row, share, usually in zip(own, ["", *shares], typical, strict=True):
                doubt = _HELD if share in held else SHARE_DOUBT
                found.append((row - held.get(share, usually) * whole, 0.0, doubt * size))
        rows, targets, doubts = map(np.array, zip(*found, strict=True))
        rows = block_diag(rows / doubts[:, None], np.eye(shapes))
        return rows, np.append(targets / doubts, np.zeros(shapes))


def settled(path: Filter, weather: np.ndarray, sample_time: float) -> np.ndarray:
    """The weather through a filter whose lags start as after a day like the first."""
    day = min(round(DAY / sample_time), len(weather) - 1)
    before = weather[:day] - (weather[day] - weather[0]) * np.arange(day) / max(day, 1)
    level = before.mean() if day else weather[0]
    return path.apply(np.concatenate([before, weather]) - level)[day:] + path.static_gain * level
