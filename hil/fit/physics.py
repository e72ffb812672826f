"""What a record says without any model, and so what a fit of it may claim.

A thermostat ties the heater to the room as tightly as the room's own physics does, and a fit can
find either. Two plain facts tell them apart: the mean heat must make up for the mean loss, and a
room that was moved by its heater is not explained by the weather and the time of day alone.
`benchmarks/fit_constants.py` sets the constants.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from hil.durations import DAY, HOUR
from hil.fit.quantities import Estimate
from hil.fit.stretches import filled
from hil.model.building import STEADY_DOUBT
from hil.model.lags import lag, pole_of
from hil.model.network import outdoor_of
from hil.record import Record

MOVED = 0.08  # kelvin rms, below which a room was held
HEAVIEST = 0.1  # the least share of its way that a room goes in 8 h, as its air alone does
UNKNOWN = 0.7  # the least standard error of a held room's rise, as a share of it
PLAIN = 0.5  # of what a thermostat on a timetable leaves unexplained
_SHELTERED = 0.1  # an outdoor gain below that of any flat
_IQR = 1.349  # standard deviations between the quartiles of a normal distribution
_LEAST_LIFT = 3.0  # kelvin over the outdoors; a person and the sun give as much
_USUAL_SWING = 4.0  # kelvin rms, of the outdoors in a winter week
_CLEARLY, _SOON = 3.0, 4  # standard errors, and steps
_SLOW = 6 * HOUR  # means over this time hide a thermostat's cycles and a logger's timing
_LAGS = np.array([0, 3, 12, 48]) * HOUR  # between them, those of any wall


class Physics:
    def __init__(self, record: Record) -> None:
        self.record, self.step = record, record.sample_time
        self._outdoor = outdoor_of(tuple(record.disturbances))
        self._known = np.isfinite(record.input + record.output + sum(record.disturbances.values()))

    @cached_property
    def lift(self) -> float | None:
        """The room's mean over the outdoors, if the record has a balance.

        Under half a day has none, and nor has a mild spell or a record in deviations.
        """
        record, known = self.record, self._known
        if (
            not self._outdoor
            or record.input_before is not None
            or known.sum() * self.step < DAY / 2
        ):
            return None
        lift = float((record.output - record.disturbances[self._outdoor])[known].mean())
        power = record.input[known] * (1 if lift > 0 else np.sign(record.input[known].mean()))
        is_whole = power.mean() > -min(power.min(), 0)  # it keeps to one side of 0
        return lift if abs(lift) >= _LEAST_LIFT and is_whole else None

    @cached_property
    def plain_loss(self) -> float | None:
        """The mean input over the mean difference between room and outdoors. A cooler's is < 0."""
        return self.lift and float(self.record.input[self._known].mean()) / self.lift

    @cached_property
    def balance(self) -> Estimate | None:
        """That loss, with the error that steady unmeasured heat gives it.

        Nothing shows such heat. Any room has a little, and more is taken to be there where more
        is seen to come and go.
        """
        if not (self.lift and self.plain_loss and self._outdoor):
            return None
        heat, room = self.record.input / self.plain_loss, filled(self.record.output)
        cold = filled(self.record.disturbances[self._outdoor])

        def explanations() -> Iterator[np.ndarray]:
            """A late radiator, mass, walls and windows. Each may have only a positive weight."""
            yield from (np.gradient(filled(heat)), -np.gradient(filled(heat)), np.gradient(room))
            for each in map(lag, pole_of(_LAGS[1:], self.step)):
                yield from (x - x[0] - each.apply(x - x[0]) for x in (room, cold))
            for name in self.record.disturbances.keys() - {self._outdoor}:
                for row in self._lagged(name):
                    yield from [-row] if name == "solar" else [-row, row]

        own, columns = self._table(heat - room + cold, explanations(), _SLOW)
        unmeasured = nnls(columns, own, maxiter=1000)[1] / math.sqrt(len(own))
        share = math.hypot(STEADY_DOUBT, unmeasured) / self.lift
        return Estimate(self.plain_loss, abs(share * self.plain_loss))

    def unexplained(self, errors: np.ndarray, outdoor_gain: float) -> float:
        """A free run's errors over a thermostat's, in means over hours.

        Below `PLAIN`, the room plainly follows its heater as that model says. One that hardly
        feels the outdoors looks like a thermostat itself, so its errors count double.
        """
        if not self.is_stirred:
            return math.inf
        part = self._where(errors)
        left = _rms(part._table(errors, [], part._span)[0])
        left *= 2 if self._outdoor and outdoor_gain < _SHELTERED else 1
        return left / (part._thermostat_error(part._span) + 1e-300)

    def drowned(self, effect: np.ndarray, errors: np.ndarray) -> float:
        """The rms of the errors over that of an effect, in changes that last from 3 h to a day.

        Neither counts what the weather could explain.
        """
        part = self._where(errors)
        rows = [effect, *chain(*map(self._lagged, self.record.disturbances))]
        own, *others = (part._means(x, _SLOW / 2) - part._means(x, DAY) for x in (errors, *rows))
        both, weather = np.transpose([own, others[0]]), np.reshape(others[1:], (-1, len(own))).T
        left, seen = (both - weather @ np.linalg.lstsq(weather, both)[0]).T
        return _rms(left) / (_rms(seen) + 1e-300)

    def _where(self, errors: np.ndarray) -> "Physics":
        """Of the samples at which a model has errors."""
        return Physics(replace(self.record, output=self.record.output + 0 * errors))

    @cached_property
    def is_stirred(self) -> bool:
        """False for a room that hardly moves, but with the weather or by a timetable.

        A record without a balance may be in any unit, so its measure is the outdoors' own swing.
        """
        if not self._outdoor:
            return True
        swing = float(np.nanstd(self.record.disturbances[self._outdoor]))
        least = MOVED if self.lift else min(MOVED, MOVED * swing / _USUAL_SWING)
        return self._thermostat_error(self._span) > least

    @property
    def _span(self) -> float:
        return min(_SLOW, self.step * int(self._known.sum()) / 20)

    def _thermostat_error(self, span: float) -> float:
        """What is left of the room if a thermostat on a timetable holds it against the weather."""
        record = self.record

        def explanations() -> Iterator[np.ndarray]:
            for name in record.disturbances:
                yield from self._lagged(name)
            if self._known.sum() * self.step >= 3 * DAY:
                clock = 2 * math.pi * self.step * np.arange(len(record)) / DAY
                yield from (wave(n * clock) for n in (1, 2, 3) for wave in (np.cos, np.sin))

        room, heater = self._beyond(record.output, explanations(), span)
        droop = room @ heater / (heater @ heater + 1e-300)
        droop *= droop * (self.plain_loss or 1) < 0  # it works against the room, and not with it
        return _rms(room - droop * heater)

    def shows_thermostat(self, errors: np.ndarray, delay: int) -> bool:
        """Whether a cooler with this delay and these free-run errors is a heater's thermostat.

        That tells the room by the same instant's input, or has it rise after a high one.
        """
        if self._thermostat_error(0.0) < np.nanstd(errors):
            return True
        delay = max(delay, 1)
        return self._rising(delay, 1) > -_CLEARLY and self._rising(delay, _SOON) > 0

    def _rising(self, delay: int, steps: int) -> float:
        """The room's rise over these steps against the input, in standard errors."""
        record = self.record
        later = np.append(record.output, np.full(delay + steps, np.nan))[delay - 1 :]
        rises = (later[steps:] - later[:-steps])[: len(record)]
        if not (part := Physics(replace(record, output=rises)))._known.any():
            return 0.0
        own, heater = part._beyond(rises, record.disturbances.values(), 0.0)
        return float(own @ heater / (_rms(own) * _rms(heater) * math.sqrt(len(own)) + 1e-300))

    @property
    def chatter(self) -> float:
        """How far the input moves about its means over 3 h, over how far those move."""
        means = self._means(self.record.input, _SLOW / 2)
        return float(np.std(self.record.input[self._known] - means) / (means.std() + 1e-300))

    def is_held(self, samples: np.ndarray | None = None) -> bool:
        """Whether a heated room stood still on most days, or on most of these samples' days."""
        chosen = self._known if samples is None else samples
        return bool(self.lift and np.median(self.moves[chosen]) < MOVED)

    @cached_property
    def moves(self) -> np.ndarray:
        """At each sample, how far the room's hourly means move within that day, in kelvin rms.

        It is taken from their quartiles, so that a sunny noon or an airing does not count.
        """
        room, size = np.full(len(self.record), np.nan), math.ceil(DAY / self.step)
        room[self._known] = self._means(self.record.output, HOUR)
        days = np.array_split(room, max(len(room) // size, 1))
        known = (day[np.isfinite(day)] for day in days)
        spreads = [np.ptp(np.quantile(day, [0.25, 0.75])) if len(day) else 0.0 for day in known]
        return np.repeat(np.divide(spreads, _IQR), [*map(len, days)])

    def _lagged(self, name: str) -> Iterator[np.ndarray]:
        weather = filled(self.record.disturbances[name])
        return (lag(pole).apply(weather - weather.mean()) for pole in pole_of(_LAGS, self.step))

    def _means(self, signal: np.ndarray, span: float) -> np.ndarray:
        """The mean of the known samples around each known one."""
        size, known = max(round(span / self.step), 1), self._known
        sums, counts = uniform_filter1d([np.where(known, signal, 0), known], size, mode="constant")
        return sums[known] / counts[known]

    def _beyond(self, signal: np.ndarray, rows: Iterable[np.ndarray], span: float) -> np.ndarray:
        """Such means of the signal and of the input, less what the rows explain."""
        own, columns = self._table(signal, chain([self.record.input], rows), span)
        both, others = np.column_stack([own, columns[:, 0]]), columns[:, 1:]
        return (both - others @ np.linalg.lstsq(others, both, rcond=1e-9)[0]).T

    def _table(
        self, signal: np.ndarray, rows: Iterable[np.ndarray], span: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """For a regression: such means, centred, and the rows' as columns of one size."""
        every = max(int(span / self.step / 6), len(signal) // 100_000, 1)
        own = self._means(signal, span)[::every]
        columns = np.reshape(
            [self._means(row, span)[::every].copy() for row in rows], (-1, len(own))
        )
        scales = np.abs(columns).max(axis=1, keepdims=True) + 1e-300
        return own - own.mean(), ((columns - columns.mean(axis=1, keepdims=True)) / scales).T


def _rms(signal: np.ndarray) -> float:
    return float(np.sqrt(np.mean(signal**2)))
