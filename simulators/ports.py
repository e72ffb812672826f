"""The ends that clients connect to: pseudo-terminals and loopback sockets."""

import os
import re
import selectors
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

HAS_PTYS = sys.platform != "win32"
if sys.platform != "win32":
    import termios
    import tty

# Takes bytes from a client and gives the device's answer; None resets the connection.
Session = Callable[[bytes], bytes | None]


class Port(Protocol):
    address: str

    def serve(self) -> None: ...
    def unplug(self) -> None: ...
    def plug(self) -> None: ...
    def close(self) -> None: ...


def clear_dead_link(path: Path) -> None:
    """Make way for a symlink. Only a link to a pty that is gone may be removed for it."""
    to_pty = path.is_symlink() and re.fullmatch(r"/dev/(pts/|ttys)\d+", os.readlink(path))
    if to_pty and not path.exists():
        path.unlink()
    if os.path.lexists(path):
        raise FileExistsError(f"{path} exists, and the simulator replaces nothing; use a new path")


class PtyPort:
    """A pty behind a symlink. Like a USB adapter, it comes back as a new device under that link."""

    def __init__(self, selector: selectors.BaseSelector, session: Session, link: Path) -> None:
        self.address = str(link)
        self._selector, self._session, self._link = selector, session, link
        self._ends: tuple[int, int] | None = None
        self.plug()

    def plug(self) -> None:
        if self._ends is not None:
            return
        ours, theirs = os.openpty()  # we keep theirs open too, or ours would fail between clients
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        try:
            self._link.symlink_to(os.ttyname(theirs))
        except OSError as error:
            os.close(ours)
            os.close(theirs)
            raise OSError(f"cannot make the link {self._link}: {error.strerror}") from error
        self._ends = ours, theirs
        self._selector.register(ours, selectors.EVENT_READ, self)

    def unplug(self) -> None:
        if self._ends is None:
            return
        (ours, theirs), self._ends = self._ends, None
        with suppress(OSError):
            if os.readlink(self._link) == os.ttyname(theirs):
                self._link.unlink()
        self._selector.unregister(ours)
        os.close(ours)
        os.close(theirs)

    close = unplug

    def serve(self) -> None:
        if self._ends is None:
            return
        ours, theirs = self._ends
        with suppress(BlockingIOError):  # nothing to read, or a client that does not read
            request = os.read(ours, 4096)
            _allow_parity(theirs)
            if answer := self._session(request):
                os.write(ours, answer)


def _allow_parity(terminal: int) -> None:
    """A pty has no parity, and a client that asks for it fails unless something else changes too.

    So we leave the pty at a speed that the next client will change. Speed means nothing to it.
    """
    settings = termios.tcgetattr(terminal)
    if settings[4] != termios.B50:
        settings[4] = settings[5] = termios.B50
        with suppress(termios.error):
            termios.tcsetattr(terminal, termios.TCSANOW, settings)


class TcpPort:
    """Unplugged, it resets every connection but keeps its number, which nobody else may take."""

    def __init__(
        self,
        selector: selectors.BaseSelector,
        new_session: Callable[[], Session],
        number: int,
        one_client: bool,
    ) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", number))
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise OSError(f"cannot serve on port {number}: {cause}; use another") from error
        self._listener.setblocking(False)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._selector, self._new_session = selector, new_session
        self._clients: dict[socket.socket, Session] = {}
        self._plugged, self._one_client = True, one_client
        selector.register(self._listener, selectors.EVENT_READ, self)

    def plug(self) -> None:
        self._plugged = True

    def unplug(self) -> None:
        self._plugged = False
        for client in list(self._clients):
            self._reset(client)

    def close(self) -> None:
        self.unplug()
        self._selector.unregister(self._listener)
        self._listener.close()

    def serve(self) -> None:
        with suppress(OSError):
            client, _ = self._listener.accept()
            self._clients[client] = self._new_session()
            self._selector.register(client, selectors.EVENT_READ, self)
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for client, session in list(self._clients.items()):
            is_admitted = not self._one_client or client is next(iter(self._clients))
            if not (self._plugged and is_admitted and _answer(client, session)):
                self._reset(client)

    def push(self) -> None:
        """Send what the sessions have to say unasked."""
        for client, session in list(self._clients.items()):
            if not _send(client, session(b"")):
                self._reset(client)

    def _reset(self, client: socket.socket) -> None:
        del self._clients[client]
        self._selector.unregister(client)
        with suppress(OSError):
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        client.close()


def _answer(client: socket.socket, session: Session) -> bool:
    """Serve what `client` has sent, and tell whether its connection lives on."""
    try:
        request = client.recv(4096)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return _send(client, session(request) if request else None)


def _send(client: socket.socket, answer: bytes | None) -> bool:
    try:
        if answer:
            client.sendall(answer)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return answer is not None
