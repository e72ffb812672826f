"""From a model and its filters to a `Thermostat`'s settings, and those to plain data and back."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, zip_longest
from typing import Any

import numpy as np

from hil.control.limits import Rules
from hil.control.portable import Path, Section, StuckWatch
from hil.control.thermostat import ThermostatSettings
from hil.control.tuning import FITTED, tune_feedback
from hil.model import Filter, Model, Plant
from hil.model.lags import Lags, lag

NO_LIMIT = 1e30  # stands for a limit that there is not, in JSON and in 32 bits
_GRACE, _LEAST_GRACE = 1800.0, 3  # seconds, in which the weather hardly changes; and samples
_FORGOTTEN = 12  # time constants, after which a millionth or so of a state is left


def holding_input(plant: Plant, levels: Mapping[str, float], offset: float, room: float) -> float:
    """The u that solves the heat balance, room = offset + G(1) u + Σ H(1) level."""
    unheated = offset + sum(path.static_gain * levels[name] for name, path in plant.paths.items())
    return (room - unheated) / plant.input.static_gain


def thermostat_settings(
    model: Model,
    filters: Mapping[str, Filter],
    levels: Mapping[str, float],
    offset: float,
    setpoint: float,
    limits: tuple[float, float],
    feedback: bool,
) -> ThermostatSettings:
    """`levels` has each disturbance's usual value, in the order in which the readings will come."""
    plant, trim = model.plant, tune_feedback(model, limits, doubt=FITTED)
    return ThermostatSettings(
        sample_time=model.sample_time,
        setpoint=setpoint,
        bias=holding_input(plant, levels, offset, setpoint),
        heat_loss=1 / plant.input.static_gain,
        low=limits[0],
        high=limits[1],
        feedback=feedback,
        gain=trim.gain,
        reset=trim.reset,
        smoothing=trim.smoothing,
        grace=max(math.ceil(_GRACE / model.sample_time), _LEAST_GRACE),
        paths=[path_of(name, at, filters[name]) for name, at in levels.items()],
        response=response_of(plant.input),
    )


def response_of(gain: Filter) -> Path:
    """G without its first sample of delay, which lies between a command and the next reading."""
    return path_of("input", 0.0, Filter(gain.num[1:], gain.den) if gain.delay else gain)


def slowest(path: Path) -> float:
    """The filter's longest time constant, in samples, and at least 1."""
    radii = [np.abs(1 + np.roots([1, *each.a[::-1]])).max() for each in path.sections]
    return float(1 / (1 - max(radii, default=0.0)))


def path_of(name: str, level: float, source: Filter) -> Path:
    """A sum of lags gets a section for each, and any other filter one for all its poles."""
    if not isinstance(source, Lags):
        return Path(name, level, *_split(source))
    system = source.state_space()
    poles = np.diag(system.a)
    parts = [_split(Filter([w]) * lag(p)) for w, p in zip(system.c / poles, poles, strict=True)]
    tap, sections = sum(part[1][0] for part in parts), [s for part in parts for s in part[2]]
    return Path(name, level, source.static_gain, [tap], sections)


def memory(settings: ThermostatSettings, rules: Rules) -> int:
    """The samples after which a thermostat that takes over each command has forgotten its start."""
    paths = [*settings.paths, rules.response]
    longest = max(1 / settings.reset, rules.day, *map(slowest, paths))
    taps, patience = max(len(p.taps) for p in paths), StuckWatch("room", rules.sample_time).patience
    return math.ceil(_FORGOTTEN * longest + taps + patience)


def to_dict(settings: ThermostatSettings) -> dict[str, Any]:
    def stored(path: Path) -> dict[str, Any]:
        return path._asdict() | {"sections": [each._asdict() for each in path.sections]}

    response = settings.response and stored(settings.response)
    return settings._asdict() | {"paths": [*map(stored, settings.paths)], "response": response}


def from_dict(stored: Mapping[str, Any]) -> ThermostatSettings:
    """Raises ValueError, or the like, for settings that could not be stepped."""
    fields: dict[str, Any] = {
        "feedback": stored["feedback"] is True,
        "grace": int(stored["grace"]),
        "paths": [*map(_stored_path, stored["paths"])],
        "response": _stored_path(stored["response"]) if stored.get("response") else None,
    }
    fields |= {key: float(stored[key]) for key in ThermostatSettings._fields if key not in fields}
    settings = ThermostatSettings(**fields)
    if not (0 < settings.reset <= 1 and 0 < settings.smoothing <= 1 and settings.heat_loss):
        raise ValueError("the controller's settings are out of range")
    return settings


def _stored_path(stored: Mapping[str, Any]) -> Path:
    sections = [Section(*([*map(float, s[key])] for key in "ac")) for s in stored["sections"]]
    taps = [*map(float, stored["taps"])]
    if not (taps and all(len(each.a) == len(each.c) > 0 for each in sections)):
        raise ValueError("a filter of the controller is not whole")
    path = Path(str(stored["name"]), float(stored["level"]), float(stored["gain"]), taps, sections)
    if not 0 < slowest(path) < math.inf:
        raise ValueError("a filter of the controller is unstable")
    return path


def _split(source: Filter) -> tuple[float, list[float], list[Section]]:
    """F(1), and (F − F(1))/(1 − q⁻¹) as its first taps and the rest.

    The sums are exact, because near q = 1 a slow filter's coefficients cancel in floats.
    """
    num, den = [*map(Fraction, source.num)], [*map(Fraction, np.trim_zeros(source.den, "b"))]
    gain, order, zero = sum(num) / sum(den), len(den) - 1, Fraction(0)
    rest: list[Any] = [*accumulate(n - gain * d for n, d in zip_longest(num, den, fillvalue=zero))][
        :-1
    ]
    taps: list[float] = []
    while not taps or len(rest) > order:  # long division
        first = rest[0] if rest else zero
        rest = [r - first * d for r, d in zip_longest(rest, den, fillvalue=zero)][1:]
        taps.append(float(first))
    sections = [Section(_in_delta(den)[:-1], _in_delta(rest))] if any(rest) else []
    return float(gain), taps, sections


def _in_delta(descending: Sequence[Fraction]) -> list[float]:
    """A polynomial in q, in rising powers of δ = q − 1."""
    rising = descending[::-1]
    return [
        float(sum(math.comb(power, k) * each for power, each in enumerate(rising)))
        for k in range(len(rising))
    ]
