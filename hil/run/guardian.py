"""The guardian: a process that makes the heater safe when the runner has died or hangs.

The runner sends lines: first its process id and the heater's settings, as JSON; then a number,
for "I will be back within this many seconds"; "sync", which is answered once the guardian's hands
are off the heater; and "release", when the heater is safe.
"""

import json
import os
import queue
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from drivers.devices import force_safe, open_devices
from drivers.kinds import heater_kind
from drivers.protocols import DeviceError, Unreachable
from drivers.settings import HeaterSettings
from hil.children import pass_lines
from hil.journal.events import Event, append_event
from hil.journal.locks import lock
from hil.run.runner_process import RunnerProcess
from hil.run.signals import ENDING

LOCK = "guardian.lock"
_DIED = "The runner has died."
_ENDED = "The runner hung while it held the heater's port, so the guardian has ended it."
_RETRY, _GLANCE = 0.5, 0.05  # seconds between tries, for a runner that is dead and one that hangs
_PERSISTENCE = 24 * 3600.0  # seconds for which a dead runner's heater is sought
_TIMEOUTS_OF_GRACE = 3  # before a runner is ended; it may only be waiting for a slow heater
_NETWORK_GRACE = 60.0  # seconds; with the network down, a runner may be waiting for a name server


class Guardian:
    def __init__(self, folder: Path, settings: HeaterSettings, runner: RunnerProcess) -> None:
        self._folder, self._settings, self._runner = folder, settings, runner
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
                if self._act_for_hung_runner(lines):
                    return self._act_for_dead_runner(_ENDED)
                wait = None
                continue
            if line == "release":
                return None
            if not line:
                return self._act_for_dead_runner(_DIED) if has_heater else self._seek_heater()
            if line == "sync":
                _say("synced")
            else:
                wait, has_heater = float(line), True

    def _act_for_hung_runner(self, lines: "queue.SimpleQueue[str]") -> bool:
        """Try until the heater is safe or the runner is heard. Returns whether it was ended."""
        _say("acting")
        since, settings = time.monotonic(), self._settings
        grace = _TIMEOUTS_OF_GRACE * settings.timeout
        if settings.may_take_one_client:
            settings = settings.model_copy(update={"startup": min(settings.startup, grace)})
        while error := self._force(settings, "hung", "The runner hangs."):
            time.sleep(_GLANCE)
            if not lines.empty():
                break
            patience = _NETWORK_GRACE if isinstance(error, Unreachable) else grace
            is_in_the_way = settings.may_take_one_client and time.monotonic() > since + patience
            if is_in_the_way and self._runner.end():
                return True
        return False

    def _act_for_dead_runner(self, cause: str) -> None:
        if self._force(self._settings, "dead", cause):
            self._seek_heater()

    def _force(self, settings: HeaterSettings, runner: str, cause: str) -> DeviceError | None:
        """Make the heater safe, or return why that failed."""
        try:
            force_safe(settings)
        except DeviceError as error:
            self._log(
                f"{cause} THE HEATER MAY BE ON: {error}", runner, False, why=cause, error=str(error)
            )
            return error
        self._log(f"{cause} The guardian has made the heater safe.", runner, safe=True)
        return None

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

    def _log(self, message: str, runner: str, safe: bool, **parts: str) -> None:
        if safe or message != self._last_message:
            event = Event(
                time.time(), "guardian", message, {"runner": runner, "safe": safe, **parts}
            )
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
    pid, table = json.loads(lines.get())
    settings = heater_kind(table).model_validate(table)
    Guardian(Path(sys.argv[1]), settings, RunnerProcess(pid)).keep(lines)


if __name__ == "__main__":
    main()
