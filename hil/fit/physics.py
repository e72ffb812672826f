"""What a record says without any model, and so what a fit of it may claim.

A thermostat ties the heater to the room as tightly as the room's own physics does, and a fit can
find either. Two plain facts tell them apart: the mean heat must make up for the mean loss, and a
room that was moved by its heater is not explained by the weather and the time of day alone.
`benchmarks/fit_constants.py` sets the constants.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls
from scipy.stats import iqr

from hil.fit.quantities import Estimate
from hil.fit.stretches import filled
from hil.model.building import HOUR, STEADY_DOUBT
from hil.model.lags import lag, pole_of
from hil.model.network import outdoor_of
from hil.record import Record

DAY = 24 * HOUR
_LEAST_LIFT = 3.0  # kelvin over the outdoors; a person and the sun give as much
_SLOW = 6 * HOUR  # means over this time hide a thermostat's cycles and a logger's timing
_LAGS = np.array([0, 3, 12, 48]) * HOUR
MOVED = 0.08  # kelvin rms, below which a room was held
_FOLLOWS = 0.5  # of what a thermostat on a timetable leaves unexplained


class Physics:
    def __init__(self, record: Record) -> None:
        self._record, self.step = record, record.sample_time
        signals = [record.input, record.output, *record.disturbances.values()]
        self._known = np.isfinite(signals).all(axis=0)

    @cached_property
    def balance(self) -> Estimate | None:
        """The mean input over the mean difference between room and outdoors.

        Under a day has none, and nor has a cooler, a mild spell or a record in deviations. Its
        error is the steady heat that nobody measures, which is taken to be as large as the
        unmeasured heat that is seen to come and go.
        """
        record, known = self._record, self._known
        outdoor = outdoor_of(tuple(record.disturbances))
        if not outdoor or record.input_before is not None or known.sum() * self.step < DAY:
            return None
        heater, lift = record.input[known], (record.output - record.disturbances[outdoor])[known]
        if lift.mean() < _LEAST_LIFT or not heater.mean() > abs(min(heater.min(), 0)):
            return None
        value = heater.mean() / lift.mean()
        doubt = max(STEADY_DOUBT, self._unmeasured(record.input / value, outdoor))
        return Estimate(float(value), float(value * doubt / lift.mean()))

    def _unmeasured(self, heat: np.ndarray, outdoor: str) -> float:
        """The rms of the heat, in kelvin, that no mass, wall, window or late radiator explains."""
        room, weather = filled(self._record.output), dict(self._record.disturbances)
        cold = filled(weather.pop(outdoor))
        late = np.gradient(filled(heat))
        rows = [late, -late, np.gradient(room)]
        for pole in pole_of(_LAGS, self.step):
            rows += [x - x[0] - lag(pole).apply(x - x[0]) for x in (room, cold)]
            for name, signal in weather.items():
                lagged = lag(pole).apply(filled(signal) - np.nanmean(signal))
                rows += [-lagged] if name == "solar" else [lagged, -lagged]
        own, *others = (self._means(each, _SLOW) for each in (heat - room + cold, *rows))
        columns = np.transpose([(x - x.mean()) / (x.std() + 1e-300) for x in others])
        return float(nnls(columns, own - own.mean(), maxiter=1000)[1] / math.sqrt(len(own)))

    def follows(self, errors: np.ndarray) -> bool:
        """Whether a free run with these errors shows the heater moving the room, over hours."""
        part = Physics(replace(self._record, output=self._record.output + 0 * errors))
        span = min(_SLOW, self.step * part._known.sum() / 20)
        left = _rms(part._means(errors, span))
        return self.is_stirred and left < _FOLLOWS * part.thermostat_error(span)

    @cached_property
    def is_stirred(self) -> bool:
        """False for a heated room that hardly moves, but with the weather or by a timetable."""
        return self.balance is None or self.thermostat_error(_SLOW) > MOVED

    def thermostat_error(self, span: float = 0.0) -> float:
        """What is left of the room if a thermostat on a timetable holds it against the weather."""
        record, times = self._record, self.step * np.arange(len(self._record))
        rows = list(self._weather)
        if self._known.sum() * self.step >= 3 * DAY:
            rows += [f(2 * math.pi * n * times / DAY) for n in (1, 2, 3) for f in (np.cos, np.sin)]
        room, heater = (self._beyond(x, rows, span) for x in (record.output, record.input))
        droop = min(room @ heater / (heater @ heater + 1e-300), 0)
        return _rms(room - droop * heater)

    @cached_property
    def moves(self) -> np.ndarray:
        """At each sample, how far the room's hourly means move within that day, in kelvin rms.

        It is taken from their quartiles, so that a sunny noon or an airing does not count.
        """
        room, size = np.full(len(self._record), np.nan), math.ceil(DAY / self.step)
        room[self._known] = self._means(self._record.output, HOUR)
        days = [day[np.isfinite(day)] for day in np.array_split(room, max(len(room) // size, 1))]
        moves = [iqr(day, scale="normal") if len(day) > 1 else 0.0 for day in days]
        return np.interp(np.linspace(-0.5, len(days) - 0.5, len(room)), range(len(days)), moves)

    @cached_property
    def _weather(self) -> list[np.ndarray]:
        poles = pole_of(_LAGS, self.step)
        weather = map(filled, self._record.disturbances.values())
        return [lag(pole).apply(v - v.mean()) for v in weather for pole in poles]

    def _means(self, signal: np.ndarray, span: float) -> np.ndarray:
        """The mean of the known samples around each known one."""
        size, known = max(round(span / self.step), 1), self._known
        sums, counts = uniform_filter1d([np.where(known, signal, 0), known], size, mode="constant")
        return sums[known] / counts[known]

    def _beyond(self, signal: np.ndarray, rows: list[np.ndarray], span: float) -> np.ndarray:
        """Those means, less what the rows' means and a constant explain."""
        own, *others = (self._means(each, span) for each in (signal, *rows))
        columns = np.column_stack([np.ones(len(own)), *others])
        columns /= np.linalg.norm(columns, axis=0) + 1e-300
        return own - columns @ np.linalg.lstsq(columns, own, rcond=1e-9)[0]


def _rms(signal: np.ndarray) -> float:
    return float(np.sqrt(np.mean(signal**2)))
