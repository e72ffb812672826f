"""Which room a dry run drives: the file's model, the built-in building, or EnergyPlus."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hil.config import Config
from hil.data.weeks import missing_record
from hil.errors import InputError
from hil.run.requirements import parameter_text
from simulators.plant import Plant, PlantError


def plant_kind(config: Config) -> str:
    if config.simulation.energyplus:
        return "energyplus"
    return "building" if config.model.structure == "building" else "model"


@contextmanager
def open_plant(config: Config, steps: int, seed: int, hour: float = 0.0) -> Iterator[Any]:
    """The file's plant, for this many samples. The same arguments give the same weather.

    The built-in building's day starts at `hour`, unless its weather is recorded. It and EnergyPlus
    also have `play` and `true`.
    """
    try:
        if plant_kind(config) == "energyplus":
            from hil.run.simulated.plants.energyplus import energyplus_plant

            with energyplus_plant(config, steps, seed) as plant:
                yield plant
        elif plant_kind(config) == "building":
            from hil.run.simulated.plants.building import building_plant

            yield building_plant(config, steps, seed, hour)
        else:
            from hil.run.simulated.plants.linear import linear_plant

            yield linear_plant(config, steps, seed)
    except PlantError as error:
        raise InputError(str(error)) from error


def describe_plant(config: Config, own: Plant | None) -> dict[str, str]:
    """What a run's header says of its room, with each difference from the prior."""
    table, kind = config.simulation, plant_kind(config)
    if own is not None:
        return {"kind": "custom", "description": f"a plant of your own, {type(own).__name__}"}
    if kind == "energyplus":
        zone = f", zone {table.zone}," if table.zone else ""
        model, place = Path(table.energyplus or "").name, Path(table.epw or "").name
        text = f"the EnergyPlus model {model}{zone} in the weather of {place} from {table.start}"
        return {"kind": kind, "description": text}
    prior = config.prior.parameters
    changes = [
        f"{name} is {parameter_text(name, value)} and not {parameter_text(name, prior[name])}"
        for name, value in table.parameters.items()
        if value != prior[name]
    ]
    if kind == "model" and table.noise_variance not in (None, noise := config.prior.noise_variance):
        changes.append(f"noise_variance is {table.noise_variance:g} and not {noise:g}")
    text = "the prior"
    if kind == "building":
        text = "the built-in building, which has the prior's losses, gains and time constant"
        text += " but walls, a radiator and so a rise of its own"
    if changes:
        text += f", except that by [simulation] {', '.join(changes)}"
    if not table.weather and missing_record(config):
        text += ", in random weather because the file in [weather] is not there"
    return {"kind": kind, "description": text}
