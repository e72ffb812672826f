"""A whole simulated rig: the plant behind servers that speak the devices' protocols."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from simulators.faults import HABITS, HEATER, Fault
from simulators.heaters import SimulatedHeater
from simulators.kinds import serve_devices
from simulators.plant import Plant, PlantError, PlantLog
from simulators.ports import HAS_PTYS
from simulators.timeline import Timeline
from simulators.wiring import Tables, Wiring
from simulators.world import World

POLL = 0.01  # seconds between looks at the clock while no request comes


class SimulatedRig:
    """A context manager that serves the devices from a thread. Its methods are thread-safe.

    `sensors` and `heater` are shaped like the settings' `model_dump()`. The sensor named "room"
    reads the room, the others the disturbance of their name. Inside the block, `rig.sensors` and
    `rig.heater` are the same tables, pointing at the simulated devices:

        with SimulatedRig(plant, 600, sensors, heater, now=clock.now) as rig:
            heater_settings = HeaterSettings.model_validate(rig.heater)

    Step k starts k sample times after the block is entered, by `now`. During it the sensors read
    y[k] and v[k], and u[k] is the time-average of the heater's output. The heater starts off.
    Watchdogs and faults run on `now` too.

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
    changes: Tables  # the keys of each device's table that now point at the simulated one

    def __init__(
        self,
        plant: Plant,
        sample_time: float,
        sensors: Mapping[str, Mapping[str, Any]],
        heater: Mapping[str, Any],
        *,
        now: Callable[[], float] = time.monotonic,
        follow_client: bool = False,
        faults: Iterable[Fault] = (),
        habits: Collection[str] = (),
        ptys: bool = True,
        tcp_ports: Mapping[str, int] | None = None,
        links: Mapping[str, Path] | None = None,
    ) -> None:
        self._plant = PlantLog(plant, sensors)
        self.sensors = {name: dict(sensor) for name, sensor in sensors.items()}
        self.heater = dict(heater)
        self._sample_time, self._now = sample_time, now
        self._follow_client, self._faults = follow_client, list(faults)
        if unknown := set(habits).difference(HABITS):
            raise ValueError(f"{min(unknown)} is not one of the habits {', '.join(HABITS)}")
        self._habits = habits
        self._port_options = (ptys and HAS_PTYS, tcp_ports or {}, links or {})
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._crash: Exception | None = None

    def __enter__(self) -> Self:
        self._world = World(
            self._plant,
            self._sample_time,
            self.heater,
            self._faults,
            self._now(),
            self._follow_client,
            self._habits,
        )
        with ExitStack() as stack:
            self._wiring = Wiring(self._world, stack, *self._port_options)
            self.changes = serve_devices(self._wiring, self.sensors, self.heater)
            for name, table in [(HEATER, self.heater), *self.sensors.items()]:
                table.update(self.changes[name])
            self._thread = threading.Thread(target=self._serve, name="simulated rig", daemon=True)
            self._thread.start()
            self._ports = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._ports:
            try:
                self.advance()
            finally:
                self._stopped.set()
                self._thread.join()
        if self._crash:
            raise self._crash

    def advance(self) -> None:
        """Catch up with `now`, as every request does, and as the thread does every few ms.

        Call it after moving a virtual clock, so that ports vanish and return repeatably. With a
        heater that confirms nothing, call it before too, so that its commands are dated rightly.
        """
        with self._present():
            pass

    def forget(self) -> None:
        """Drop the history, for a run that has no end and never asks for it."""
        with self._present() as timeline:
            self._plant.forget()
            del timeline.change_times[:-1], timeline.change_outputs[:-1]

    @property
    def plant_failure(self) -> PlantError | None:
        """Why the plant has stopped, if it has. The devices go on with its last readings."""
        return self._plant.failure

    @property
    def step(self) -> int:
        """The number of the present step."""
        with self._present() as timeline:
            return timeline.step

    def readings(self, step: int) -> dict[str, float]:
        """The true room and disturbances in a step so far, before a sensor rounds them."""
        with self._present():
            return {name: signal[step] for name, signal in self._plant.signals.items()}

    def input(self, step: int) -> float:
        """The heater's mean output over a finished step."""
        with self._present():
            return self._plant.inputs[step]

    @property
    def heater_output(self) -> float:
        """The output now. Off is 0, but `min` for a circulator and `safe` for a line protocol."""
        with self._present() as timeline:
            return timeline.output

    @property
    def heater_device(self) -> SimulatedHeater:
        """For what only its kind has, such as a count of writes."""
        with self._present():
            return self._world.heater

    @property
    def played_weather(self) -> dict[str, float]:
        """The present level of each disturbance that a second heater plays."""
        with self._present():
            return {name: level() for name, level in self._plant.imposed.items()}

    @property
    def heater_history(self) -> list[tuple[float, float]]:
        """(time by `now`, output) at the start and at each change."""
        with self._present() as timeline:
            return list(zip(timeline.change_times, timeline.change_outputs, strict=True))

    def override_room(self, temperature: float | None) -> None:
        """Make the room read `temperature`, in `readings` too, until None is given."""
        with self._present() as timeline:
            timeline.override_room(temperature)

    def inject(self, fault: Fault) -> None:
        """Start a fault now."""
        if fault.target != HEATER and fault.target not in self.sensors:
            raise ValueError(f"the rig has no sensor {fault.target}")
        with self._present():
            self._world.begin(fault)
            self._wiring.follow_faults()

    @contextmanager
    def _present(self) -> Iterator[Timeline]:
        """Hold the rig still, up to date. After the block has ended, it stays as it was then."""
        with self._lock:
            if not self._stopped.is_set():
                self._catch_up()
                self._wiring.serve(HEATER)
            yield self._world.timeline

    def _catch_up(self) -> None:
        self._world.advance(self._now())
        self._wiring.follow_faults()
        self._wiring.publish()

    def _serve(self) -> None:
        try:
            while not self._stopped.is_set():
                ready = self._wiring.selector.select(POLL)
                with self._lock:
                    self._catch_up()
                    for key, _ in ready:
                        key.data.serve()
        except Exception as error:  # raised again when the block ends
            self._crash = error
