"""The guardian: a process that makes the heater safe when the runner has died or hangs.

The runner sends lines: a number, for "I will be back within this many seconds"; "sync", which is
answered once the guardian's hands are off the heater; and "release", when the heater is safe.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from drivers.devices import force_safe, open_devices
from drivers.kinds import heater_kind
from drivers.protocols import DeviceError
from drivers.settings import HeaterSettings
from hil.journal.events import Event, append_event
from hil.journal.locks import lock
from hil.run.signals import ENDING

LOCK = "guardian.lock"
_RETRY = 0.5  # seconds
_PERSISTENCE = 24 * 3600.0  # seconds for which a dead runner's heater is sought


def pass_lines(stream: Iterable[bytes]) -> "queue.SimpleQueue[str]":
    """The stream's lines as they come, and then an empty one."""
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read() -> None:
        for line in stream:
            lines.put(line.decode().strip())
        lines.put("")

    threading.Thread(target=read, daemon=True).start()
    return lines


class Guardian:
    def __init__(self, folder: Path, settings: HeaterSettings) -> None:
        self._folder, self._settings = folder, settings
        self._name = f"{os.getpid():10}".encode()
        self._last_message = ""

    def keep(self, lines: "queue.SimpleQueue[str]") -> None:
        """Take over from an earlier guardian, and stand by until the runner has gone."""
        with open(os.open(self._folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666), "r+b", 0) as file:
            with suppress(OSError):  # a full disk is no reason to leave the heater unguarded
                file.write(self._name)  # asks the earlier one to retire
            lock(file, patience=2 * self._settings.startup + 5)
            _say("ready")
            self._stand_by(lines)

    def _stand_by(self, lines: "queue.SimpleQueue[str]") -> None:
        wait: float | None = None
        has_heater = False
        while True:
            try:
                line = lines.get(timeout=wait)
            except queue.Empty:
                _say("acting")
                wait = None if self._force("hung", "The runner hangs.") else _RETRY
                continue
            if line == "release":
                return
            if not line:
                if not (has_heater and self._force("dead", "The runner has died.")):
                    self._seek_heater()
                return
            if line == "sync":
                _say("synced")
            else:
                wait, has_heater = float(line), True

    def _force(self, runner: str, cause: str) -> bool:
        try:
            force_safe(self._settings)
        except DeviceError as error:
            self._log(f"{cause} THE HEATER MAY BE ON: {error}", runner, safe=False)
            return False
        self._log(f"{cause} The guardian has made the heater safe.", runner, safe=True)
        return True

    def _seek_heater(self) -> None:
        """Wait for an unplugged heater. Another runner may have it by now, so ask for the port."""
        if not self._settings.place_is_lasting:
            return
        deadline = time.monotonic() + _PERSISTENCE
        while time.monotonic() < deadline and not self._is_relieved():
            try:
                with open_devices({}, self._settings) as (_, heater):
                    heater.open()
                    heater.make_safe()
            except DeviceError as error:
                if error.kind in ("busy", "wrong_device"):
                    return
            else:
                self._log("The heater is back. The guardian has made it safe.", "dead", safe=True)
                return
            time.sleep(_RETRY)

    def _is_relieved(self) -> bool:
        try:
            return (self._folder / LOCK).read_bytes() not in (self._name, b"")
        except OSError as error:
            return isinstance(error, FileNotFoundError)

    def _log(self, message: str, runner: str, safe: bool) -> None:
        if safe or message != self._last_message:
            event = Event(time.time(), "guardian", message, {"runner": runner, "safe": safe})
            with suppress(OSError):
                append_event(self._folder, event)
        self._last_message = message


def _say(line: str) -> None:
    with suppress(OSError):  # the runner may be dead
        os.write(1, f"{line}\n".encode())


def main() -> None:
    for number in ENDING:  # systemd sends SIGTERM to all that the runner leaves behind
        signal.signal(number, signal.SIG_IGN)
    lines = pass_lines(open(0, "rb", closefd=False))  # noqa: SIM115
    table = json.loads(lines.get())
    Guardian(Path(sys.argv[1]), heater_kind(table).model_validate(table)).keep(lines)


if __name__ == "__main__":
    main()
