"""What a run needs of the file and the computer. It is all checked before anything is touched."""

import os

from hil.config import Config
from hil.config.experiment import MAX_SAMPLES
from hil.durations import format_duration
from hil.errors import InputError
from hil.journal import Run
from hil.run.settling import settling_steps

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
