"""What a run needs of the file and the design. It is all checked before anything is touched."""

import math
import os

from hil.config import Config
from hil.config.experiment import MAX_SAMPLES
from hil.design.design import Design
from hil.durations import format_duration
from hil.errors import InputError
from hil.run.experiment import settling_steps

_LONGEST = 50 * 365 * 86400  # seconds; a dry run is dated in the past, and Unix time starts in 1970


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


def require_runnable(config: Config, samples: int) -> None:
    if config.prior.plant.input.num[0] or config.simulated_model.plant.input.num[0]:
        raise InputError(
            "model.input has no delay, but each sample reads the room before it sends the command, "
            "so the room cannot answer until the next one. Put a 0 first in its num."
        )
    if not config.goal.samples <= samples <= MAX_SAMPLES:
        raise InputError(
            f"The cap on the samples must lie between goal.samples, {config.goal.samples}, and "
            f"{MAX_SAMPLES}."
        )
    if settling_steps(config) > MAX_SAMPLES:
        raise InputError(f"operating_point.settle is over {MAX_SAMPLES} samples. Shorten it.")
    if (duration := (samples + settling_steps(config)) * config.sample_time) > _LONGEST:
        raise InputError(
            f"The run would take {format_duration(duration)}, and the limit is 50 years. Check "
            "sample_time and goal.samples."
        )


def review_design(config: Config, design: Design, allow_unidentifiable: bool) -> list[str]:
    """Refuse a design that does not belong to the file, and return the warnings about it."""
    cure = "Design again from this file, or leave --design out."
    theirs, ours = design.config.sample_time, config.sample_time
    if not math.isclose(theirs, ours, rel_tol=1e-9):
        raise InputError(
            f"The design is for a sample time of {theirs:g} s, and the file has {ours:g} s. {cure}"
        )
    if set(design.law.gains) != set(config.disturbances):
        raise InputError(
            f"The design is for the disturbances {', '.join(design.law.gains)}, and the file has "
            f"{', '.join(config.disturbances)}. {cure}"
        )
    warnings = list(design.warnings)
    if not design.identifiable:
        problem = "The model cannot be fitted from an experiment with this design."
        if not allow_unidentifiable:
            raise InputError(
                f'{problem} Use design.method = "finite", or give --force to run it all the same.'
            )
        warnings.append(problem)
    if design.config.goal.samples != config.goal.samples:
        warnings.append(
            f"The design is for {design.config.goal.samples} samples, and the run takes the "
            f"file's {config.goal.samples}, so the design's promise does not apply."
        )
    return warnings
