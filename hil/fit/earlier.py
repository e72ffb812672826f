"""Going on from an earlier fit: what it knows, which data it has seen, and adding the two up."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from hil.config import parse_model
from hil.errors import InputError
from hil.fit.quantities import estimate, heat_loss, static_gain
from hil.model import Model
from hil.model.building import DYNAMICS
from hil.model.goals import has_rise, rise
from hil.record import Record

_PARTS = 8
_RESAMPLED = 0.05  # of a signal's rms: what another step or a rounding may do to a part's mean
_DISAGREE = 1e-4  # the chance below which two fits are not of the same room
UNLIKE = (
    "This record and the earlier fit disagree by more than their errors allow. If the room or a "
    "sensor has changed, fit it alone with --no-prior."
)
NOTHING_NEW = (
    "This record does not identify the model by itself, so the earlier fit is kept as it was. "
    "--no-prior tells why."
)
_PLACED = 1.0  # the standard error of a logarithm, beyond which its covariance means little


@dataclass(frozen=True)
class Period:
    """Data that a fit has seen. Without a date, as in a dry run, seconds count from their start."""

    run: str | None  # its id
    is_dated: bool
    start: float
    stop: float
    means: list[list[float | None]]  # the heater's and the room's in equal parts, to know it again

    @classmethod
    def of(cls, record: Record, run: str | None = None, since: float | None = None) -> "Period":
        """`since` is a dry run's start."""
        start = (record.start or 0.0) - (since or 0.0)
        is_dated = record.start is not None and since is None
        bare = cls(run, is_dated, start, start + len(record) * record.sample_time, [])
        rows = bare._means_in(record, start).tolist()
        return replace(bare, means=[[x if math.isfinite(x) else None for x in row] for row in rows])

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Period":
        np.array(stored["means"], dtype=float).reshape(2, _PARTS)
        times = float(stored["start"]), float(stored["stop"])
        return cls(stored["run"], bool(stored["is_dated"]), *times, stored["means"])

    def within(self, record: Record, period: "Period") -> np.ndarray:
        """Which samples of a record, whose own `period` is given, are among these data."""
        times = period.start + record.sample_time * (np.arange(len(record)) + 0.5)
        inside = (times >= self.start) & (times < self.stop)
        if (self.run and self.run == period.run) or not inside.any():
            return inside
        may_be_a_copy = self.is_dated and period.is_dated and not (self.run and period.run)
        share = _RESAMPLED if may_be_a_copy else 1e-9
        sizes = np.array([[np.nanstd(record.input)], [np.nanstd(record.output)]])
        misses = np.abs(self._means_in(record, period.start) - np.array(self.means, dtype=float))
        is_known = may_be_a_copy or np.isfinite(misses).any()
        return inside & (is_known and not (misses > share * sizes).any())

    def _means_in(self, record: Record, start: float) -> np.ndarray:
        """NaN for a part that the record, which begins at `start`, does not hold whole."""
        edges = np.rint(
            (np.linspace(self.start, self.stop, _PARTS + 1) - start) / record.sample_time
        )
        means = np.full((2, _PARTS), np.nan)
        for part in np.flatnonzero((edges[:-1] >= 0) & (edges[1:] <= len(record))):
            for row, signal in enumerate((record.input, record.output)):
                values = np.asarray(signal[int(edges[part]) : int(edges[part + 1])], dtype=float)
                if (known := np.isfinite(values)).any():
                    means[row, part] = values[known].mean()
        return means


@dataclass(frozen=True, eq=False)
class Earlier:
    """As much of a fit as a later one needs. A controller's journal keeps it."""

    name: str
    model: Model  # with its covariance
    units: Mapping[str, str]
    seen: tuple[Period, ...]  # empty if its file does not say

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.name,
            "prior": self.model.to_tables(),
            "units": dict(self.units),
            "seen": [*map(asdict, self.seen)],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Earlier":
        if (model := parse_model(stored["prior"])).covariance is None:
            raise ValueError("its fit has no covariance")
        seen = tuple(map(Period.from_dict, stored["seen"]))
        return cls(str(stored["model"]), model, dict(stored["units"]), seen)


