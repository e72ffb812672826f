"""A file's series made fit for use: without fault codes, and in the units that hil works in."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hil.data.changes import on_change
from hil.data.meters import as_power, counts_up
from hil.data.series import Series, without_fault_codes
from hil.data.temperatures import in_celsius
from hil.data.time.calendar import DAY, HOUR
from hil.errors import InputError, suggest
from hil.units import CELSIUS, convert, scale_of

Terms = dict[str, list[Series]]  # of each signal's sum: most often one
_LEAST_MEANS = 6  # so many readings on the hour, to the millisecond, are no chance


def prepared(signals: Terms, units: Mapping[str, str], notes: list[str]) -> Terms:
    """`units` are those that the user gives, by the signal's name."""
    for name in units.keys() - signals.keys():
        raise InputError(f"--unit names '{name}', which is not read. {suggest(name, signals)}")
    for name in units.keys() & {"room", "outdoor"}:
        if convert(0.0, units[name], CELSIUS) is None:
            raise InputError(f"--unit {name} cannot be '{units[name]}'. Give degC, degF or K.")

    def alone(series: Series, name: str) -> Series:
        series = without_fault_codes(series, notes, commanded=name == "input")
        if len(series.readings[0]) < 2 and not series.events:
            raise InputError(f"{series.label} has only one reading. Export a longer span.")
        series = on_change(series, commanded=name == "input")
        return as_power(replace(series, unit=units.get(name, series.unit)), name, notes)

    terms = {name: [alone(series, name) for series in each] for name, each in signals.items()}
    firsts = in_celsius({name: each[0] for name, each in terms.items()}, units, notes)
    return {
        name: [first, *(_like(first, series, notes) for series in terms[name][1:])]
        for name, first in firsts.items()
    }


def _like(first: Series, series: Series, notes: list[str]) -> Series:
    """A further term of a sum, in the unit of the first."""
    if not (first.unit and series.unit) or first.unit == series.unit:
        return series
    values = convert(series.values, series.unit, first.unit)
    if values is None:
        raise InputError(f"Columns in {first.unit} and {series.unit} cannot be added. Convert one.")
    if scale_of(series.unit) != scale_of(first.unit):
        notes.append(f"{series.label} is converted from {series.unit} to {first.unit}.")
    return replace(series, values=values, unit=first.unit)


def states_or_means(signals: Terms, last: float, notes: list[str]) -> Terms:
    """Home Assistant's history is hourly means and then, for its last days, the states themselves.

    Only one kind is used: the states if there is a day of them before `last`, or else the means.
    """
    room = signals["room"][0]
    count = _hourly_means(room)
    if not count:
        return signals
    change = room.times[count] if count < len(room.times) else np.inf
    states = last - change >= min(DAY, change - room.times[0])
    if states:
        notes.append(
            f"Until {room.format(change)} the rows are hourly means, which would make the room "
            "look slower. Only the states after that are used (--to that time uses the means)."
        )
    else:
        notes.append("The rows are hourly means, so each is placed in the middle of its hour.")

    def part(series: Series, name: str) -> Series:
        if states:
            first = max(0, np.searchsorted(series.times, change, side="right") - 1)
            return replace(series, times=series.times[first:], values=series.values[first:])
        if not (count := _hourly_means(series)):
            return series
        means = replace(series, times=series.times[:count], values=series.values[:count])
        # A mean input holds from its hour's start, and a meter is read at its end.
        later = HOUR / 2 if name != "input" else HOUR * counts_up(means.readings[1])
        return replace(means, times=means.times + later, events=False)

    return {name: [part(series, name) for series in terms] for name, terms in signals.items()}


def _hourly_means(series: Series) -> int:
    """How many of the first rows of a history are hourly means, each stamped at its start."""
    count = int(np.argmax(np.append(series.times % HOUR != 0, True)))
    return count if series.events and count >= _LEAST_MEANS else 0
