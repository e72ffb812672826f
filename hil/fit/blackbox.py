"""ARX, ARMAX, OE and Box-Jenkins models: their structures, and starts for them.

    A y = Σ (B/F) q⁻ᵈ u + (C/D) e

The sum is over the heater and the disturbances. A family lacks the polynomials that it does not
name, and all but B are monic.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from hil.errors import InputError
from hil.fit.multistart import Explorer
from hil.fit.prediction import Prediction
from hil.fit.search import search
from hil.model import Model
from hil.model.filters import from_roots
from hil.model.polynomial import Polynomials, Template

FAMILIES = {"arx": "ab", "armax": "abc", "oe": "bf", "bj": "bcdf"}  # the polynomials, in order
MAX_ORDER = 10  # higher polynomials cannot hold a room's slow poles accurately
MAX_DELAY = 80  # samples; each adds an unknown to the initial state of every stretch
_TRIED = (1, 2, 3)  # when no orders are given: room, wall and radiator


@dataclass(frozen=True)
class BlackBox:
    family: str
    orders: Mapping[str, int]  # by the polynomial's letter
    delays: tuple[int, ...]  # of the heater, and then of each disturbance
    disturbances: tuple[str, ...]
    sample_time: float

    @property
    def name(self) -> str:
        return f"{self.family}({','.join(map(str, self.orders.values()))})"

    @property
    def size(self) -> tuple[int, int]:
        """The number of parameters, and at most that of the initial states."""
        channels = len(self.delays)
        counts = {k: n * (channels if k in "bf" else 1) for k, n in self.orders.items()}
        poles = sum(counts.get(letter, 0) for letter in "adf")
        return sum(counts.values()), poles + max(self.delays) + self.orders["b"] - 1

    def model(self, poles: np.ndarray, zeros: np.ndarray) -> Model:
        """With the first of these poles in each A and F, and of these zeros in C."""
        values: dict[str, float] = {}

        def monic(letter: str, prefix: str = "") -> tuple[float | str, ...]:
            order = self.orders.get(letter, 0)
            roots = {"c": zeros, "d": 0.9 * 0.3 ** np.arange(order)}.get(letter, poles)[:order]
            names = [f"{prefix}{letter}{lag}" for lag in range(1, order + 1)]
            found = from_roots(np.concatenate([roots, np.zeros(order - len(roots))]))
            values.update(zip(names, found[1:].tolist(), strict=True))
            return (1.0, *names)

        def channel(prefix: str, delay: int) -> Template:
            names = [f"{prefix}b{lag}" for lag in range(1, self.orders["b"] + 1)]
            values.update(dict.fromkeys(names, 0.0))
            den = monic("a") if "a" in self.orders else monic("f", prefix)
            return Template((*[0.0] * delay, *names), den)

        prefixes = ["", *(f"{name}_" for name in self.disturbances)]
        gain, *paths = (channel(*each) for each in zip(prefixes, self.delays, strict=True))
        noise = Template(monic("c"), monic("a" if "a" in self.orders else "d"))
        structure = Polynomials(gain, dict(zip(self.disturbances, paths, strict=True)), noise)
        return Model(structure, values, 1.0, self.sample_time)


def black_boxes(
    family: str,
    orders: int | Sequence[int] | None,
    delays: int | Sequence[int] | None,
    disturbances: tuple[str, ...],
    sample_time: float,
) -> list[BlackBox]:
    """The structure that was asked for, or one of each low order if none was."""
    letters, channels = FAMILIES[family], ["input", *disturbances]
    lags = _spread("--delays", 1 if delays is None else delays, channels, MAX_DELAY)
    boxes = []
    for each in _TRIED if orders is None else [orders]:
        counts = _spread("--orders", each, [f"n{letter}" for letter in letters], MAX_ORDER)
        named = dict(zip(letters, counts, strict=True))
        if named["b"] == 0:
            raise InputError("--orders: nb is 0, which leaves the heater no effect. Make it 1.")
        boxes.append(BlackBox(family, named, lags, disturbances, sample_time))
    return boxes


def fit_black_boxes(
    explorer: Explorer, boxes: list[BlackBox]
) -> Iterator[tuple[str, list[Prediction]]]:
    """The optima of each in turn. Each also starts from the one before."""
    simpler: Model | None = None
    for box in boxes:
        starts = _starts(explorer, box)
        if simpler is not None:
            starts += [_extended(simpler, starts[0], pole) for pole in (0.1, 0.7, 0.95)]
        found = explorer.optima(starts)
        simpler = found[0].model
        yield box.name, found


def _spread(
    option: str, given: int | Sequence[int], names: list[str], most: int
) -> tuple[int, ...]:
    numbers = np.ravel(given).tolist()
    numbers *= len(names) if len(numbers) == 1 else 1
    if len(numbers) != len(names) or any(number not in range(most + 1) for number in numbers):
        raise InputError(
            f"{option} takes one number for all, or one each for {','.join(names)}, from 0 to "
            f"{most}."
        )
    return tuple(int(number) for number in numbers)


def _starts(explorer: Explorer, box: BlackBox) -> list[Model]:
    """Real poles at each time scale of the record, and the poles of an ARX fit."""
    order = box.orders.get("a", box.orders.get("f", 0))
    if box.family == "arx":  # its cost has one minimum
        return [box.model(0.9 * 0.3 ** np.arange(order), np.empty(0))]
    scales = np.geomspace(1.5, max(len(explorer.sketch) / 4, 5), 4)
    ratios = (4.0, 30.0) if order > 1 else (1.0,)
    sets = [np.exp(-(ratio ** np.arange(order)) / time) for time in scales for ratio in ratios]
    if order > 1:
        arx = BlackBox("arx", {"a": order, "b": order}, box.delays, box.disturbances, 1.0)
        if found := search(_starts(explorer, arx)[0], explorer.sketch):
            sets.append(found.model.plant.input.poles)
    starts = [box.model(poles, np.empty(0)) for poles in sets]
    if box.family == "armax":  # C near A is a noisy sensor
        starts += [box.model(poles, 0.95 * poles) for poles in sets]
    return starts


def _extended(simpler: Model, larger: Model, pole: float) -> Model:
    """The simpler model in the larger's structure, with a further root in every polynomial."""

    def monic(model: Model) -> list[Sequence[float | str]]:
        structure = cast(Polynomials, model.structure)
        channels = (structure.input, *structure.paths.values(), structure.noise)
        return [structure.noise.num, *(each.den for each in channels)]

    values: dict[str, float] = {}
    for old, new in zip(monic(simpler), monic(larger), strict=True):
        known = [1.0, *(simpler.parameters[str(name)] for name in old[1:])]
        longer = np.convolve(known, [1, -pole])[1:].tolist()
        values |= dict(zip(map(str, new[1:]), longer, strict=False))
    return larger.with_values(values)
