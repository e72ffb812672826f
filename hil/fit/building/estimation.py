"""From a record to a `building`, with physics first.

The prediction-error method finds G and the noise. Feedback does not bias it if the loop is closed
on the logged reading, at the logged step. Any other thermostat knows more than the log does, and a
room that it holds then seems far heavier than any is. So that room is believed only if it is a
possible one, and its heat loss is the heat balance's unless the room plainly follows its heater.
`benchmarks/fit_constants.py` sets the constants.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from hil.fit.building.balance import DAY, FREE, TERMS, Balance, Belief
from hil.fit.building.search import HEATS, BuildingSearch
from hil.fit.building.second_step import LOOSE, SecondStep
from hil.fit.physics import HEAVIEST, MOVED, UNKNOWN, Physics
from hil.fit.stretches import Stretches
from hil.fit.uncertainty import with_least_error
from hil.model import Model
from hil.model.building import (
    DYNAMICS,
    HOUR,
    LOSSES,
    RATIO_DOUBT,
    UNTIED_DOUBT,
    USUAL_NEIGHBOURS,
    Building,
    radiator_lag,
    room_path,
    total_loss,
)
from hil.model.goals import RISE_TIME, has_rise, rise
from hil.model.network import outdoor_of
from hil.record import Record

_STARTS = (8 * HOUR, 40 * HOUR)  # the time constants of a light room and of a heavy one
_SKETCH = 20_000  # samples on which G is searched, unless a week has more
# What giving up the steady heat's limit, or the outdoor ratio too, must gain in χ². A real room's
# misfit alone gains up to 0.03 and 0.06 a reading, and 25 is beyond chance in a short record.
UNBALANCED, UNPHYSICAL, _CHANCE = 0.04, 0.15, 25.0
# A room's misfit makes its dynamics seem too sure, so the search holds two beliefs three times as
# tightly as they are known: the steady heat in kelvin, and the share of the loss that is outdoors.
_BALANCED, _EXPOSED = 0.3, 0.13
_TIED = 0.5  # a ratio that ends further from 1 than this is not that of a room
_LEAST_EFFECT = 0.3  # kelvin rms: the shares of a weaker disturbance are as free as at this size
_AGREES = 0.3  # in the logarithm: how far the search's static gain may be from the balance's
# The least standard errors, as shares, since no real room has just two modes.
RISE_ERROR, GAIN_ERROR, NEIGHBOURS_ERROR = 0.09, 0.04, 0.35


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
    physics, samples = Physics(record), Stretches.of(record, structure.disturbances)
    held = {name: prior.parameters[name] for name in prior.fixed} if prior else {}
    held = {name: value for name, value in held.items() if name not in (*HEATS, "sensor_noise")}
    whole, sketch = Balance(structure, record, samples), _sketch(samples, physics)
    search = BuildingSearch(Balance(structure, record, sketch), _tied(whole, held, balanced))
    search.scout([*([prior.parameters] if prior else []), *({"time_constant": t} for t in starts)])

    def follows() -> bool:
        errors = sketch.on_grid(
            np.where(sketch.observed, search.free_errors(), np.nan), len(record)
        )
        return search.solve(search.point).unknowns[0] > 0 and physics.follows(errors)

    def is_sound() -> bool:
        return follows() or (not physics.lift and _is_possible(search))

    _size_weather(search)
    search.descend(search.point)
    if structure.outdoor and not balanced and physics.is_stirred:
        free = replace(search.belief, steady=FREE)
        if balanced is None:
            search.loosen(free, max(UNBALANCED * sketch.count, _CHANCE), is_sound)
        untied = replace(free, ratio=UNTIED_DOUBT)
        search.loosen(untied, max(UNPHYSICAL * sketch.count, _CHANCE), is_sound)
    is_plain, bic = follows(), search.bic()
    (room, doubt), step = search.room(), SecondStep(search, whole, held)
    balance = physics.balance if search.belief.steady < FREE else None
    is_found = is_plain or not structure.outdoor or _is_possible(search)
    is_free = not held.keys() & LOSSES
    least = balance.share if balance else GAIN_ERROR
    if is_found and balance and is_free:
        shift = np.log(step.balanced_gain(room, by_mean=True)) - room[-2]
        if abs(shift) < _AGREES:
            room += doubt[-2] / doubt[-2, -2] * shift
        else:
            is_found = is_plain
    if not is_found:
        step, room, doubt = _as_a_usual_room(step, prior, by_mean=bool(balance))
        least = least if balance else LOOSE
    if not np.isfinite(room).all():
        return None
    is_held = not is_found or (not is_plain and physics.is_held(sketch.index))
    if is_held:
        places = [step.search.names.index(name) for name in DYNAMICS if name not in held]
        doubt[places], doubt[:, places], doubt[places, places] = 0, 0, 1
    model = with_least_errors(step.model(room, doubt), least, UNKNOWN if is_held else RISE_ERROR)
    return BuildingFit(model, bic, abs(model.parameters.get("outdoor_ratio", 0) - 1) < _TIED)


def with_least_errors(model: Model, on_loss: float, on_rise: float = RISE_ERROR) -> Model:
    """Each is a share. With neighbours the room's own gain is far less sure than its heat loss."""
    model = with_least_error(model, lambda each: each.parameters["heat_loss"], on_loss)
    if "neighbour_loss" in model.free:
        model = with_least_error(model, lambda each: total_loss(each.parameters), NEIGHBOURS_ERROR)
    slow, share = model.parameters["time_constant"], model.parameters["air_share"]
    heavier = {"time_constant": slow, "air_share": -share * (1 - share)}
    return with_least_error(model, rise, on_rise, heavier) if has_rise(model) else model


