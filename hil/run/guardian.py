"""The guardian: a process that makes the heater safe when the runner has died or hangs.

The runner sends lines: first its process id and the heater's settings, as JSON; then a number,
for "I will be back within this many seconds"; "sync", which is answered once the guardian's hands
are off the heater; and "release", when the heater is safe.
"""

import json
import math
import os
import queue
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from drivers.devices import force_safe, open_devices
from drivers.kinds import heater_kind
from drivers.protocols import DeviceError, Unfit, Unreachable
from drivers.settings import HeaterSettings
from hil.children import ENDING, pass_lines, start_child
from hil.errors import RigError
from hil.journal.events import Event, append_event
from hil.journal.locks import lock
from hil.run.claims import is_claimed

_SLACK = 0.25  # seconds by which a promise may be out of date before it is sent again

_PROCESS_TERMINATE = 0x0001  # Windows's access right

LOCK = "guardian.lock"
_DIED = "The runner has died."
_ENDED = "The runner hung while it held the heater's port, so the guardian has ended it."
_RETRY, _GLANCE = 0.5, 0.05  # seconds between tries, for a runner that is dead and one that hangs
_PERSISTENCE = 24 * 3600.0  # seconds for which a dead runner's heater is sought
_TIMEOUTS_OF_GRACE = 3  # before a runner is ended; it may only be waiting for a slow heater
_NETWORK_GRACE = 60.0  # seconds; with the network down, a runner may be waiting for a name server


class Guard:
    """The runner's end of the line."""

    def __init__(self, folder: Path, settings: HeaterSettings, now: Callable[[], float]) -> None:
        """Returns once the guardian stands by, and that of an earlier runner has retired."""
        self._folder, self._settings, self._now = folder, settings, now
        self._promised = math.inf
        self._start()
        if "ready" not in self._hear_until("ready", 2 * settings.startup + 60):
            self._process.kill()
            raise RigError(
                "The guardian process did not start, and hil does not heat without it. "
                f"`{sys.executable} -c 'import hil.run.guardian'` may show why."
            )

    def promise(self, within: float) -> float | None:
        """Promise to call again within this many seconds.

        If the guardian has acted on a broken promise, returns the time at which that ran out.
        """
        now, promised = self._now(), self._promised
        is_late = now > promised - _SLACK
        if not is_late and abs(now + within - promised) < _SLACK and self._answers.empty():
            return None
        self._promised = now + within
        if not self._send(f"{within}"):
            self._process.kill()  # it is dead or stopped
            self._start()
            self._send(f"{within}")
            return None
        heard = [self._answers.get() for _ in range(self._answers.qsize())]
        if is_late or "acting" in heard:
            self._send("sync")
            heard += self._hear_until("synced", self._settings.startup + 2)
            self._send(f"{within}")
            self._promised = self._now() + within
        return min(promised, now) if "acting" in heard else None

    def close(self, release: bool) -> None:
        """Unless it is released, the guardian stays behind until the heater is safe."""
        if release:
            self._send("release")
        self._input.close()

    def _start(self) -> None:
        self._process = start_child("hil.run.guardian", self._folder, subprocess.PIPE)
        assert self._process.stdin and self._process.stdout
        self._input, self._answers = self._process.stdin, pass_lines(self._process.stdout)
        self._send(json.dumps([os.getpid(), self._settings.model_dump(mode="json")]))
        if sys.platform != "win32":
            os.set_blocking(self._input.fileno(), False)

    def _send(self, line: str) -> bool:
        try:
            return bool(self._input.write(f"{line}\n".encode()))
        except OSError:
            return False

    def _hear_until(self, last: str, patience: float) -> list[str]:
        heard: list[str] = []
        with suppress(queue.Empty):
            while not {last, ""}.intersection(heard):
                heard.append(self._answers.get(timeout=patience))
        return heard


class RunnerProcess:
    """The guardian's hold on its own runner, which it must never mistake for another process.

    A process id is used again once its process has gone. A handle is not, so one is taken.
    """

    def __init__(self, pid: int) -> None:
        """`pid` is what the runner says of itself, on the pipe that closes when it ends."""
        self._pid = pid
        self._handle: int | None = None
        with suppress(OSError):
            if sys.platform == "win32":
                import _winapi

                self._handle = _winapi.OpenProcess(_PROCESS_TERMINATE, False, pid)
            elif hasattr(os, "pidfd_open"):
                self._handle = os.pidfd_open(pid)

    def end(self) -> bool:
        """End it at once, and tell whether that was done. Call it only while the pipe is open."""
        try:
            if sys.platform == "win32":  # where our parent may be a virtual environment's launcher
                import _winapi

                if self._handle is None:
                    return False
                _winapi.TerminateProcess(self._handle, 128 + 9)
            elif os.getppid() != self._pid:  # we get another parent the moment that it dies
                return False
            elif self._handle is None:
                os.kill(self._pid, signal.SIGKILL)
            else:
                signal.pidfd_send_signal(self._handle, signal.SIGKILL)
        except OSError:
            return False
        return True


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
            if not is_claimed(self._settings) and self._try_heater():
                return
            time.sleep(_RETRY)

    def _try_heater(self) -> bool:
        """Whether the search is over. A heater that is unfit to be switched on is still ours."""
        try:
            with open_devices({}, self._settings) as (_, heater):
                with suppress(Unfit):
                    heater.open()
                heater.make_safe()
        except DeviceError as error:
            return error.kind in ("busy", "wrong_device")
        self._log("The heater is back. The guardian has made it safe.", "dead", safe=True)
        return True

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
