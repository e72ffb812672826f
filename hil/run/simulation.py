"""From an experiment file to the simulated rig that stands in for the real one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from drivers.settings.heater import DEVICES
from hil.config import Config, parse_config
from hil.errors import InputError, RigError
from hil.run.clock import VirtualClock
from simulators.faults import HEATER, Fault, random_faults
from simulators.plant import Plant
from simulators.rig import SimulatedRig

_UNLIMITED = 1e30
_LINE = {
    "protocol": "line",
    "port": "simulated",
    "commands": {"set": "SET {value}", "reply": "OK {value}"},
}
_FAULT_FREE_END = 4  # samples, so that every fault is over when the run is


def with_stand_ins(config: Config) -> Config:
    """The file, with exact and unlimited devices for those that it does not describe."""
    tables = config.to_tables()
    if config.heater is None or "input" not in config.operating_point:
        tables["heater"] = _LINE | {"min": -_UNLIMITED, "max": _UNLIMITED, "safe": 0.0}
    elif config.heater.protocol is None:
        tables["heater"] |= _LINE
    tables["sensors"] = {
        name: {"modbus": "tcp://simulated.invalid", "address": 2 * index, "type": "float32"}
        for index, name in enumerate(["room", *config.disturbances])
    } | tables.get("sensors", {})
    levels = dict.fromkeys(["input", *config.disturbances], 0.0)
    tables["operating_point"] = levels | config.operating_point
    tables["safety"] = tables.get("safety") or {"max_room": _UNLIMITED}
    return parse_config(tables)


def simulated_rig(
    config: Config, plant: Plant, steps: int, seed: int, **options: Any
) -> SimulatedRig:
    """The rig of this file, for a run of this length. The options are `SimulatedRig`'s."""
    whole = with_stand_ins(config)
    assert whole.heater
    return SimulatedRig(
        plant,
        config.sample_time,
        {name: sensor.model_dump() for name, sensor in whole.sensors.items()},
        whole.heater.model_dump(),
        faults=_faults(config, steps, seed),
        **options,
    )


def pointing_at(rig: SimulatedRig, config: Config) -> Config:
    """The file, with the devices of this running rig in place of its own."""
    tables = with_stand_ins(config).to_tables()
    tables["heater"]["port"] = rig.heater["port"]
    for name, sensor in tables["sensors"].items():
        sensor["modbus"] = rig.sensors[name]["modbus"]
    for device in (tables["heater"], *tables["sensors"].values()):
        device.update(bytesize=8, parity="N")  # a pseudo-terminal has no other framing
    return parse_config(tables)


@contextmanager
def dry_rig(
    config: Config, plant: Plant, steps: int, seed: int, clock: VirtualClock
) -> Iterator[Config]:
    """Serve the rig on a virtual clock, and give the config that the loop is to use.

    The room changes once a step, so checks between the samples would only cost time. They are left
    out, and a watchdog gets its longest time.
    """
    if (heater := config.heater) and heater.protocol and heater.watchdog:
        _, longest = DEVICES[heater.protocol].watchdog or (0, 0)
        watchdog = min(longest, max(heater.watchdog, 8 * config.sample_time))
        heater = heater.model_copy(update={"watchdog": watchdog})
        config = config.model_copy(update={"heater": heater})
    # The rig's thread sees a move only after ours has made it, so only ours calls the plant.
    ours, reached = threading.get_ident(), clock.now()

    def now() -> float:
        return clock.now() if threading.get_ident() == ours else reached

    def move() -> None:
        nonlocal reached
        rig.advance()
        reached = clock.now()
        if rig.plant_failure:
            raise RigError(str(rig.plant_failure)) from rig.plant_failure

    with simulated_rig(config, plant, steps, seed, now=now) as rig:
        clock.on_move = move
        whole = pointing_at(rig, config)
        assert whole.safety
        safety = whole.safety.model_copy(update={"period": config.sample_time})
        yield whole.model_copy(update={"safety": safety})


def _faults(config: Config, steps: int, seed: int) -> list[Fault]:
    count, span = config.simulation.faults, steps - _FAULT_FREE_END
    if count >= span:
        raise InputError(f"simulation.faults must be below {span} for a run of this length.")
    return random_faults(
        ["room", *config.disturbances, HEATER], count, span, config.sample_time, seed
    )
