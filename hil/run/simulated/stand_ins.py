"""The devices of a simulated rig: those of the file, and exact ones where it describes none."""

from drivers.settings import SerialSettings
from drivers.tclab_sensors import WEATHER, TCLabSensorSettings
from hil.config import Config, parse_config
from simulators.faults import HEATER
from simulators.rig import SimulatedRig

_UNLIMITED = 1e30
_LINE = {
    "protocol": "line",
    "port": "simulated",
    "commands": {"set": "SET {value}", "reply": "OK {value}"},
}


def with_stand_ins(config: Config) -> Config:
    """The file, with exact and unlimited devices for those that it does not describe."""
    tables = config.to_tables()
    if config.heater is None or "input" not in config.operating_point:
        tables["heater"] = _LINE | {"min": -_UNLIMITED, "max": _UNLIMITED, "safe": 0.0}
        tables["sensors"] = {n: t for n, t in tables.get("sensors", {}).items() if "tclab" not in t}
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


def pointing_at(rig: SimulatedRig, config: Config) -> Config:
    """The file, with the devices of this running rig in place of its own."""
    whole = with_stand_ins(config)
    tables = whole.to_tables()
    for name, device in [(HEATER, whole.heater), *whole.sensors.items()]:
        table = tables["heater"] if name == HEATER else tables["sensors"][name]
        table.update(rig.changes[name])  # no default: a dry run must never reach a real device
        if isinstance(device, SerialSettings):
            table.update(bytesize=8, parity="N")  # a pseudo-terminal has no other framing
    return parse_config(tables)


def with_seeded_weather(config: Config, seed: int) -> Config:
    """The file, in which the weather that a TCLab plays has this seed unless it has its own."""
    sensors = dict(config.sensors)
    for name, each in sensors.items():
        if isinstance(each, TCLabSensorSettings) and each.tclab == WEATHER and each.seed is None:
            sensors[name] = each.model_copy(update={"seed": seed})
    return config.model_copy(update={"sensors": sensors})


def for_virtual_time(config: Config) -> Config:
    """The file, with each device's settings as a dry run needs them."""
    step = config.sample_time
    return config.model_copy(
        update={
            "heater": config.heater and config.heater.for_virtual_time(step),
            "sensors": {name: each.for_virtual_time(step) for name, each in config.sensors.items()},
        }
    )
