"""The EnergyPlus room that [simulation] names."""

import math

from hil.config import Config
from hil.errors import InputError
from hil.run.simulated.plants.conditions import room_level, sensor_noise
from simulators.energyplus.plant import EnergyPlusPlant
from simulators.energyplus.scenario import Scenario
from simulators.energyplus.worker import SIGNALS

_WATTS = {"W": 1.0, "kW": 1000.0, "input unit": 1.0}  # the last is an input without a label


def energyplus_plant(config: Config, steps: int, seed: int) -> EnergyPlusPlant:
    table = config.simulation
    assert table.energyplus and table.epw
    for name in config.disturbances.keys() - set(SIGNALS):
        raise InputError(
            f"EnergyPlus has no disturbance '{name}'. It gives {', '.join(SIGNALS[1:])}."
        )
    for name in ("room", "outdoor"):
        if "F" in config.unit(name).upper():
            raise InputError(f"EnergyPlus gives °C, and units.{name} is {config.unit(name)}.")
    if not (watts := table.watts_per_input or _WATTS.get(config.unit("input"))):
        raise InputError(
            f"EnergyPlus heats in W, and the input is in {config.unit('input')}. Set "
            "simulation.watts_per_input to the watts that one unit of it gives."
        )
    scenario = Scenario(
        table.energyplus,
        table.epw,
        config.sample_time,
        steps,
        table.zone,
        table.start,
        setpoint=room_level(config),
        most_watts=watts * config.heater.max if config.heater else math.inf,
        occupants=table.occupants,
        watts_per_input=watts,
        noise=sensor_noise(config),
    )
    return EnergyPlusPlant(scenario, seed)
