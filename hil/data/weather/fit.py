"""A disturbance's spectrum, from recorded weather."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.data.doubts import sort_notes
from hil.data.files import Files, Paths
from hil.data.options import Column, Options, parse_step
from hil.data.resample import sampled
from hil.data.series import Series
from hil.data.source import MAX_ROWS
from hil.data.weather.cycles import DAY, Cycles, split_cycles
from hil.data.weather.process import DRIFT, Part, autocovariance, fit_parts, sampled_spectrum
from hil.data.weather.recording import in_months, read_weather, usual_gap
from hil.data.weather.variogram import Variogram, measure_variogram
from hil.durations import format_duration
from hil.errors import InputError
from hil.model import Spectrum

_CHECKED_LAGS = np.array([1, 3, 6, 12, 24, 48, 96]) * 3600.0
_SHORTEST_RECORD = 3 * DAY


@dataclass(frozen=True)
class Check:
    """A figure of the record, with its season taken out, beside the model's."""

    data: float
    model: float


@dataclass(frozen=True)
class WeatherFit:
    name: str
    column: str
    unit: str
    sample_time: float  # seconds; the spectrum holds for no other
    spectrum: Spectrum
    mean: float
    std: Check
    autocorrelation: dict[float, Check]  # by lag in seconds
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()  # what had to be assumed

    def to_toml(self) -> str:
        """The lines for the experiment file. The coefficients need every digit."""
        key = self.name if re.fullmatch(r"[\w-]+", self.name, re.ASCII) else json.dumps(self.name)
        shape, variance = self.spectrum.shape, self.spectrum.variance
        return (
            f"[disturbances.{key}]\n"
            f"spectrum = {{ num = {shape.num.tolist()}, den = {shape.den.tolist()}, "
            f"variance = {variance!r}, sample_time = {self.sample_time:.12g} }}\n\n"
            f"[operating_point]\n{key} = {float(f'{self.mean:.4g}')}\n"
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "column": self.column,
            "unit": self.unit,
            "sample_time": self.sample_time,
            "spectrum": self.spectrum.shape.to_dict() | {"variance": self.spectrum.variance},
            "mean": self.mean,
            "std": vars(self.std),
            "autocorrelation": [{"lag": lag, **vars(c)} for lag, c in self.autocorrelation.items()],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def fit_weather(
    paths: Paths,
    *,
    name: str = "outdoor",
    column: Column | None = None,
    sample_time: str | float | None = None,
    months: Sequence[int] | None = None,
    **options: Any,
) -> WeatherFit:
    """Fit v = M s, daily cycle included and season left out, at the experiment's sample time.

    `sample_time` defaults to the record's own step. `months` count from 1. `options` are the
    fields of `hil.data.options.Options`.
    """
    step, notes = parse_step(sample_time), list[str]()
    series = read_weather(Files(paths, Options(**options), step), {name: column}, notes)[name]
    if step is None:
        step = series.cadence.step
        notes.append("The sample time is the record's own. Give the experiment's: --sample-time.")
    times, values, spacing = _evenly_spaced(series, step)
    chosen = in_months(times, series.epoch, months)
    _check_enough(series, times[chosen], values[chosen])
    cycles = split_cycles(times, values, chosen)
    data = measure_variogram(times[chosen], cycles.remainder, spacing, cycles.daily_variances)
    if len(data.lags) < 4:
        raise InputError(f"{series.label} has too few readings within a week of each other.")
    parts = fit_parts(data, step)
    variance = sum(part.variance for part in parts)
    notes += _caveats(cycles, data, parts, step, whole_year=months is None)
    plain, warnings = sort_notes(notes)
    return WeatherFit(
        name=name,
        column=series.label.strip("'"),
        unit=series.unit,
        sample_time=step,
        spectrum=sampled_spectrum(parts, step),
        mean=cycles.mean,
        std=Check(math.sqrt(data.variance), math.sqrt(variance)),
        autocorrelation=_autocorrelation(data, parts),
        notes=plain,
        warnings=warnings,
    )


def _evenly_spaced(series: Series, step: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Readings a whole number of steps apart, and that step. Only uneven ones are resampled."""
    times, values = series.readings
    intervals = np.diff(times)
    spacing = float(np.quantile(intervals, 0.02, method="lower"))
    multiples = intervals / spacing
    if not series.events and np.mean(np.abs(multiples - multiples.round()) < 0.05) > 0.98:
        return times, values, spacing
    spacing = max(series.cadence.step, min(step, 3600.0), np.ptp(times) / MAX_ROWS)
    grid = np.arange(times[0], times[-1], spacing)
    values = sampled(series, grid, usual_gap(series))
    return grid[np.isfinite(values)], values[np.isfinite(values)], spacing


def _check_enough(series: Series, times: np.ndarray, values: np.ndarray) -> None:
    if len(times) < 48 or np.ptp(times) < _SHORTEST_RECORD:
        span = format_duration(np.ptp(times) if len(times) else 0)
        raise InputError(
            f"{series.label} has {len(times)} readings over {span} to fit. A spectrum needs at "
            "least 48 over three days, and is better from months. Check --months and --time-unit."
        )
    if np.ptp(values) == 0:
        raise InputError(f"{series.label} never changes. Choose another column with --column.")


def _autocorrelation(data: Variogram, parts: list[Part]) -> dict[float, Check]:
    nearest = np.unique(np.abs(data.lags[:, None] - _CHECKED_LAGS).argmin(axis=0))
    model = autocovariance(parts, data.lags[nearest]) / sum(part.variance for part in parts)
    measured = 1 - data.values[nearest] / data.variance
    checks = map(Check, measured.tolist(), model.tolist())
    return dict(zip(data.lags[nearest].tolist(), checks, strict=True))


def _caveats(
    cycles: Cycles, data: Variogram, parts: list[Part], step: float, *, whole_year: bool
) -> list[str]:
    notes = []
    if cycles.seasonal_std > 0.01 * math.sqrt(data.variance):
        hint = " --months fits one season, with its own mean." if whole_year else ""
        notes.append(
            f"The seasonal swing (standard deviation {cycles.seasonal_std:.3g}) is taken out, "
            f"since it is not weather within an experiment.{hint}"
        )
    if step < 0.99 * data.lags[0]:
        notes.append(
            f"The readings are at least {format_duration(data.lags[0])} apart. For faster changes "
            "the spectrum is the model's extrapolation."
        )
    if not cycles.daily_resolved:
        notes.append("With under three readings a day, the daily cycle is understated or absent.")
    elif (
        all(p.period == DRIFT for p in parts) and cycles.daily_variances.sum() > data.variance / 20
    ):
        notes.append(
            f"The spectrum has no daily peak, which a filter at {format_duration(step)} cannot "
            "hold. It can at sample times from about 30 s to 8 h."
        )
    return notes
