"""The sensors that a simulated TCLab serves over its heater's port."""

from functools import partial

from simulators.faults import SENSOR_FAULTS
from simulators.heaters.tclab import TCLab
from simulators.wiring import Tables, Wiring
from simulators.world import World

_COUNT = 0.3223  # K: a step of the Arduino's converter
_BROKEN_WIRE = "-50.000"


def serve_tclab_sensors(wiring: Wiring, tables: Tables) -> Tables:
    world, board = wiring.world, wiring.world.heater
    assert isinstance(board, TCLab)
    for name, table in tables.items():
        if table["tclab"] == "Q2":
            board.play_weather()
            world.timeline.plant.impose(name, lambda: board.second)
        command = "R2" if table["tclab"] == "Q2" else table["tclab"]
        board.sensors[command] = partial(_reply, world, board, name, command)
    return {name: {} for name in tables}  # they are wherever the heater is


def _reply(world: World, board: TCLab, name: str, command: str) -> str | None:
    value = board.levels["2"] if command == "R2" else _COUNT * round(world.reading(name) / _COUNT)
    reply, fault = f"{value:.3f}", world.faults.strike((name,), SENSOR_FAULTS)
    if fault == "late":
        board.held_back.append(reply)
    damaged = {
        "crc": reply.replace(".", "\x0e"),
        "exception": command,
        "missing_probe": _BROKEN_WIRE,
    }
    return damaged.get(fault) if fault else reply
