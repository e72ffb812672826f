"""From a record to a `building`, in two steps.

The prediction-error method first finds G and the noise, which a feedback loop does not bias. Its
errors are mostly those of the next few minutes, though, and no real room's W is exactly four terms.
So W is then fitted again, with the weight on the hours and days that the room feels.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from hil.fit.building.balance import DAY, FREE, TERMS, Balance, Belief, Solution
from hil.fit.building.search import HEATS, BuildingSearch, Values
from hil.fit.stretches import Stretches
from hil.model import Filter, Model
from hil.model.building import (
    HOUR,
    RATIO_DOUBT,
    STEADY_DOUBT,
    UNTIED_DOUBT,
    Building,
    heat_density,
    noise_model,
)
from hil.model.network import outdoor_of
from hil.record import Record

_STARTS = (8 * HOUR, 40 * HOUR)  # the time constants of a light room and of a heavy one
_SKETCH = 20_000  # samples on which G is searched, unless a week has more
# What giving up the steady heat's limit, or the outdoor ratio too, must gain in χ². A real room's
# misfit alone gains up to 0.03 and 0.06 a reading, and 25 is beyond chance in a short record.
_UNBALANCED, _UNPHYSICAL, _CHANCE = 0.04, 0.15, 25.0
# The first step holds the outdoor ratio to physics, to find the heat loss. The second gives it this
# standard deviation, and so lets the cold stand for what comes with it: a clear sky, or wind.
_LOOSE = 0.15
# Kelvin of steady unmeasured heat. The search holds it tighter than `STEADY_DOUBT`, as a room's
# misfit makes its dynamics seem too sure.
_BALANCED = 0.3
_TIED = 0.5  # a ratio that ends further from 1 than this is not that of a room
_FOCUS = 8 * HOUR  # the second step trusts changes that last longer than this a little less
_LEAST_EFFECT = 0.3  # kelvin rms: the shares of a weaker disturbance are as free as at this size


@dataclass(frozen=True, eq=False)
class BuildingFit:
    model: Model  # with its covariance
    bic: float  # of the first step, comparable with that of any other structure
    physical: bool  # whether the data let the room follow the outdoors one to one


@np.errstate(all="ignore")
def fit_building(
    record: Record,
    structure: Building,
    prior: Model | None = None,
    balanced: bool | None = None,
    starts: Sequence[float] = _STARTS,
) -> BuildingFit | None:
    """The fit, or None if the heater does not warm the room in this record.

    The search starts from the `prior`, which also tells what is fixed, and from each time constant
    in `starts`. `balanced` says whether the heater alone makes up for the weather on average, so
    that the record's mean tells the heat loss. By default it does, unless the data refute that.
    """
    samples = Stretches.of(record, structure.disturbances)
    held = {name: prior.parameters[name] for name in prior.fixed} if prior else {}
    held = {name: value for name, value in held.items() if name not in (*HEATS, "sensor_noise")}
    whole = Balance(structure, record, samples)
    outdoor = np.array([name == structure.outdoor for name in structure.disturbances], dtype=bool)
    usual = np.where(outdoor, 1.0, 1 / whole.spreads[1:])
    is_balanced = outdoor.any() and balanced is not False
    belief = Belief(usual, _BALANCED if is_balanced else FREE, RATIO_DOUBT, held)
    search = BuildingSearch(Balance(structure, record, _sketch(samples, record)), belief)
    search.scout([*([prior.parameters] if prior else []), *({"time_constant": t} for t in starts)])
    count = search.balance.samples.count
    if is_balanced and not balanced:
        search.loosen(replace(belief, steady=FREE), max(_UNBALANCED * count, _CHANCE))
    if outdoor.any() and not balanced:
        search.loosen(
            replace(belief, steady=FREE, ratio=UNTIED_DOUBT), max(_UNPHYSICAL * count, _CHANCE)
        )
    totals = search.solve(search.point).unknowns[1:-1].reshape(-1, TERMS).sum(axis=1)
    sizes = np.where(outdoor, 1.0, np.maximum(np.abs(totals), _LEAST_EFFECT * usual))
    search.belief = replace(search.belief, sizes=sizes)
    doubt = search.covariance()
    search.balance = whole
    model = _refitted(search, doubt)
    if not model.parameters["heat_loss"] > 0:
        return None
    physical = abs(model.parameters.get("outdoor_ratio", 0) - 1) < _TIED
    return BuildingFit(model, search.bic(), physical)


def could_be_a_building(record: Record) -> bool:
    """It needs the outdoor temperature, and two days to tell the weather's lags apart."""
    is_long = len(record) * record.sample_time >= 2 * DAY
    return is_long and record.input_before is None and bool(outdoor_of(tuple(record.disturbances)))