def could_be_a_building(record: Record) -> bool:
    """It needs the outdoor temperature, and two days to tell the weather's lags apart."""
    is_long = len(record) * record.sample_time >= 2 * DAY
    return is_long and record.input_before is None and bool(outdoor_of(tuple(record.disturbances)))


def _tied(balance: Balance, held: dict[str, float], balanced: bool | None) -> Belief:
    structure = balance.structure
    exposure = 1 / (1 + USUAL_NEIGHBOURS[0]) if structure.neighbours else 1.0
    outdoor = np.array([name == structure.outdoor for name in structure.disturbances], dtype=bool)
    sizes = np.where(outdoor, exposure, 1 / balance.spreads[1:])
    steady = _BALANCED if outdoor.any() and balanced is not False else FREE
    return Belief(sizes, steady, _EXPOSED if structure.neighbours else RATIO_DOUBT, held, exposure)


def _size_weather(search: BuildingSearch) -> None:
    structure, spreads = search.balance.structure, search.balance.spreads[1:]
    outdoor = [name == structure.outdoor for name in structure.disturbances]
    totals = search.solve(search.point).unknowns[1:-1].reshape(-1, TERMS).sum(axis=1)
    sizes = np.maximum(np.abs(totals), _LEAST_EFFECT / spreads)
    search.belief = replace(search.belief, sizes=np.where(outdoor, search.belief.exposure, sizes))


def _is_possible(search: BuildingSearch) -> bool:
    values, step = search.values(search.point), search.balance.step
    heat = radiator_lag(values, step).apply(np.ones(math.ceil(RISE_TIME / step) + 1))
    gone = room_path(values, step).apply(heat)[-1]
    return bool(gone > HEAVIEST and search.solve(search.point).unknowns[0] > 0)


def _as_a_usual_room(
    failed: SecondStep, prior: Model | None, by_mean: bool
) -> tuple[SecondStep, np.ndarray, np.ndarray]:
    """The prior's dynamics or the usual ones, the balance's gain, and the noise that they leave."""
    whole, held = failed.balance, failed.held
    belief = _tied(whole, dict(held), by_mean)
    every = BuildingSearch(failed.search.balance, belief)
    point = every.point_at({name: prior.parameters[name] for name in DYNAMICS} if prior else {})
    dynamics = {name: value for name, value in every.values(point).items() if name in DYNAMICS}
    outdoor = 1 + whole.structure.disturbances.index(str(whole.structure.outdoor))
    gain, exposure = whole.spreads[outdoor] / whole.spreads[0], belief.exposure
    if "heat_loss" in held and "neighbour_loss" in held:
        exposure = held["heat_loss"] / (held["heat_loss"] + held["neighbour_loss"])
    if "heat_loss" in held:
        gain = exposure / held["heat_loss"]
    elif "neighbour_loss" in held:
        gain = (1 - exposure) / held["neighbour_loss"]
    room, step = np.array([*point, math.log(gain), exposure]), SecondStep(every, whole, held)
    for _ in range(2):
        if not held.keys() & LOSSES:
            room[-2] = np.log(step.balanced_gain(room, by_mean))
        if not np.isfinite(room[-2]):
            break
        own = replace(every.belief, held=dynamics | dict(held), gain=math.exp(room[-2]))
        noise = BuildingSearch(every.balance, own)
        noise.descend(noise.point)
        _size_weather(noise)
        room[[every.names.index(name) for name in noise.names]] = noise.point
        every.deviation, every.belief = noise.deviation, replace(belief, sizes=noise.belief.sizes)
    doubt = np.diag([*np.full(len(point), 0.1), 0.01, 0.0]) ** 2  # the least errors follow later
    doubt[-2:, -2:] += whole.structure.neighbours * np.outer([1, exposure], [1, exposure]) / 100
    return step, room, doubt


def _sketch(samples: Stretches, physics: Physics) -> Stretches:
    """The part of a long record on which G is searched. Held days would only bias it."""
    day = math.ceil(DAY / physics.step)
    if len(samples) > 10 * day:
        moves = median_filter(physics.moves[::day], 3, mode="nearest")[samples.index // day]
        if np.count_nonzero(moves >= MOVED) >= 3 * day:
            samples = samples.only(np.flatnonzero(moves >= MOVED))
    return samples.most_telling(max(_SKETCH, 7 * day))
