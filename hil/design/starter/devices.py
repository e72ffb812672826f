"""A newcomer's devices, from an address and a few keys to the tables of a live run."""

from collections.abc import Mapping
from typing import Any

from drivers.kinds import HEATERS, SENSORS
from hil.config.write import to_toml
from hil.errors import InputError

HEATER = "heater"
IN_WATTS = ("shelly", "tasmota", "ssr", "scpi", "modbus")  # the protocols that suit a room's file
_OVERSHOOT = 3.0  # K above the comfort band, where the heater is cut


def sensor_kind(address: str) -> str:
    return "mqtt" if address.lower().startswith("mqtt") else "modbus"


def usual_keys(name: str, topic: str) -> dict[str, str]:
    """A Zigbee thermometer reports once an hour, and may lose a report."""
    if topic.startswith("zigbee2mqtt/") and name != "solar":
        return {"key": "temperature", "max_age": "130 min"}
    return {"max_age": "130 min"}


def device_table(name: str, address: str, keys: Mapping[str, str], watts: float) -> dict[str, Any]:
    """`keys` are the manual's, as typed. The experiment file's loader checks the result."""
    table: dict[str, Any]
    if name == HEATER:
        if (protocol := keys.get("protocol")) not in IN_WATTS:
            raise InputError(
                f"The heater needs protocol={', '.join(IN_WATTS[:-1])} or {IN_WATTS[-1]}. For "
                "another, leave the devices out and paste its table from the manual into the file."
            )
        fields = HEATERS[protocol].model_fields
        place = next(key for key in ("url", "modbus", "port") if key in fields)
        table = {"protocol": protocol, place: address, "min": 0, "max": watts}
        usual = {"rated_power": watts, "meter": True}
        table |= {key: value for key, value in usual.items() if key in fields}
    else:
        fields, table = SENSORS[kind := sensor_kind(address)].model_fields, {kind: address}
        if kind == "mqtt":
            table |= {"topic": keys.get("topic")} | usual_keys(name, keys.get("topic", ""))
    for key, text in keys.items():
        is_text = key in fields and fields[key].annotation in (str, str | None)
        table[key] = text if is_text else _value(text)
    return {key: value for key, value in table.items() if value not in (None, "")}


def _value(text: str) -> object:
    for read in (int, float):
        try:
            return read(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def devices_text(devices: Mapping[str, dict[str, Any]], warmest: float) -> str:
    sensors = {name: table for name, table in devices.items() if name != HEATER}
    silence = ""
    if max_age := sensors["room"].get("max_age"):
        key = to_toml({"max_silence": max_age}).strip()
        silence = f"{key}  # and so it is after this long without a report from the room\n"
    return f"""\
# Passwords go in the environment, as HIL_PLUG_PASSWORD, HIL_MQTT_USERNAME and HIL_MQTT_PASSWORD.\
{to_toml({HEATER: devices[HEATER], "sensors": sensors})}
# Software does not replace a thermal cut-out.
[safety]
max_room = {warmest + _OVERSHOOT:.12g}  # above this the heater is switched off
{silence}"""
