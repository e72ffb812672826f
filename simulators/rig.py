"""A whole simulated rig: the plant behind Modbus servers and a serial heater."""

import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from simulators.faults import Fault
from simulators.model import PlantModel


class SimulatedRig:
    """A context manager that serves the devices from a thread. Its methods are thread-safe.

    `sensors` and `heater` are shaped like the settings' `model_dump()`. The sensor named "room"
    reads the room, the others the disturbance of their name. Inside the block, `rig.sensors` and
    `rig.heater` are the same tables, pointing at the simulated devices:

        with SimulatedRig(model, sensors, heater, now=clock.now, seed=7) as rig:
            heater_settings = HeaterSettings.model_validate(rig.heater)

    Step k starts k sample times after the block is entered, by `now`. During it the sensors read
    y[k] and v[k], and u[k] is the time-average of the heater's output. The heater starts off, and
    the room as if the input had been at its level. Watchdogs and faults run on `now` too.

    `follow_client` is for real time, where a client's grid is not ours. The grid then moves to the
    client's commands, and jitter of up to a quarter of a sample does not reach the plant.

    By default it binds free loopback ports and fresh ptys only (with `ptys=False`, or where there
    are none, sockets stand in for them). `tcp_ports` gives loopback ports for network sensors
    by name, or for a heater on a socket under "heater". `links` likewise gives paths at which to
    put a symlink to the pty of the heater or of a serial sensor's bus. Entering raises OSError,
    with a message for the user, if a port is taken or a path holds anything but a dead link.
    """

    sensors: dict[str, dict[str, Any]]
    heater: dict[str, Any]

    def __init__(
        self,
        model: PlantModel,
        sensors: Mapping[str, Mapping[str, Any]],
        heater: Mapping[str, Any],
        *,
        now: Callable[[], float] = time.monotonic,
        seed: int = 0,
        follow_client: bool = False,
        faults: Iterable[Fault] = (),
        ptys: bool = True,
        tcp_ports: Mapping[str, int] | None = None,
        links: Mapping[str, Path] | None = None,
    ) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        raise NotImplementedError

    def __exit__(self, *exception: object) -> None:
        raise NotImplementedError

    def advance(self) -> None:
        """Catch up with `now`, as every request does, and as the thread does every few ms.

        Call it after moving a virtual clock, so that ports vanish and return repeatably. With a
        heater that confirms nothing, call it before too, so that its commands are dated rightly.
        """
        raise NotImplementedError

    @property
    def step(self) -> int:
        """The number of the present step."""
        raise NotImplementedError

    def readings(self, step: int) -> dict[str, float]:
        """The true room and disturbances in a step so far, before a sensor rounds them."""
        raise NotImplementedError

    def input(self, step: int) -> float:
        """The heater's mean output over a finished step."""
        raise NotImplementedError

    @property
    def heater_output(self) -> float:
        """The output now. Off is 0, but `min` for a circulator and `safe` for a line protocol."""
        raise NotImplementedError

    @property
    def heater_history(self) -> list[tuple[float, float]]:
        """(time by `now`, output) at the start and at each change."""
        raise NotImplementedError

    def override_room(self, temperature: float | None) -> None:
        """Make the room read `temperature`, in `readings` too, until None is given."""
        raise NotImplementedError

    def inject(self, fault: Fault) -> None:
        """Start a fault now."""
        raise NotImplementedError
