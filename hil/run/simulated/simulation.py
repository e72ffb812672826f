"""From an experiment file to the simulated rig that stands in for the real one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hil.config import Config
from hil.errors import InputError, RigError
from hil.run.clock import VirtualClock
from hil.run.meter import watts_at_max
from hil.run.simulated.stand_ins import (
    for_virtual_time,
    pointing_at,
    with_seeded_weather,
    with_stand_ins,
)
from simulators.faults import HEATER, Fault, random_faults
from simulators.plant import Plant
from simulators.rig import SimulatedRig

_FAULT_FREE_END = 4  # samples, so that every fault is over when the run is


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
        whole.heater.model_dump() | {"meter": watts_at_max(whole)},
        faults=_faults(config, steps, seed),
        **options,
    )


@contextmanager
def dry_rig(
    config: Config, plant: Plant, steps: int, seed: int, clock: VirtualClock
) -> Iterator[Config]:
    """Serve the rig on a virtual clock, and give the config that the loop is to use.

    The room changes once a step, so checks between the samples would only cost time. They are left
    out, and a watchdog gets its longest time.
    """
    config = for_virtual_time(with_seeded_weather(config, seed))
    # The rig's thread sees a move only after ours has made it, so only ours calls the plant.
    ours, reached = threading.get_ident(), clock.now()

    def now() -> float:
        return clock.now() if threading.get_ident() == ours else reached

    def move() -> None:
        nonlocal reached
        rig.advance()
        reached = clock.now()
        rig.forget()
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
    if count and count >= span:
        raise InputError(f"simulation.faults must be below {span} for a run of this length.")
    return random_faults(
        ["room", *config.disturbances, HEATER], count, span, config.sample_time, seed
    )
