"""The ports of a simulated rig, behind which each kind's server puts its devices."""

import selectors
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from simulators.ports import Port, PtyPort, Session, TcpPort, clear_dead_link
from simulators.world import World

Tables = Mapping[str, Mapping[str, Any]]  # devices' settings, by the sensors' names and HEATER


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
        self.world, self.ptys, self.tcp_ports = world, ptys, tcp_ports
        self._stack, self._links = stack, links
        self.selector = stack.enter_context(selectors.DefaultSelector())
        self.ports: dict[tuple[str, ...], Port] = {}  # by the names of the devices behind them
        self._publishers: list[TcpPort] = []
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hil-rig-")))
        for link in links.values():  # before a new pty can take the number of a dead one
            clear_dead_link(Path(link))

    def add_pty(self, names: tuple[str, ...], session: Session) -> str:
        """Serve these devices on a pty, and return its path."""
        asked = (Path(self._links[name]).absolute() for name in names if name in self._links)
        link = next(asked, self._folder / f"tty{len(self.ports)}")
        return self.add(names, PtyPort(self.selector, session, link))

    def add_socket(
        self, names: tuple[str, ...], new_session: Callable[[], Session], one_client: bool = False
    ) -> str:
        """Serve these devices on a loopback port, and return its HOST:PORT."""
        number = next((self.tcp_ports[name] for name in names if name in self.tcp_ports), 0)
        return self.add(names, TcpPort(self.selector, new_session, number, one_client))

    def add_publisher(self, names: tuple[str, ...], new_session: Callable[[], Session]) -> str:
        """A socket whose sessions are also called with no data, whenever time has passed."""
        address = self.add_socket(names, new_session)
        port = self.ports[names]
        assert isinstance(port, TcpPort)
        self._publishers.append(port)
        return address

    def add(self, names: tuple[str, ...], port: Port) -> str:
        self.ports[names] = port
        self._stack.callback(port.close)
        return port.address

    def follow_faults(self) -> None:
        """Unplug and plug in the ports as the faults have it."""
        for names, port in self.ports.items():
            if not self.world.pulled.isdisjoint(names):
                port.unplug()
            if not self.world.faults.strike(names, ("unplugged",)):
                port.plug()
        self.world.pulled.clear()

    def publish(self) -> None:
        for port in self._publishers:
            port.push()

    def serve(self, name: str) -> None:
        """Take in what has been sent to this device."""
        for names, port in self.ports.items():
            if name in names:
                port.serve()