def combined(new: Model, earlier: Model) -> tuple[Model, tuple[str, ...]]:
    """Two independent estimates, each weighed by its information, and a warning if they disagree.

    With the covariances P and E, and H picking the parameters that both have, the gain is
    K = P Hᵀ (H P Hᵀ + E)⁻¹, and the new covariance (1 − K H) P (1 − K H)ᵀ + K E Kᵀ. A sensor's
    noise depends on the step, so that and what is relative to it are left to the new record.
    """
    is_physical = new.structure.physical
    common = [
        n for n in earlier.free if n in new.free and not (is_physical and n.endswith("_noise"))
    ]
    (ours, own), (theirs, other) = _unbounded(new, new.free), _unbounded(earlier, common)
    pick = np.array([[name == each for each in new.free] for name in common], dtype=float)
    pick = pick.reshape(len(common), len(new.free))
    both = pick @ own @ pick.T + other
    scale = np.outer(*[np.sqrt(np.diag(both)) + 1e-100] * 2)
    weight = np.linalg.pinv(both / scale, 1e-13, hermitian=True) / scale
    gain, miss = own @ pick.T @ weight, theirs - pick @ ours
    chance = chdtrc(len(common), miss @ weight @ miss)
    if new.structure.allows_misfit:
        gain, chance = pick.T * _shares(new, earlier, common), _chance_alike(new, earlier)
    elif is_physical and _is_loose(new, common, pick @ own @ pick.T, other):
        mine, its = (estimate(each, _answer(new)).share for each in (new, earlier))
        gain, chance = pick.T * (its <= mine), _chance_alike(new, earlier)
    kept = np.eye(len(ours)) - gain @ pick
    values, slopes = _bounded(new, ours + gain @ miss)
    covariance = (kept @ own @ kept.T + gain @ other @ gain.T) * np.outer(slopes, slopes)
    model = replace(
        new.with_values(dict(zip(new.free, values.tolist(), strict=True))),
        covariance=(covariance + covariance.T) / 2,
    )
    if not all(each.is_stable for each in (*model.plant.channels, model.plant.noise.inverse())):
        raise InputError(
            "The earlier fit and this record give models too unlike to add up. Fit all the runs "
            "together, or this one alone with --no-prior."
        )
    return model, (UNLIKE,) if chance < _DISAGREE else ()


def _is_loose(model: Model, names: list[str], *covariances: np.ndarray) -> bool:
    """Whether a positive parameter is not placed. A blend of the two fits could then be anything,
    so the better of them is kept."""
    is_positive = np.array([model.structure.bounds(name)[0] == 0 for name in names], dtype=bool)
    return any((np.diag(each)[is_positive] > _PLACED**2).any() for each in covariances)


def _shares(new: Model, earlier: Model, common: list[str]) -> np.ndarray:
    """The earlier building's weight in each parameter: one for the room, and one for the heat.

    Each fit is falsely sure of some blend of the parameters, since no room is just a building.
    Weighed by all of their information, two good fits would meet far from both.
    """
    room = [name for name in common if name in (*DYNAMICS, "neighbour_loss")]

    def doubts(model: Model) -> np.ndarray:
        """Variances: of the room's answer, and of the heat that the outdoors takes."""
        outdoors = [n for n in common if n.startswith(("heat_loss", f"{model.structure.outdoor}_"))]
        heat = np.trace(_unbounded(model, outdoors)[1])
        return np.array([estimate(model, _answer(new)).share ** 2, heat]) + 1e-30

    of_room, of_heat = doubts(new) / (doubts(new) + doubts(earlier))
    return np.array([of_room if name in room else of_heat for name in common])


def _chance_alike(new: Model, earlier: Model) -> float:
    """That two fits of one building differ this much in the heat loss and the room's answer."""
    pairs = (
        [estimate(each, what) for each in (new, earlier)] for what in (heat_loss, _answer(new))
    )
    misses = (np.log(a.value / b.value) / (math.hypot(a.share, b.share) + 1e-9) for a, b in pairs)
    return float(chdtrc(2, sum(each**2 for each in misses)))


def _answer(model: Model) -> Callable[[Model], float]:
    return rise if has_rise(model) else static_gain


def _unbounded(model: Model, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Values and covariance, with a positive parameter as its logarithm and a share as log-odds."""
    assert model.covariance is not None
    values = np.array([model.parameters[name] for name in names])
    low, high = np.array([model.structure.bounds(name) for name in names]).reshape(-1, 2).T
    places, positive = [model.free.index(name) for name in names], low == 0
    sizes = np.where(positive, values.clip(1e-100), 1.0)
    rests = np.where(positive, (1 - values / high).clip(1e-15), 1.0)
    slopes = np.outer(sizes * rests, sizes * rests)
    covariance = model.covariance[np.ix_(places, places)] / slopes
    return np.where(positive, np.log(sizes / rests), values), covariance


def _bounded(model: Model, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The way back, for all the free parameters, and each one's slope."""
    low, high = np.array([model.structure.bounds(name) for name in model.free]).T
    odds = np.exp(point.clip(-100, 100))
    values = np.where(low == 0, odds / (1 + odds / high), point)
    return values, np.where(low == 0, values / (1 + odds / high), 1.0)
