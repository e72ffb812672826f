"""Why a fit has failed, where the record itself shows the cause."""

import numpy as np

from hil.durations import format_duration
from hil.fit.blackbox import black_boxes, fit_black_boxes
from hil.fit.checks import has_room_for
from hil.fit.covariance import with_covariance
from hil.fit.dead_time import likely_delays
from hil.fit.multistart import Explorer
from hil.fit.physics import Physics
from hil.fit.quantities import static_gains
from hil.fit.scores import FOLLOWS, residuals, simulation_fit
from hil.fit.search import disturbances_of, search
from hil.fit.selection import Candidate
from hil.fit.stretches import Stretches
from hil.model import Model
from hil.record import Record

_TIED = 0.98  # of the input's variance. With more explained by the weather, little is its own
_COUNTING = 0.95  # of the input's moves are upwards in a meter, and about half in a heater
_FEWEST_MOVES = 20  # a staircase test rises too, but in few steps
_SWITCHED = 3  # the most values that an on/off or three-step heater takes
_POOR = 50  # percent, under which a free run misses by half the room's own swing
_BETTER = 1.2  # times a free run's error, which no fit minimises, and so varies this much
_DECISIVE = 25  # of χ², in the one-step errors
_SOON = 10  # samples, by which a room has begun to answer
_OUTDOOR_GAIN = (0.3, 3.0)  # a room's is 1, and a thermostat's 0


def cause(model: Model, physics: Physics, offset: bool) -> str | None:
    """What is wrong and what to do about it, or None if the record does not show it."""
    explorer = Explorer(Stretches.of(physics.record, disturbances_of(model)))
    return (
        _wrong_column(explorer.samples)
        or _tied(explorer.samples, disturbances_of(model))
        or _unlike_the_model(model, physics, offset, explorer)
        or (None if offset else _other_level(model, physics.record))
    )


def missed_dead_time(model: Model, physics: Physics, offset: bool) -> str | None:
    """The advice for a model that answers the heater earlier than the room does."""
    explorer = Explorer(Stretches.of(physics.record, disturbances_of(model)))
    names = disturbances_of(model)
    if not (delays := likely_delays(explorer, names, model.sample_time)):
        return None
    return _late(model, _neutral(physics, explorer, names, delays), offset)


def _wrong_column(samples: Stretches) -> str | None:
    heater, room = samples.inputs[0], samples.output[samples.observed]
    moves = np.diff(heater)[np.diff(heater) != 0]
    if len(moves) >= _FEWEST_MOVES and np.mean(moves > 0) > _COUNTING:
        return (
            "The input only counts upwards, as an energy meter does, and a fit needs the power. "
            "State the meter's unit in its heading, such as 'Energy (kWh)', or give the power."
        )
    if len(np.unique(room)) <= _SWITCHED < _FEWEST_MOVES <= len(np.unique(heater)):
        return (
            f"The room takes only {len(np.unique(room))} values, as a switched heater does. Check "
            "that --input and --output are not swapped, and that the sensor is fine enough."
        )
    return None


def _tied(samples: Stretches, names: tuple[str, ...]) -> str | None:
    heater, *weather = samples.inputs - samples.inputs.mean(axis=1, keepdims=True)
    if not weather or samples.rest is not None:
        return None
    rows = np.transpose(weather)
    own = heater - rows @ np.linalg.lstsq(rows, heater)[0]
    if own @ own > (1 - _TIED) * (heater @ heater):
        return None
    return (
        f"The input follows {' and '.join(map(repr, names))}, as under a heating curve, so the "
        "data cannot identify their effects apart. The heater needs moves of its own, such as "
        "`hil design` gives it."
    )


def _unlike_the_model(
    model: Model, physics: Physics, offset: bool, explorer: Explorer
) -> str | None:
    names = disturbances_of(model)
    neutral = _neutral(physics, explorer, names, likely_delays(explorer, names, model.sample_time))
    if neutral and model.structure.physical and _cools(neutral, model.structure.outdoor):
        return (
            "The input cools the room: the room falls when the input rises, and this model "
            "takes the input as heat. For a cooler, change the column's sign or use --model "
            "auto. Otherwise check the columns."
        )
    return _late(model, neutral, offset)


def _neutral(
    physics: Physics, explorer: Explorer, names: tuple[str, ...], delays: list[int]
) -> Candidate | None:
    """The best ARMAX model of order 1 or 2, which assumes no sign or level."""
    step, tried = physics.step, []
    for delay in (1, *delays):
        boxes = black_boxes("armax", None, [delay, *[1] * len(names)], names, step)[:2]
        boxes = [box for box in boxes if has_room_for(explorer.sketch, *box.size)]
        for name, optima in fit_black_boxes(explorer, boxes):
            tried.append(Candidate.of(name, optima[0], physics, delay - 1))
    return min(tried, key=lambda each: each.score, default=None)


def _cools(neutral: Candidate, outdoor: str | None) -> bool:
    """A thermostat also lowers the heat as the room rises, but at once, and in any weather."""
    gains, record = static_gains(neutral.model), neutral.record
    if neutral.sound:
        is_physical = not outdoor or _OUTDOOR_GAIN[0] < gains[outdoor].value < _OUTDOOR_GAIN[1]
        falls = is_physical and gains["input"].value < 0
    else:  # its static gains mean nothing, but its first response does
        step = neutral.model.plant.input.apply(np.ones(neutral.dead_time + _SOON))
        falls = step[-1] < 0 and neutral.row["simulation_fit"] > FOLLOWS
    if not falls:
        return False
    known = np.isfinite(record.input + record.output)
    at_once = 100 * (1 - np.corrcoef(record.input[known], record.output[known])[0, 1] ** 2) ** 0.5
    return bool(_BETTER * (100 - neutral.row["simulation_fit"]) < at_once)


def _late(model: Model, neutral: Candidate | None, offset: bool) -> str | None:
    """A dead time is named if the model that has it predicts better, and runs free no worse."""
    if not neutral or neutral.dead_time < max(model.plant.input.delay, 1):
        return None
    record = neutral.record
    ours, theirs = (
        np.nanmean(residuals(each, record, free) ** 2)
        for each, free in ((model, offset), (neutral.model, True))
    )
    if np.isfinite(record.output).sum() * np.log(ours / theirs) < _DECISIVE:
        return None
    error = 100 - (simulation_fit(model, record, offset) or 0)
    if 100 - neutral.row["simulation_fit"] > min(_BETTER * error, 100 - _POOR):
        return None
    return (
        f"The room answers the input {format_duration(neutral.dead_time * model.sample_time)} "
        "late. This model lacks that dead time, or a lag such as a radiator's, so it strays when "
        "it runs free and its gains may be far off. Use --model auto, which finds either. If the "
        "heater has neither, check that its log and the room's keep the same clock."
    )


def _other_level(model: Model, record: Record) -> str | None:
    found = search(model, Stretches.of(record, disturbances_of(model), offset=True))
    if found is None or (freed := with_covariance(found)).covariance is None:
        return None
    if static_gains(freed)["input"].vague or (simulation_fit(freed, record, True) or 0) < FOLLOWS:
        return None
    return (
        f"The room stands about {abs(found.offset):.2g} {'above' if found.offset > 0 else 'below'} "
        "the level that the heater and the weather explain, as with steady heat that is not "
        "measured, or with signals that are deviations. Add --offset."
    )
