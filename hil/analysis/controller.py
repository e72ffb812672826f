"""The controller that a fit gives for a room, as `hil control` and `hil codegen` both take it."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.config import Config
from hil.config.rig import MEASURE
from hil.control.synthesis import NO_LIMIT, thermostat_settings
from hil.control.thermostat import ThermostatSettings
from hil.data.experiment_file import ConfigSource, as_config, edits_of
from hil.durations import format_duration
from hil.errors import InputError
from hil.fit.earlier import Earlier
from hil.fit.result import Fit, load_fit
from hil.model import Filter, Model
from hil.model.feedforward import feedforward
from hil.units import difference_unit, scale_of

_POOR = 0.25  # of a gain. The safety rules bear an error of 40%, which is under two such deviations
FitSource = Fit | str | os.PathLike[str]


@dataclass(frozen=True)
class ControlPlan:
    config: Config
    settings: ThermostatSettings
    origin: str  # what it was fitted on, in a sentence or two
    warnings: list[str]
    is_poor: bool  # the fit, which the first warning then says
    earlier: Earlier | None  # the fit, for that of the controller's own record to go on from


def plan_controller(
    source: FitSource, given: ConfigSource | None, trial: bool = False
) -> ControlPlan:
    """The file defaults to the fit's own. Only a `trial` may use a fit that is not identified."""
    fit = source if isinstance(source, Fit) else load_fit(source)
    config, summary = config_for(fit, given), fit.summary()
    _require_same_units(summary.get("units", {}), config)
    flaws = [*_vague_gains(summary)]
    if not summary["identified"]:
        flaws = ["The data did not identify this fit's model."]
        if not trial:
            raise InputError(f"{flaws[0]} {fit.warnings[0]} Only a dry run can try such a fit.")
    model, filters = _at_the_files_step(fit, config)
    heater = config.heater
    settings = thermostat_settings(
        model,
        filters,
        {name: _level(name, fit, config) for name in config.disturbances},
        summary["offset"] or 0.0,
        _setpoint(config),
        (heater.min, heater.max) if heater else (-NO_LIMIT, NO_LIMIT),
        config.control.feedback,
    )
    warnings = [*flaws, *(f"The fit: {each}" for each in fit.warnings), *_doubts(settings, config)]
    if given is None and (edits := edits_of(config)):
        warnings.append(
            f"{edits} The fit holds the file as it was. To use it, name it with --config."
        )
    origin = _origin(fit, config)
    return ControlPlan(config, settings, origin, warnings, bool(flaws), fit.as_earlier())


def config_for(fit: Fit, given: ConfigSource | None) -> Config:
    """The experiment file under which a fit's filters are to run."""
    if (config := as_config(given) or fit.config) is None:
        raise InputError(
            "This fit was made from a data file, so it knows no rig. Name the experiment file "
            "with --config."
        )
    if set(fit.filters) != set(config.disturbances):
        raise InputError(
            f"The fit has the disturbances {', '.join(fit.filters) or '(none)'}, and the "
            f"experiment file has {', '.join(config.disturbances)}. Fit again with those."
        )
    return config


def require_same_step(fit: Fit, config: Config) -> None:
    if not math.isclose(fit.model.sample_time, config.sample_time, rel_tol=1e-6):
        raise InputError(
            f"The fit's filter is for a sample time of {fit.model.sample_time:g} s, and the "
            f"experiment file has {config.sample_time:g} s. Fit again with `hil fit --config FILE`."
        )


def _at_the_files_step(fit: Fit, config: Config) -> tuple[Model, dict[str, Filter]]:
    """A physical model holds at any sample time. Polynomials hold only at their own."""
    model = replace(fit.model, sample_time=config.sample_time)
    if not model.structure.physical:
        require_same_step(fit, config)
    elif not math.isclose(fit.model.sample_time, config.sample_time, rel_tol=1e-6):
        return model, feedforward(model.plant, config.weather)
    return model, fit.filters


def _require_same_units(fitted: dict[str, str], config: Config) -> None:
    for name in fitted.keys() & {"input", "room", *config.disturbances}:
        theirs, ours = scale_of(fitted[name]), scale_of(config.unit(name))
        if theirs and ours and theirs != ours:
            raise InputError(
                f"The fit has the {name} in {fitted[name]}, and the experiment file has it in "
                f"{config.unit(name)}. Fit again with `hil fit --config FILE`."
            )


def _level(name: str, fit: Fit, config: Config) -> float:
    """The usual weather. A saved fit must give the same, so its record has no say."""
    levels = (config.operating_point.get(name, MEASURE), fit.operating_point.get(name, 0.0))
    return next(float(each) for each in levels if each != MEASURE)


def _setpoint(config: Config) -> float:
    """A file with neither a rig nor an operating point is in deviations, and is held at 0."""
    point, band = config.operating_point, config.design.comfort
    choices = (
        config.control.setpoint,
        point.get("room"),
        float(np.mean(band)) if band else None,
        None if point or config.heater else 0.0,
    )
    if (setpoint := next((float(each) for each in choices if each is not None), None)) is None:
        raise InputError(
            "The experiment file does not say how warm the room is to be. Add setpoint under "
            "[control], and name the file with --config."
        )
    config.require_holdable(setpoint, "Change control.setpoint.")
    return setpoint


def _vague_gains(summary: dict[str, Any]) -> Iterator[str]:
    """The gains that a room without its sensor is heated by."""
    for name, effect in {"input": "heater's", "outdoor": "outdoor temperature's"}.items():
        value, std = (summary.get(key, {}).get(name) for key in ("static_gain", "static_gain_std"))
        if value and (share := abs((math.inf if std is None else std) / value)) > _POOR:
            known = f"only to ± {share:.0%}" if share < 1 else "hardly at all"
            yield f"This is a poor fit: it knows the {effect} effect on the room {known}."


def _doubts(settings: ThermostatSettings, config: Config) -> Iterator[str]:
    band, unit = config.design.comfort, config.unit("input")
    setpoints = [settings.setpoint, *config.control.schedule.values()]
    most = settings.bias + max(
        settings.heat_loss * (each - settings.setpoint) for each in setpoints
    )
    if config.heater is None:
        yield "The experiment file has no [heater], so the command has no limits."
    elif not settings.low <= most <= settings.high:
        yield (
            f"By the fit, the set point takes {most:.4g} {unit} in the operating point's "
            f"weather, and the heater gives {settings.low:g} to {settings.high:g} {unit}."
        )
    if band and not config.control.schedule and not band[0] <= settings.setpoint <= band[1]:
        yield "The set point lies outside design.comfort, so that band's alarm will be raised."
    if settings.heat_loss < 0:
        yield "By the fit, the input cools the room. Unless it is a cooler, do not use this fit."


def _origin(fit: Fit, config: Config) -> str:
    of = f'"{fit.config.name}"' if fit.config else "a data file"
    rise = fit.model.plant.input.static_gain
    return (
        f"The model {fit.name} was fitted on {fit.summary()['samples']:,} samples of {of}, "
        f"{format_duration(fit.model.sample_time)} apart. By it, the room takes {1 / rise:.4g} "
        f"{config.unit('input')} for each {difference_unit(config.unit('room'))}."
    )
