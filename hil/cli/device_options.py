"""The devices for `hil init`, as people give them: with --device, or in answer to questions."""

import re
from collections.abc import Sequence
from typing import Any

import click

from drivers.modbus.settings import PRESETS
from hil.config.load import check_devices
from hil.design.starter.devices import HEATER, IN_WATTS, device_table, sensor_kind, usual_keys
from hil.errors import InputError, suggest
from hil.view.terminal.text import say

Tables = dict[str, dict[str, Any]]
_EXAMPLES = {
    HEATER: "heater=http://plug.invalid,protocol=shelly",
    "room": "room=mqtt://broker.invalid,topic=zigbee2mqtt/Office",
    "outdoor": "outdoor=rtu:///dev/ttyUSB0,preset=xy-md02",
    "solar": "solar=tcp://gateway.invalid,address=0",
}
_PLUG, _PORT = "Its address, as http://HOST", "Its serial port, best from /dev/serial/by-id"
_BUS = "tcp://HOST or rtu:///dev/PORT"
_UNIT, _REGISTER = "Its device id", "Its register's address, counted from 0"
# For each protocol, the question for its address and for each key, with the usual answer.
_HEATERS: dict[str, tuple[str, dict[str, tuple[str, str | None]]]] = {
    "shelly": (_PLUG, {}),
    "tasmota": (_PLUG, {}),
    "ssr": (_PORT, {}),
    "scpi": (_PORT, {"resistance": ("The load's resistance in ohms", None)}),
    "modbus": (
        f"Its bus, as {_BUS}",
        {
            "device_id": (_UNIT, "1"),
            "address": (_REGISTER, None),
            "scale": ("The watts for each count of that register", "1"),
        },
    ),
}


def wants_devices() -> bool:
    """The end of the input means no."""
    try:
        return click.confirm("Add the heater and the thermometers now, for a live run?")
    except click.Abort as abort:
        if isinstance(abort.__context__, EOFError):
            return False
        raise


def devices(options: Sequence[str], watts: float, has_sun: bool, can_ask: bool) -> Tables:
    """The table of each device that a live run needs."""
    names, tables = list(_EXAMPLES)[: 4 if has_sun else 3], Tables()
    for option in options:
        name, address, keys = _parse(option, names)
        if name in tables:
            raise InputError(f"--device {name} is given twice. Join its keys with commas.")
        tables[name] = device_table(name, address, keys, watts)
    _check(tables)
    missing = [name for name in names if name not in tables]
    if missing and not can_ask:
        more = " ".join(f"--device {_EXAMPLES[name]}" for name in missing)
        raise InputError(f"A live run needs {' and '.join(missing)} too, as in: {more}")
    for name in missing:
        while name not in tables:
            address, keys = _ask_heater() if name == HEATER else _ask_sensor(name, tables)
            try:
                _check(more_tables := tables | {name: device_table(name, address, keys, watts)})
                tables = more_tables
            except InputError as error:
                say(f"Error: {error}", err=True)
    return {name: tables[name] for name in names}


def _check(tables: Tables) -> None:
    sensors = {name: table for name, table in tables.items() if name != HEATER}
    try:
        check_devices({HEATER: tables.get(HEATER), "sensors": sensors})
    except InputError as error:
        raise InputError(re.sub("; `hil init`.*", " as ,KEY=VALUE.", str(error))) from None


def _parse(option: str, names: list[str]) -> tuple[str, str, dict[str, str]]:
    """A comma ends a value only before the next key, so a topic may have one."""
    parts = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", option)]
    (name, address), *keys = [(key.strip(), value.strip()) for key, _, value in parts]
    if not (address and name.isidentifier()):
        raise InputError(f"Write --device as NAME=ADDRESS,KEY=VALUE, such as {_EXAMPLES['room']}")
    if name not in names:
        cure = "Give --solar-aperture too." if name == "solar" else suggest(name, names)
        raise InputError(f"This room has no device '{name}'. {cure}")
    return name, address, dict(keys)


def _ask(question: str, usual: str | None = None) -> str:
    return click.prompt(question, usual, show_default=bool(usual)).strip()


def _ask_heater() -> tuple[str, dict[str, str]]:
    protocol = click.prompt("What switches the heater", type=click.Choice(IN_WATTS, False))
    where, questions = _HEATERS[protocol]
    address = _ask(where)
    return address, {"protocol": protocol} | {key: _ask(*each) for key, each in questions.items()}


def _ask_sensor(name: str, known: Tables) -> tuple[str, dict[str, str]]:
    room = known.get("room", {})
    question = f"The {name} sensor's broker or bus, as mqtt://HOST, {_BUS}"
    address = _ask(question, room.get("mqtt") or room.get("modbus"))
    if sensor_kind(address) == "mqtt":
        keys = {"topic": _ask("Its topic, such as zigbee2mqtt/Office")}
        usual = usual_keys(name, keys["topic"])
        keys["key"] = _ask("The number's key, if the message is JSON", usual.get("key", ""))
        keys["max_age"] = _ask("Over twice the longest time between its reports", usual["max_age"])
        return address, keys
    models = click.Choice([*PRESETS, "other"], False)
    preset = "other" if name == "solar" else click.prompt("Its model", type=models)
    keys = {"device_id": _ask(_UNIT, "1")}
    if preset != "other":
        first = str(PRESETS[preset]["address"])
        return address, {"preset": preset} | keys | {"address": _ask(_REGISTER, first)}
    keys["table"] = _ask("Its register's table, input or holding", "input")
    keys["address"], keys["type"] = _ask(_REGISTER), _ask("Its register's type", "int16")
    return address, keys | {"scale": _ask("What one count of that register is worth", "0.1")}
