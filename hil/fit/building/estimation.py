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

from hil.durations import DAY
from hil.fit.building.balance import FREE, TERMS, Balance, Belief
from hil.fit.building.search import HEATS, BuildingSearch
from hil.fit.building.second_step import LOOSE, SecondStep
from hil.fit.physics import HEAVIEST, MOVED, PLAIN, UNKNOWN, Physics
from hil.fit.stretches import Stretches
from hil.fit.uncertainty import widened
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
)
from hil.model.goals import RISE_TIME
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
EXACT = 0.25  # they fade, and so does the balance's say, as a free run leaves less than this share
_DROWNED, _CYCLING = 0.35, 0.7  # the two factors of `_feedback_bias`


@dataclass(frozen=True, eq=False)
class BuildingFit:
    model: Model  # with its covariance
    bic: float  # of the first step, comparable with that of any other structure
    physical: bool  # whether the data let the room follow the outdoors one to one


@np.errstate(all="ignore")
def fit_building(
    physics: Physics,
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
    record, samples = physics.record, Stretches.of(physics.record, structure.disturbances)
    held = {name: prior.parameters[name] for name in prior.fixed} if prior else {}
    held = {name: value for name, value in held.items() if name not in (*HEATS, "sensor_noise")}
    whole, sketch = Balance(structure, record, samples), _sketch(samples, physics)
    search = BuildingSearch(Balance(structure, record, sketch), _tied(whole, held, balanced))
    search.scout([*([prior.parameters] if prior else []), *({"time_constant": t} for t in starts)])
    _size_weather(search)
    search.descend(search.point)
    if structure.outdoor and not balanced and physics.is_stirred:
        _loosen(search, physics)
    unexplained, bic = _unexplained(search, physics), search.bic()
    is_plain, trust = unexplained < PLAIN, max(1 - unexplained / EXACT, 0)
    (room, doubt), step = search.room(), SecondStep(search, whole, held)
    balance = physics.balance if search.belief.steady < FREE else None
    is_found = is_plain or not structure.outdoor or _is_possible(search)
    on_loss, on_rise = balance.share if balance else GAIN_ERROR, RISE_ERROR
    if is_found and not is_plain:
        on_rise = np.clip(_feedback_bias(search, physics), RISE_ERROR, UNKNOWN)
    if is_found and balance and not held.keys() & LOSSES:
        shift = np.log(step.balanced_gain(room, by_mean=True)) - room[-2]
        if abs(shift) < _AGREES:
            room += doubt[-2] / doubt[-2, -2] * shift * (1 - trust)
        else:
            is_found = is_plain
    if not is_found:
        step, room, doubt = _as_a_usual_room(step, prior, by_mean=bool(balance))
        on_loss = on_loss if balance else LOOSE
    if not np.isfinite(room).all():
        return None
    if not is_found or (not is_plain and physics.is_held(sketch.index)):
        places = [search.names.index(name) for name in DYNAMICS if name not in held]
        doubt[places], doubt[:, places], doubt[places, places], on_rise = 0, 0, 1, UNKNOWN
    least = (1 - trust) * np.array([on_loss, NEIGHBOURS_ERROR, on_rise])
    model = step.model(room, _with_least_errors(step, room, doubt, *least))
    return BuildingFit(model, bic, abs(model.parameters.get("outdoor_ratio", 0) - 1) < _TIED)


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


def _loosen(search: BuildingSearch, physics: Physics) -> None:
    """Give up the steady heat's limit, and then the outdoor ratio, if the room bears that out."""

    def is_sound() -> bool:
        is_plain = _unexplained(search, physics) < PLAIN
        return is_plain or (not physics.lift and _is_possible(search))

    free, count = replace(search.belief, steady=FREE), search.balance.samples.count
    if search.belief.steady < FREE:
        search.loosen(free, max(UNBALANCED * count, _CHANCE), is_sound)
    search.loosen(replace(free, ratio=UNTIED_DOUBT), max(UNPHYSICAL * count, _CHANCE), is_sound)


def _unexplained(search: BuildingSearch, physics: Physics) -> float:
    balance, unknowns = search.balance, search.solve(search.point).unknowns
    if not unknowns[0] > 0:
        return math.inf
    errors = balance.free_errors(search.values(search.point), unknowns)
    return physics.unexplained(errors, balance.outdoor_weights @ unknowns)


def _feedback_bias(search: BuildingSearch, physics: Physics) -> float:
    """How far feedback may have moved the rise, as a share of it.

    A thermostat answers what the model leaves unexplained, so that is never quite apart from the
    heater's effect. The bias grows as the square of the one over the other, and faster if the
    heater switches so often that the log misses what the thermostat sees.
    """
    unknowns = search.solve(search.point).unknowns
    points = search.point, search.point + 0.05 * _heavier(search)
    here, there = (search.balance.free_errors(search.values(each), unknowns) for each in points)
    if not (change := math.log(_gone(search, points[1]) / _gone(search, points[0]))):
        return 0.0
    drowned = physics.drowned((there - here) / change, here)
    return drowned * max(_DROWNED * drowned, _CYCLING * physics.chatter)


def _heavier(search: BuildingSearch) -> np.ndarray:
    """The way in which a point errs if its rise does."""
    return np.array([{"time_constant": 1, "air_share": -1}.get(name, 0) for name in search.names])


def _is_possible(search: BuildingSearch) -> bool:
    return _gone(search, search.point) > HEAVIEST and search.solve(search.point).unknowns[0] > 0


def _gone(search: BuildingSearch, point: np.ndarray) -> float:
    """The rise over the static gain."""
    values, step = search.values(point), search.balance.step
    heat = radiator_lag(values, step).apply(np.ones(math.ceil(RISE_TIME / step) + 1))
    return float(room_path(values, step).apply(heat)[-1])


def _with_least_errors(
    step: SecondStep,
    room: np.ndarray,
    doubt: np.ndarray,
    on_loss: float,
    on_gain: float,
    on_rise: float,
) -> np.ndarray:
    """With neighbours the room's own gain is far less sure than its heat loss."""
    *points, gain, exposure = np.eye(len(room))
    search, has_neighbours = step.search, step.balance.structure.neighbours
    if "heat_loss" not in step.held:
        doubt = widened(doubt, gain - has_neighbours * exposure / room[-1], on_loss)
    if has_neighbours and "neighbour_loss" not in step.held:
        doubt = widened(doubt, gain, on_gain)
    here, *moved = (_gone(search, (room + 1e-4 * each)[:-2]) for each in (0 * gain, *points))
    slope = gain + np.log(np.divide(moved, here)) @ np.array(points) / 1e-4
    return widened(doubt, slope, on_rise, _heavier(search) @ np.array(points))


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
