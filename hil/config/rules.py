"""What the experiment file comes to for the safety rules, with the defaults that it leaves open."""

import math

from drivers.settings import ScaledSensorSettings
from hil.config.experiment import Config
from hil.config.rig import MEASURE
from hil.control.limits import Bounds, Rules
from hil.control.portable import Path, PathFilter, Range
from hil.control.synthesis import NO_LIMIT, response_of, slowest
from hil.control.thermostat import Thermostat, ThermostatSettings
from hil.durations import HOUR
from hil.model import Filter
from hil.units import CELSIUS, Scale, scale_of

# In °C. A probe that is cut off gives −40 or −127, and one that has just been powered 85.
_PLAUSIBLE = {"room": (-39.9, 80.0), "outdoor": (-70.0, 60.0)}
_ANY_TEMPERATURE, _CUT_OFF = (-70.0, 300.0), -40.0
_SUN = Range(-2000.0, 2500.0)  # W/m². A simulated sun, or one in deviations, goes far below 0
_REACH = 30.0  # kelvin around each level that the file states, so that an oven can be the room
_SHOWN = 0.06  # of the final rise, so that a swing takes little of the heater's range
# A guess knows neither the sun nor the people, so it strays from a sound room for hours.
_GUESS_CREDIT = 5.0
_ROOM_LAG = 6 * HOUR  # the rules' times shrink in proportion for a rig that is quicker than this


def plausible_range(config: Config, name: str) -> Range:
    """A sensor's own `plausible`, or else a temperature's default within its model's range.

    A file without an operating point is in deviations, which may be of any size.
    """
    sensor, scale = config.sensors.get(name), _temperature_scale(config, name)
    stated = Range()
    if isinstance(sensor, ScaledSensorSettings) and sensor.plausible:
        stated = Range(*sensor.plausible)
        if sensor.has_own_range:
            return stated
    if name == "solar" and config.unit(name) == "W/m²":
        return Range(max(_SUN.low, stated.low), min(_SUN.high, stated.high))
    if not (scale and any(at for key, at in config.operating_point.items() if key != "settle")):
        return stated
    point = config.operating_point
    levels = [point.get(name)]
    if name == "room" and config.safety:
        levels += [config.safety.min_room, config.safety.max_room]
    if name == "room" and config.heater and not (config.design.comfort or name in point):
        unheated = config.heater.min - float(point.get("input", 0.0))  # as a simulator has it
        levels.append(min(config.prior.plant.input.static_gain * unheated, 0.0))
    known = [float(each) for each in levels if each not in (None, MEASURE, NO_LIMIT)]
    low, high = (
        (end - scale.zero) / scale.factor for end in _PLAUSIBLE.get(name, _ANY_TEMPERATURE)
    )
    reach = _REACH / scale.factor
    low, high = (
        min([low, *(at - reach for at in known)]),
        max([high, *(at + reach for at in known)]),
    )
    code = (_CUT_OFF - scale.zero) / scale.factor
    return Range(max(round(low, 6), stated.low), min(round(high, 6), stated.high), code)


def max_silence(config: Config, hold: float | None = None) -> float:
    """The seconds without news of the room after which its reading counts as lost.

    Unless the file gives it, it is at least `hold`, the age that the room's reading may have.
    """
    if config.safety and config.safety.max_silence is not None:
        return config.safety.max_silence
    hold = _hold(config) if hold is None else hold
    return max(min(max(10 * config.sample_time, 2), 60), hold)


def experiment_rules(config: Config, has_feedback: bool) -> Rules:
    response = response_of(config.prior.plant.input)
    return _rules(config, bounds_of(config), response, has_feedback, is_experiment=True)


def thermostat_for(config: Config, settings: ThermostatSettings) -> Thermostat:
    """A run of version 3 did not store its fit's G, so it gets the file's, with the fit's gain."""
    guess = config.prior.plant.input
    response = settings.response or response_of(
        Filter([1 / (settings.heat_loss * guess.static_gain)]) * guess
    )
    safe = config.heater.safe if config.heater else 0.0
    bounds = bounds_of(config)._replace(low=settings.low, high=settings.high, safe=safe)
    rules = _rules(config, bounds, response, settings.feedback, is_experiment=False)
    return Thermostat(settings, rules, [plausible_range(config, p.name) for p in settings.paths])


def bounds_of(config: Config) -> Bounds:
    """What the file does not describe is unlimited, as a dry run's stand-ins are."""
    heater = config.heater if "input" in config.operating_point else None
    heat = (heater.min, heater.max, heater.safe) if heater else (-NO_LIMIT, NO_LIMIT, 0.0)
    if (table := config.safety) is None:
        return Bounds(*heat, -NO_LIMIT, NO_LIMIT, 1.0)
    lowest = -NO_LIMIT if table.min_room is None else table.min_room
    return Bounds(*heat, lowest, table.max_room, table.hysteresis)


def bounds_about_the_point(config: Config) -> Bounds | None:
    """For a simulation in deviations. None unless the file says how warm the room is."""
    point, band, own = config.operating_point, config.design.comfort, bounds_of(config)
    if not (config.safety and ("room" in point or band)):
        return None
    heat = float(point.get("input", 0.0))
    room = float(point["room"]) if "room" in point else sum(band or ()) / 2
    low, high, safe = (each - heat for each in (own.low, own.high, own.safe))
    return Bounds(low, high, safe, own.min_room - room, own.max_room - room, own.hysteresis)


def _rules(
    config: Config, bounds: Bounds, response: Path, has_feedback: bool, is_experiment: bool
) -> Rules:
    step, lag, scale = config.sample_time, slowest(response), _temperature_scale(config, "room")
    hour = HOUR / step * min(lag * step / _ROOM_LAG, 1.0)  # in samples
    swing, rise = _swing(response, max(2 * hour, 3.0) + _hold(config) / step)
    return Rules(
        bounds=bounds,
        sample_time=step,
        plausible=plausible_range(config, "room"),
        max_silence=max_silence(config),
        goes_on_blind=not is_experiment and config.control.when_blind != "off",
        is_experiment=is_experiment,
        has_feedback=has_feedback,
        is_thermostat=has_feedback and not is_experiment,
        warms=bool(response.gain > 0),
        kelvin=1 / scale.factor if scale else 1.0,
        least_credit=_GUESS_CREDIT if is_experiment else 1.0,
        response=response,
        relax=1 / lag,
        follow=min(-math.expm1(-5 / hour), 0.6),
        ease=min(1 / (3 * hour), 0.1),
        day=float(max(round(24 * hour), 10)),
        patience=max(hour, 6.0) + 2 * _hold(config) / step,
        swing=float(swing),
        swing_heat=1 / rise if rise else 0.0,
    )


def _swing(response: Path, least: float) -> tuple[int, float]:
    """The samples in which a step of heat shows clearly, and the model's rise in them."""
    model, samples, rise = PathFilter(response), 0, 0.0
    while samples < least or (rise * response.gain < _SHOWN * response.gain**2):
        samples, rise = samples + 1, model.step(1.0)
    return samples, rise


def _hold(config: Config) -> float:
    return config.sensors["room"].longest_hold if "room" in config.sensors else 0.0


def _temperature_scale(config: Config, name: str) -> Scale | None:
    scale = scale_of(config.unit(name))
    return scale if scale and scale.base == CELSIUS else None