def _refitted(search: BuildingSearch, doubt: np.ndarray) -> Model:
    """The second step, and the covariance of both. `doubt` is that of the first step's point."""
    balance, held = search.balance, search.belief.held
    honest = replace(search.belief, steady=max(search.belief.steady, STEADY_DOUBT))
    first = search.solve(search.point, honest)

    ratio = max(search.belief.ratio, _LOOSE)

    def second_step(point: np.ndarray, error: float) -> tuple[Values, Filter, float, Solution]:
        """At a point, and with the first step's ρ off by `error` of its standard errors."""
        values = search.values(point)
        sensor = search.deviation / math.sqrt(noise_model(values, balance.step)[1])
        values |= {name: sensor * values[name] for name in (*HEATS, "sensor_noise")}
        weighting, variance = noise_model(_flattened(values, balance.step), balance.step)
        gain = search.solve(point).unknowns[0] + error * math.sqrt(first.inverse[0, 0])
        belief = replace(honest, ratio=ratio, held={**held, "heat_loss": 1 / gain})
        return values, weighting, variance, balance.solve(values, weighting, variance**0.5, belief)

    def parameters(values: Values, unknowns: np.ndarray) -> np.ndarray:
        return np.array(list(_parameters(balance.structure, values, unknowns).values()))

    values, weighting, variance, found = second_step(search.point, 0)
    noise = noise_model(values, balance.step)[0]
    # The sandwich: the weighting is not the noise's own, so that is passed through it, backwards.
    pull = noise.apply(weighting.inverse().apply(found.regressors[:, ::-1]))
    middle = pull @ pull.T * (search.deviation / variance) ** 2 + found.beliefs.T @ found.beliefs
    here, small = parameters(values, found.unknowns), 1e-3
    slopes = []
    for step in small * np.eye(len(search.point) + 1):
        moved, *_, there = second_step(search.point + step[:-1], step[-1])
        slopes.append((parameters(moved, there.unknowns) - here) / small)
    for step in np.diag(small * np.sqrt(np.diag(found.inverse))):
        slopes.append((parameters(values, found.unknowns + step) - here) / step.sum())
    spread, sandwich = np.array(slopes), found.inverse @ middle @ found.inverse
    covariance = spread.T @ block_diag(doubt, 1, sandwich) @ spread
    free = [name not in held for name in balance.structure.names]
    return Model(
        balance.structure,
        dict(zip(balance.structure.names, here.tolist(), strict=True)) | dict(held),
        search.deviation**2,
        balance.step,
        tuple(held),
        covariance=((covariance + covariance.T) / 2)[free][:, free],
    )


def _flattened(values: Values, step: float) -> Values:
    """The same unmeasured heat at a period of a day, but half of it white and half of it slow."""
    daily = min(2 * math.pi * step / DAY, math.pi)
    half = float(heat_density(values, step, daily)) / 2
    slow = {"unmeasured_heat": 1.0, "unmeasured_time_constant": _FOCUS, "erratic_heat": 0.0}
    slow["unmeasured_heat"] = math.sqrt(half / float(heat_density(slow, step, daily)))
    return values | slow | {"erratic_heat": math.sqrt(half * step / HOUR)}


def _parameters(structure: Building, values: Mapping[str, float], unknowns: np.ndarray) -> Values:
    """From the regression's kelvins to the structure's parameters, in their order."""
    loss = 1 / unknowns[0]
    found = {**values, "heat_loss": loss} | {name: abs(loss) * values[name] for name in HEATS}
    for name, weights in zip(
        structure.disturbances, unknowns[1:-1].reshape(-1, TERMS), strict=True
    ):
        total = weights.sum() or 1e-30
        size = total if name == structure.outdoor else total * loss
        found |= zip(structure.heat_names(name), (size, *weights[1:] / total), strict=True)
    return {name: found[name] for name in structure.names}


def _sketch(samples: Stretches, record: Record) -> Stretches:
    """The first part of a long record, which is enough to find G."""
    length = max(_SKETCH, round(7 * DAY / record.sample_time))
    return samples if len(samples) <= length else samples.only(np.arange(length))
