"""Bytes to and from a serial port or a socket, with every failure as a DeviceError."""

import errno
import socket
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import urlsplit

import serial

from drivers.protocols import DeviceError, Unreachable
from drivers.settings import SerialSettings

if sys.platform == "win32":
    FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    FAILURES = (OSError, ValueError, termios.error)  # the last is not an OSError

POLL = 0.005  # pyserial sets the port up anew whenever its time-out changes, so ours is fixed
WAKING = 10.0  # seconds for which a device may ignore a new connection


class Link(ABC):
    """A link closes itself when it breaks, and `open` then starts afresh from its name."""

    name: str
    breaks_when = "was it unplugged or restarted?"

    @property
    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    def open(self) -> None:
        """Open it, unless it is open."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _read(self, wait: float) -> bytes: ...

    def send(self, data: bytes) -> None:
        try:
            self._write(data)
        except FAILURES as error:
            raise self._broken() from error

    def receive(self, wait: float = 0.0) -> bytes:
        """The bytes that are here. If there are none, it waits for some, `wait` s at most."""
        try:
            return self._read(wait)
        except FAILURES as error:
            raise self._broken() from error

    def stream(self, deadline: float) -> Iterator[bytes]:
        """Bytes as they arrive until `deadline` (monotonic), even from a device that never stops.

        The last look comes after the deadline, so a host that was held up blames no device.
        """
        wait = 1.0
        while wait:
            wait = max(0.0, deadline - time.monotonic())
            if data := self.receive(wait):
                yield data

    @property
    def is_waking(self) -> bool:
        """Whether it is a new connection, on which the device may not be listening yet."""
        return False

    def doubt(self) -> None:  # noqa: B027
        """A reply has not come. Start afresh next time, if that can help."""

    def _broken(self) -> DeviceError:
        self.close()
        return DeviceError("unplugged", f"the connection to {self.name} broke; {self.breaks_when}")


class SerialLink(Link):
    def __init__(self, port: str, line: SerialSettings, timeout: float, lock: bool = True) -> None:
        self.name = port
        self._line = line
        self._port = serial.Serial(
            baudrate=line.baudrate,
            bytesize=line.bytesize,
            parity=line.parity,
            stopbits=line.stopbits,
            timeout=POLL,
            write_timeout=max(timeout, 0.25),
            exclusive=lock or None,
        )
        self._port.port = port

    @property
    def is_open(self) -> bool:
        return self._port.is_open

    def open(self) -> None:
        try:
            if not self.is_open:
                self._port.open()
        except FAILURES as error:
            raise self._explain(error) from error

    def close(self) -> None:
        with suppress(*FAILURES):
            self._port.close()
        self._port.is_open = False

    def _write(self, data: bytes) -> None:
        self._port.write(data)

    def _read(self, wait: float) -> bytes:
        first = self._port.read(1) if wait else b""
        waiting = self._port.in_waiting
        return first + self._port.read(waiting) if waiting else first

    def _explain(self, error: Exception) -> DeviceError:
        code = error.args[0] if error.args else None
        # On Windows pyserial gives only text, and a port that is in use denies access.
        if "PermissionError(13," in str(code):
            code = errno.EBUSY
        elif "FileNotFoundError(2," in str(code):
            return DeviceError("unplugged", f"{self.name} does not exist; plug the device in")
        if code in (errno.EAGAIN, errno.EBUSY):
            return DeviceError("busy", f"{self.name} is in use; close the program that holds it")
        if code == errno.ENOENT:
            cause = "does not exist; plug the device in, and prefer its name in /dev/serial/by-id"
        elif code == errno.EACCES:
            cause = "may not be opened by this user; join the group that owns it, often dialout"
        else:
            cause = f"cannot be opened as a serial port at {self._line.framing}: {error}"
        return DeviceError("unplugged", f"{self.name} {cause}")


class SocketLink(Link):
    """Unlike pyserial's socket://, it connects within our time-out and closes without a pause."""

    breaks_when = "was it unplugged or restarted, or does another client hold it?"

    def __init__(self, host: str, port: int, timeout: float) -> None:
        self.name = f"{host}:{port}"
        self._address = (host, port)
        self._timeout = timeout
        self._socket: socket.socket | None = None
        self._waking_until = 0.0

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def open(self) -> None:
        try:
            if self._socket is None:
                self._socket = socket.create_connection(self._address, self._timeout)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._waking_until = time.monotonic() + WAKING
        except FAILURES as error:
            self.close()
            raise (DeviceError if isinstance(error, ConnectionError) else Unreachable)(
                "unplugged",
                f"cannot connect to {self.name} ({getattr(error, 'strerror', None) or error}); "
                "check the address, the cable and that the device is on",
            ) from error

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            with suppress(OSError):
                connection.close()

    @property
    def is_waking(self) -> bool:
        return self.is_open and time.monotonic() < self._waking_until

    def doubt(self) -> None:
        """A dead connection looks just like a silent device."""
        if not self.is_waking:
            self.close()

    def _write(self, data: bytes) -> None:
        self._waiting(self._timeout).sendall(data)

    def _read(self, wait: float) -> bytes:
        try:
            data = self._waiting(wait).recv(4096)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionResetError
        self._waking_until = 0.0
        return data

    def _waiting(self, seconds: float) -> socket.socket:
        if self._socket is None:
            raise ConnectionError
        self._socket.settimeout(seconds)
        return self._socket


def link_to(port: str, line: SerialSettings, timeout: float, lock: bool) -> Link:
    """The link to a serial port, or to socket://HOST:PORT, which cannot be locked."""
    if port.startswith("socket://"):
        url = urlsplit(port)
        return SocketLink(url.hostname or "", url.port or 0, timeout)
    return SerialLink(port, line, timeout, lock)
