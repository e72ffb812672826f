"""Which simulated device stands behind which port."""

import selectors
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from simulators.faults import HEATER
from simulators.modbus import Bus, RtuSession, TcpSession
from simulators.ports import PtyPort, Session, TcpPort, clear_dead_link
from simulators.world import World

Port = PtyPort | TcpPort


class Wiring:
    """Opens the ports, which `stack` closes. The arguments are those of `SimulatedRig`."""

    def __init__(
        self,
        world: World,
        stack: ExitStack,
        ptys: bool,
        tcp_ports: Mapping[str, int],
        links: Mapping[str, Path],
    ) -> None:
        self._world, self._stack = world, stack
        self._ptys, self._tcp_ports, self._links = ptys, tcp_ports, links
        self.selector = stack.enter_context(selectors.DefaultSelector())
        self.ports: dict[tuple[str, ...], Port] = {}  # by the names of the devices behind them
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hil-rig-")))
        for link in links.values():  # before a new pty can take the number of a dead one
            clear_dead_link(Path(link))

    def add_heater(self) -> str:
        """Serve the heater, and return its port."""
        session = self._world.talk_to_heater
        if self._ptys and HEATER not in self._tcp_ports:
            return self._add_pty((HEATER,), session)
        return "socket://" + self._add_socket((HEATER,), lambda: session)

    def add_sensors(self, sensors: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
        """Serve the sensors, and return their addresses."""
        buses: dict[object, dict[str, Mapping[str, Any]]] = {}
        asked = {
            sensors[name]["modbus"]: n for name, n in self._tcp_ports.items() if name in sensors
        }
        for name, sensor in sensors.items():
            buses.setdefault(asked.get(sensor["modbus"]) or sensor["modbus"], {})[name] = sensor
        addresses: dict[str, str] = {}
        for members in buses.values():
            addresses |= dict.fromkeys(members, self._add_bus(members))
        return addresses

    def follow_faults(self) -> None:
        """Unplug and plug in the ports as the faults have it."""
        for names, port in self.ports.items():
            if not self._world.pulled.isdisjoint(names):
                port.unplug()
            if not self._world.faults.strike(names, ("unplugged",)):
                port.plug()
        self._world.pulled.clear()

    def _add_bus(self, sensors: Mapping[str, Mapping[str, Any]]) -> str:
        names = tuple(sensors)
        bus = Bus(sensors, self._world.reading, self._world.faults)
        scheme = sensors[names[0]]["modbus"].partition("://")[0]
        if scheme == "tcp":
            return "tcp://" + self._add_socket(names, lambda: TcpSession(bus))
        wire = RtuSession(bus)  # one for all clients: a late reply goes to whoever is there
        if scheme == "rtu" and self._ptys:
            return "rtu://" + self._add_pty(names, wire)
        return "rtu+tcp://" + self._add_socket(names, lambda: wire)

    def _add_pty(self, names: tuple[str, ...], session: Session) -> str:
        asked = (Path(self._links[name]).absolute() for name in names if name in self._links)
        link = next(asked, self._folder / f"tty{len(self.ports)}")
        return self._keep(names, PtyPort(self.selector, session, link))

    def _add_socket(self, names: tuple[str, ...], new_session: Callable[[], Session]) -> str:
        number = next((self._tcp_ports[name] for name in names if name in self._tcp_ports), 0)
        return self._keep(names, TcpPort(self.selector, new_session, number))

    def _keep(self, names: tuple[str, ...], port: Port) -> str:
        self.ports[names] = port
        self._stack.callback(port.close)
        return port.address
