"""The simulated rig in real time, for any client."""

import os
import re
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from hil.config import Config
from hil.config.write import to_toml
from hil.errors import RigError
from hil.files import FileKind, write_output
from hil.run.requirements import require_runnable
from hil.run.settling import settling_steps
from hil.run.simulated.plants import open_plant, plant_kind
from hil.run.simulated.simulation import simulated_rig
from hil.run.simulated.stand_ins import pointing_at
from simulators.faults import HEATER

_MARK = "# Written by `hil simulate`, and again each time that it starts."
SIMULATED = FileKind.marked("a file that `hil simulate` wrote", rf"\A{re.escape(_MARK)}")
_YEAR = 365 * 86400  # seconds that EnergyPlus is ready for; the other plants have no end


class Served(NamedTuple):
    config: Config  # the file as it must be to reach the devices
    failure: Callable[[], Exception | None]  # why the plant has stopped, if it has


@contextmanager
def serving(config: Config, seed: int = 0) -> Iterator[Served]:
    """Serve the file's devices.

    A device is served at the file's own address if that is a free port of 127.0.0.1, or a path
    outside /dev where nothing is. Otherwise it gets a fresh one.
    """
    require_runnable(config, config.goal.samples)
    addresses = {name: sensor.place for name, sensor in config.sensors.items()}
    if config.heater:
        addresses[HEATER] = config.heater.place
    steps = settling_steps(config) + config.goal.samples
    room_steps = max(steps, int(_YEAR / config.sample_time))
    room_steps = room_steps if plant_kind(config) == "energyplus" else steps
    now = time.localtime()
    with ExitStack() as stack:
        rig = simulated_rig(
            config,
            stack.enter_context(
                open_plant(config, room_steps, seed, now.tm_hour + now.tm_min / 60)
            ),
            steps,
            seed,
            follow_client=True,
            tcp_ports={name: port for name, at in addresses.items() if (port := _free_port(at))},
            links={name: path for name, at in addresses.items() if (path := _free_path(at))},
        )
        try:
            stack.enter_context(rig)
        except OSError as error:
            raise RigError(f"The simulator cannot open its ports: {error}") from None
        yield Served(pointing_at(rig, config), lambda: rig.plant_failure)


def save_experiment(config: Config, path: Path) -> None:
    """Write the experiment file, but never over one that a person wrote."""
    tables = config.to_tables() | {"name": f"{config.name[:180]} (simulated)"}
    write_output(path, SIMULATED, f"{_MARK}\n{to_toml(tables)}")


def _free_port(address: str) -> int | None:
    url = urlsplit(address)
    if url.hostname not in ("127.0.0.1", "localhost"):
        return None
    port = url.port or {"http": 80, "mqtt": 1883, "mqtts": 8883}.get(url.scheme, 502)
    with suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return port
    return None


def _free_path(address: str) -> Path | None:
    path = Path(address.removeprefix("rtu://"))
    if not path.is_absolute():
        return None
    is_ours = not path.parent.resolve().is_relative_to("/dev") and os.access(path.parent, os.W_OK)
    # A dead link may be the user's name for an unplugged device, unless it led to a pty.
    is_free = not path.exists() and (
        not path.is_symlink() or path.readlink().is_relative_to("/dev/pts")
    )
    return path if is_ours and is_free else None
