"""What a run needs of its file, its design and the computer, before anything is touched.

A `require_` function refuses the run. A `review_` function also gives warnings.
"""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from hil.config import Config
from hil.config.experiment import MAX_SAMPLES
from hil.config.rig import MEASURE
from hil.design.design import Design
from hil.durations import format_duration
from hil.errors import InputError
from hil.journal import Event, Run
from hil.model import Model
from hil.model.building import total_loss
from hil.model.network import gain_name
from hil.run.meter import watts_at_max
from hil.run.settling import settling_steps

_LONGEST = 50 * 365 * 86400  # seconds; a dry run is dated in the past, and Unix time starts in 1970

_CURE = "Design again from this file, or leave --design out."
_ROUGH_GUESS = 1.5  # the factor by which a fit may differ from the file's guess at the same room
_UNMEASURED = 0.1  # the share of the heat balance that people and appliances may well account for


def require_rig(config: Config) -> None:
    weather = list(config.disturbances)
    missing = [f"[sensors.{name}]" for name in ("room", *weather) if name not in config.sensors]
    if config.heater is None or config.heater.protocol is None:
        missing.insert(0, "[heater] with its protocol and port")
    if config.safety is None:
        missing.append("[safety] with max_room")
    if levels := [name for name in ("input", *weather) if name not in config.operating_point]:
        missing.append(f"[operating_point] with {' and '.join(levels)}")
    if missing:
        raise InputError(
            f"The experiment file does not describe a whole rig. Add {'; '.join(missing)}. "
            "`hil run --dry-run` needs none of them."
        )


def require_ports(config: Config) -> None:
    """A serial port that is a path can be looked for without opening it."""
    devices = {"heater.port": config.heater} | {
        f"sensors.{name}.modbus": each for name, each in config.sensors.items()
    }
    for key, device in devices.items():
        port = device.serial_port if device else None
        if port and port.startswith("/") and not os.path.exists(port):
            raise InputError(
                f"{key}: the port {port} does not exist. Plug the device in, or correct the name; "
                "`ls /dev/serial/by-id` lists those that are there."
            )


def require_causal(config: Config) -> None:
    if config.prior.plant.input.num[0] or config.simulated_model.plant.input.num[0]:
        raise InputError(
            "model.input has no delay, but each sample reads the room before it sends the command, "
            "so the room cannot answer until the next one. Put a 0 first in its num."
        )


def require_runnable(config: Config, samples: int) -> None:
    require_causal(config)
    require_heat(config)
    if not config.goal.samples <= samples <= MAX_SAMPLES:
        raise InputError(
            f"The cap on the samples must lie between goal.samples, {config.goal.samples}, and "
            f"{MAX_SAMPLES}."
        )
    if settling_steps(config) > MAX_SAMPLES:
        raise InputError(f"operating_point.settle is over {MAX_SAMPLES} samples. Shorten it.")
    require_length(config, samples)


def require_length(config: Config, samples: int) -> None:
    if (duration := (samples + settling_steps(config)) * config.sample_time) > _LONGEST:
        raise InputError(
            f"The run would take {format_duration(duration)}, and the limit is 50 years. Check "
            "sample_time and the number of samples."
        )


def require_heat(config: Config) -> None:
    if getattr(config.heater, "meter", None) and not watts_at_max(config):
        raise InputError(
            f"heater.meter is true, but the input's unit, {config.unit('input')}, is no power. Set "
            'units.input to "W" or "kW", or heater.meter to the watts that the plug reads at max.'
        )
    if not config.safety or config.safety.min_room is None:
        return
    if config.heater is None or "input" not in config.operating_point:
        raise InputError(
            "safety.min_room drives the heater at its max. Add [heater] with min and max, and "
            "operating_point.input."
        )
    if config.prior.plant.input.static_gain <= 0:
        raise InputError(
            "safety.min_room drives the heater at its max, but by the model more input does not "
            "warm the room. Remove min_room, or correct the model."
        )


def require_sound_times(run: Run, now: float) -> None:
    if run.start is None:
        if run.count():
            raise InputError(f"{run.path} has lost the event of its start. Restore events.jsonl.")
    elif (early := run.start + (run.count() - 2) * run.sample_time - now) > 0:
        raise InputError(
            f"This computer's date is {format_duration(early)} before the run's last sample, so "
            "the gap cannot be measured. Set the date, or wait for the time service, and resume."
        )


class Caution(NamedTuple):
    """A warning. One that is `about` the design or the heater bears on the whole run's verdict."""

    text: str
    about: str | None = None

    def event(self, time: float) -> Event:
        return Event(time, "warning", self.text, {"about": self.about} if self.about else {})


def review_design(config: Config, design: Design, force: bool) -> list[Caution]:
    """Refuse a design that cannot run under this file, and name what else it was not made for."""
    _require_same_signals(config, design)
    cautions = [Caution(warning) for warning in design.warnings]
    if not design.identifiable:
        problem = "The model cannot be fitted from an experiment with this design."
        if not force:
            raise InputError(
                f'{problem} Use design.method = "finite", or give --force to run it all the same.'
            )
        cautions.append(Caution(problem))
    units = [_sentence(*each) for each in _other_units(design.config, config)]
    if units and not force:
        raise InputError(f"{' '.join(units)} {_CURE} --force runs it all the same.")
    differences = [*_other_limits(design.config, config), *_other_weather(design.config, config)]
    if design.method != "validation":  # which takes its room from a fit on purpose
        differences += _other_room(design.config.prior, config.prior)
    sentences = units + [_sentence(*each) for each in differences]
    if design.config.goal.samples != config.goal.samples:
        sentences.append(
            f"The design is for {design.config.goal.samples} samples, and the run takes the "
            f"file's {config.goal.samples}, so the design's promise does not apply."
        )
    return cautions + [Caution(sentence, "design") for sentence in sentences]


