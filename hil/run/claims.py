"""Keeping a heater on the network to one hil of this computer, as its lock does a serial port."""

import errno
import hashlib
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from drivers.protocols import DeviceError
from drivers.settings import HeaterSettings
from hil.journal.locks import lock

_PATIENCE = 0.5  # seconds; a guardian that looks for a claim holds it for a moment


@contextmanager
def claiming(heater: HeaterSettings) -> Iterator[None]:
    """Raises DeviceError if another has it. The system ends a claim when its process dies."""
    with ExitStack() as stack:
        for name in _names(heater):
            deadline = time.monotonic() + _PATIENCE
            while not _take(name, stack):
                if time.monotonic() > deadline:
                    raise DeviceError(
                        "busy",
                        f"{heater.place} is in use by another hil on this computer, and two would "
                        "undo each other's commands; end that one first",
                    )
                time.sleep(0.02)
        yield


def is_claimed(heater: HeaterSettings) -> bool:
    try:
        with claiming(heater):
            return False
    except DeviceError:
        return True


def _names(heater: HeaterSettings) -> list[str]:
    """One for the host as the file has it and one for each of its addresses, in a fixed order."""
    if (place := heater.network_place) is None:
        return []
    hosts = {place.host.lower()}
    with suppress(OSError, ValueError):
        hosts |= {str(each[4][0]) for each in socket.getaddrinfo(place.host, place.port)}
    keys = (f"{host} {place.port} {place.output}" for host in sorted(hosts))
    return [f"hil-heater-{hashlib.sha256(key.encode()).hexdigest()[:24]}" for key in keys]


def _take(name: str, stack: ExitStack) -> bool:
    """A system that gives no such lock is no reason to leave a room cold.

    Linux's abstract sockets are shared by all users and services, and nothing tidies them away.
    """
    try:
        with ExitStack() as attempt:
            if sys.platform == "linux":
                attempt.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0{name}")
            elif not lock(attempt.enter_context(Path(tempfile.gettempdir(), name).open("ab")), 0):
                return False
            stack.push(attempt.pop_all())
    except OSError as error:
        return error.errno != errno.EADDRINUSE
    return True
