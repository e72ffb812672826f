"""The input's column: when each of its values holds, and its level before the record."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hil.data.doubts import Doubt
from hil.data.resample import sampled
from hil.data.series import Series
from hil.data.signals import Terms
from hil.errors import InputError
from hil.model.network import outdoor_of

_MEAN_NAME = re.compile(r"(\((TimeStep|Hourly)\)|_Avg|_Tot)'$")  # EnergyPlus's and Campbell's
_LAGS = 4  # rows of every signal that foretell the next: room, wall, radiator and sensor
_MOST_ROWS = 50_000  # more only cost time
_CLEAR = 4  # standard errors
# `benchmarks.logs` shows what these two let through. Below them, either reading fits alike.
_CORRELATED = 0.4
_EARLY = 0.15
_HEATED = 8.0  # kelvin above the outdoors, on average, at which no room is being cooled


@dataclass(frozen=True)
class Timing:
    """How the room goes with the input's surprise, which is what earlier rows do not foretell."""

    correlation: float = 0.0  # with the room's surprise in the same row
    same_row: float = 0.0  # that, in standard errors
    next_row: float = 0.0  # the input's further effect a row later, in standard errors
    share: float = 0.0  # the room's move in the same row, over that by the next

    @property
    def is_early(self) -> bool:
        """The room has risen by the heat's own row. Feedback alone would give the other sign."""
        return self.same_row > _CLEAR and self.correlation > _CORRELATED and self.share > _EARLY

    @property
    def is_prompt(self) -> bool:
        return self.next_row > _CLEAR and (self.same_row < _CLEAR or self.share < _EARLY)


def held(signals: Terms, stamp: str | None, notes: list[str]) -> list[Series]:
    """The input's terms, with each value at the time from which it holds."""
    if stamp not in (None, "start", "end"):
        raise InputError(f"--input-stamp cannot be '{stamp}'. Choose start or end.")
    terms = signals["input"]
    rows = [series for series in terms if stamp or not series.events]
    if not rows:
        return terms
    label = " + ".join(series.label for series in rows)
    why = ""
    if stamp is None:
        stamp, why = _inferred_stamp(rows, label, signals, notes)
    if stamp == "start":
        notes.append(
            f"{label} is taken to hold from each row's time until the next{why} "
            "(--input-stamp end says that it is the mean over the step before)."
        )
        return terms
    notes.append(
        f"{label} is taken as the mean over the step before each row's time{why} "
        "(--input-stamp start says otherwise)."
    )
    return [
        replace(each, times=each.times - each.cadence.step)
        if any(each is s for s in rows)
        else each
        for each in terms
    ]


def _inferred_stamp(
    terms: list[Series], label: str, signals: Terms, notes: list[str]
) -> tuple[str, str]:
    """The stamp, and the clause that gives its reason.

    Where the room is a mean too, it does not matter at which end the rows are stamped: a row's
    heat has warmed that row's room.
    """
    first = terms[0]
    times, step = first.times, first.cadence.step
    heater = np.sum([_latest(series, times, step) for series in terms], axis=0)
    room = _latest(signals["room"][0], times, step)
    weather = {
        name: sampled(each[0], times, each[0].cadence.reach)
        for name, each in signals.items()
        if name not in ("input", "room")
    }
    heater[1:][np.diff(times) > first.cadence.reach] = np.nan
    timing, is_named = timing_of(heater, room, *weather.values()), _MEAN_NAME.search(first.label)
    outdoor = outdoor_of(tuple(weather))
    cure = "If each row holds the mean over the step before its time, give --input-stamp end."
    if timing.is_early:
        if is_named or (outdoor and _is_heat(heater, room - weather[outdoor])):
            return "end", ", since the room has risen with it by the same row"
        notes.append(Doubt(f"The room rises with {label} in the same row. {cure}"))
    elif timing.is_prompt:
        return "start", ", since the room answers it a row later"
    elif is_named:
        notes.append(Doubt(f"{label} is named like a mean. {cure}"))
    return "start", ". That is assumed, since the data cannot tell"


def _latest(series: Series, times: np.ndarray, step: float) -> np.ndarray:
    """The last value within a step before each time. A line to the next would tell the future."""
    before = np.searchsorted(series.times, times + 0.05 * step) - 1
    is_fresh = series.events | (times - series.times[before] < 0.95 * step)
    return np.where((before >= 0) & is_fresh, series.values[before], np.nan)


def _is_heat(heater: np.ndarray, lift: np.ndarray) -> bool:
    """A cooler's thermostat also raises the input with the room, but most in warm weather."""
    known = np.isfinite(heater + lift)
    heater, lift = heater[known], lift[known]
    together = (heater - heater.mean()) @ lift / len(lift)
    return bool(together > -0.5 * heater.std() * lift.std() * (lift.mean() > _HEATED))


def timing_of(heater: np.ndarray, room: np.ndarray, *weather: np.ndarray) -> Timing:
    """From evenly spaced rows, with NaN for what is missing."""
    signals, span = np.array([heater, room, *weather]), _LAGS + 2
    gaps = np.cumsum(np.append(0, ~np.isfinite(signals).all(axis=0)))
    now = _LAGS + np.flatnonzero(gaps[span:] == gaps[:-span])
    if len(now) < 3 * span * len(signals):
        return Timing()
    now = now[:: len(now) // _MOST_ROWS + 1]
    signals = signals - signals[:, now].mean(axis=1, keepdims=True)
    sizes = signals[:, now].std(axis=1, keepdims=True)
    signals /= np.where(sizes > 0, sizes, 1.0)
    past = [signals[:, now - lag] for lag in range(1, _LAGS + 1)]
    known = np.vstack([*past, signals[2:, now], np.ones(len(now))]).T
    wanted = np.array([signals[0, now], signals[1, now], signals[1, now + 1]]).T
    heat, same, later = (wanted - known @ np.linalg.lstsq(known, wanted)[0]).T
    if heat.std() < 1e-6:
        return Timing()
    squares = same @ same + 1e-12 * len(now)  # of rounding, in a record without noise
    own, rest = (each - same * (each @ same) / squares for each in (heat, later))
    return Timing(
        correlation=float(heat @ same / np.sqrt(heat @ heat * squares)),
        same_row=_in_errors(heat, same),
        next_row=_in_errors(own, rest),
        share=float(heat @ same / (abs(heat @ later) + 1e-150)),
    )


def _in_errors(cause: np.ndarray, effect: np.ndarray) -> float:
    """A slope over its standard error: the usual one or White's, whichever is larger."""
    errors = effect - cause * (cause @ effect) / (cause @ cause + 1e-150)
    variance = max(cause @ cause * np.mean(errors**2), cause**2 @ errors**2, 1e-150)
    return float(cause @ effect / np.sqrt(variance))


def level_before(terms: list[Series], start: float, step: float) -> float | None:
    """The level that a step test left at its first time, or so soon that no sample shows it."""
    series, *more = terms
    times, values = series.readings
    if more or start - times[0] >= step:
        return None
    changes = times[1:][np.diff(values) != 0]
    return float(values[0]) if len(changes) == 1 and changes[0] < start + step else series.replaced