def _require_same_signals(config: Config, design: Design) -> None:
    theirs, ours = design.config.sample_time, config.sample_time
    if not math.isclose(theirs, ours, rel_tol=1e-9):
        raise InputError(
            f"The design is for a sample time of {theirs:g} s, and the file has {ours:g} s. {_CURE}"
        )
    if set(design.law.gains) != set(config.disturbances):
        raise InputError(
            f"The design is for the disturbances {', '.join(design.law.gains)}, and the file has "
            f"{', '.join(config.disturbances)}. {_CURE}"
        )
    if design.law.feedback and not ("room" in config.operating_point or config.design.comfort):
        raise InputError(
            "The design holds the room with feedback, and the file does not say where. Add "
            "operating_point.room or design.comfort."
        )


def _sentence(what: str, designed: str, given: str) -> str:
    return f"The design was made for {what} {designed}, and the file has {given}."


def _other_units(theirs: Config, ours: Config) -> Iterator[tuple[str, str, str]]:
    for name in ("input", "room", *ours.disturbances):
        labels = theirs.unit(name), ours.unit(name)
        spellings = {label.replace("°", "").replace("²", "2").replace(" ", "") for label in labels}
        if len(spellings) > 1 and f"{name} unit" not in labels:
            yield f"the {name} in", *labels


def _other_limits(theirs: Config, ours: Config) -> Iterator[tuple[str, str, str]]:
    ranges: dict[str, list[tuple[float, float] | None]] = {
        "heater limits": [(h.min, h.max) if h else None for h in (theirs.heater, ours.heater)],
        "comfort band": [theirs.design.comfort, ours.design.comfort],
    }
    for what, (designed, given) in ranges.items():
        if designed != given:
            stated = f"{given[0]:g} to {given[1]:g}" if given else "none"
            if designed:
                yield f"the {what}", f"{designed[0]:g} to {designed[1]:g}", stated
            else:
                yield "no", what, stated
    for name in ("input", "room", *ours.disturbances):
        before, now = (each.operating_point.get(name, MEASURE) for each in (theirs, ours))
        if before != now and MEASURE not in (before, now):
            yield f"operating_point.{name} =", f"{before:g}", f"{now:g}"


def _other_weather(theirs: Config, ours: Config) -> Iterator[tuple[str, str, str]]:
    for name, table in ours.disturbances.items():
        if theirs.disturbances[name].spectrum != table.spectrum:
            yield "one spectrum of", name, "another"


def _other_room(theirs: Model, ours: Model) -> Iterator[tuple[str, str, str]]:
    """A fit that served as the prior never equals the file's guess, so it gets some leeway."""
    shared = [name for name in ours.parameters if name in theirs.parameters]
    is_fit = theirs.covariance is not None or ours.covariance is not None
    changed = [n for n in shared if not math.isclose(theirs.parameters[n], ours.parameters[n])]
    if changed and not is_fit:
        yield "a room with", _values(theirs, changed), _values(ours, changed)
        return
    designed, given = theirs.plant.input.static_gain, ours.plant.input.static_gain
    leeway = _ROUGH_GUESS if is_fit else 1 + 1e-6
    if given and not 1 / leeway <= designed / given <= leeway:
        yield "a room that a unit of input warms by", f"{designed:.3g}", f"{given:.3g}"


def _values(model: Model, names: list[str]) -> str:
    return ", ".join(f"{name} {parameter_text(name, model.parameters[name])}" for name in names)


def parameter_text(name: str, value: float) -> str:
    return format_duration(value) if name.endswith("time_constant") else f"{value:g}"


def warn_of_measured_levels(
    run: Run, levels: Mapping[str, float], log: Callable[..., None]
) -> None:
    """Once an experiment's operating point is measured, warn as if the file had stated it."""
    if not run.is_controller and not review_operating_point(run.config):
        for caution in review_operating_point(run.config, levels):
            log("warning", caution.text, about=caution.about)


def review_operating_point(
    config: Config, measured: Mapping[str, float] | None = None
) -> list[Caution]:
    """Check input = heat_loss (room − outdoor) − Σ gain · level, if all its terms are known."""
    values, point = config.prior.parameters, config.operating_point
    levels = {name: float(value) for name, value in point.items() if value != MEASURE}
    if config.design.comfort:
        levels.setdefault("room", sum(config.design.comfort) / 2)
    levels = {**(measured or {}), **levels}
    is_stated = levels.keys() >= {"input", "room", "outdoor", *config.disturbances}
    if not (config.model.structure and is_stated):
        return []
    loss, lift = values["heat_loss"], levels["room"] - levels["outdoor"]
    gains = sum(values[gain_name(n)] * levels[n] for n in config.disturbances if n != "outdoor")
    needed, unit = loss * lift - gains, config.unit("input")
    if abs(levels["input"] - needed) <= max(loss * _UNMEASURED * abs(lift), total_loss(values)):
        return []
    room = levels["room"] + (levels["input"] - needed) / total_loss(values)
    is_beyond = config.heater and not config.heater.min < needed < config.heater.max
    cure = ", which the heater cannot give" if is_beyond else ". Set operating_point.input to that"
    text = (
        f"By the prior's heat balance, operating_point.input = {levels['input']:g} holds the room "
        f"at {room:.1f}, not {levels['room']:g} {config.unit('room')}. That takes {needed:.4g} "
        f"{unit}{cure}."
    )
    if weather := [name for name in config.disturbances if point.get(name) == MEASURE]:
        found = " and ".join(
            f"{name} at {levels[name]:.3g} {config.unit(name)}" for name in weather
        )
        text = f"hil has measured {found}. {text}"
    return [Caution(text, "heater")]
