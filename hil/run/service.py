"""Keeping a run going under systemd: the unit, and the resume that it starts."""

import logging
import math
import os
import re
import stat
import subprocess
import sys
import time
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from hil.errors import InputError, RigError
from hil.journal import Run
from hil.journal.folder import RUNNER_LOCK
from hil.journal.locks import lock
from hil.run.api import RunEnded
from hil.run.clock import RealClock
from hil.run.requirements import require_sound_times

TRY_AGAIN = 75  # the exit status, as in sysexits.h
_CLOCK_WAIT = 180.0  # seconds from the boot in which a time service may still set the date
_GLANCE = 0.5  # seconds
_BATCH = 10_000  # samples
_LAST_WORDS = 60  # seconds that a runner may spend on InfluxDB and on its last message
_SETTINGS = re.compile(
    r"(HIL|INFLUX)_\w+|SSL_CERT_FILE|REQUESTS_CA_BUNDLE|TZ|(?i:(https?|no)_proxy)", re.ASCII
)


def unit_name(run: Run) -> str:
    plain = unicodedata.normalize("NFKD", run.path.name).encode("ascii", "ignore").decode()
    return "hil-" + ("-".join(re.findall(r"\w+", plain))[:60] or run.id.rpartition("-")[2])


def environment_file(run: Run) -> str:
    return f"/etc/hil/{unit_name(run)}.env"


def settings_in(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that a runner reads. A service starts in another folder."""
    return {
        name: os.path.abspath(value) if name.endswith(("_FILE", "_BUNDLE")) else value
        for name, value in sorted(environment.items())
        if value and _SETTINGS.fullmatch(name)
    }


def environment_text(settings: Mapping[str, str]) -> str:
    """As systemd's EnvironmentFile reads it, which is as a shell does."""
    escaped = {name: re.sub(r'([\\"$`])', r"\\\1", value) for name, value in settings.items()}
    return "".join(f'{name}="{value}"\n' for name, value in escaped.items())


def require_live(run: Run) -> None:
    if sys.platform != "linux":
        raise InputError("hil service writes a unit for systemd, which only Linux has.")
    if run.simulated:
        raise InputError(
            f"{run.path} is a dry run, which cannot be resumed. Start a live run with `hil run` or "
            "`hil control`, and name its folder."
        )


def unit_text(run: Run, environment: Mapping[str, str]) -> str:
    """For this Python and the folder's owner. It holds no secret."""
    heater = run.config.heater
    assert heater
    command = [sys.executable, "-P", "-m", "hil", "resume", "--unattended", str(run.path)]
    if re.search(r"""["'\\$]""", sys.executable):  # systemd takes no such name for a program
        command = ["/bin/sh", "-c", 'exec "$0" "$@"', *command]
    words = " ".join(_word(each).replace("$", "$$") for each in command)
    has_broker = any(each.place.startswith("mqtt") for each in run.config.sensors.values())
    more = []
    if groups := _port_groups(run):
        more.append(f"SupplementaryGroups={' '.join(groups)}")
    if paths := environment.get("PYTHONPATH"):
        paths = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
        more.append(f"Environment={_word(f'PYTHONPATH={paths}')}")
    user = "\n".join([f"User={_owner(run.path)}", *more])
    return f"""\
# Written by `hil service`. Save it as /etc/systemd/system/{unit_name(run)}.service
[Unit]
Description=Heating {"controller" if run.is_controller else "experiment"} {unit_name(run)}
Wants=network-online.target
After=network-online.target time-sync.target{" mosquitto.service" * has_broker}
RequiresMountsFor={_word(str(run.path))} {_word(sys.executable)}
# A device may take any time to come back.
StartLimitIntervalSec=0

[Service]
{user}
# Passwords and the alarms' addresses, from `hil service DIR --environment`.
EnvironmentFile={"" if settings_in(environment) else "-"}{environment_file(run)}
ExecStart={words}
# Not after the run has finished (0), cannot be resumed (2), or has given up for safety (3).
Restart=on-failure
RestartSec=10
RestartPreventExitStatus=2 3
SuccessExitStatus=143
# Only the runner is signalled. The guardian must stay until the heater is safe, and the
# messenger until you know. Both then end by themselves.
KillMode=process
OOMPolicy=continue
TimeoutStopSec={_LAST_WORDS + round(3 * (3 * heater.timeout + heater.startup))}

[Install]
WantedBy=multi-user.target
"""


def _word(text: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise InputError(
            f"{text!a} has a control character or is not UTF-8, so no unit can name it. Rename it."
        )
    if re.fullmatch(r"[\w/.-]+", text, re.ASCII):
        return text
    return '"' + re.sub(r'([\\"])', r"\\\1", text).replace("%", "%%") + '"'


def _owner(folder: Path) -> str:
    """systemd gives this user their own groups too."""
    lock_file = folder / RUNNER_LOCK  # which the runner made, whoever made the folder
    made = lock_file if lock_file.exists() else folder
    with suppress(KeyError):
        return made.owner()
    return str(made.stat().st_uid)


def _port_groups(run: Run) -> list[str]:
    """A desktop lends the serial ports to whoever sits at it, but not to a service."""
    groups, shared = set(), stat.S_IRGRP | stat.S_IWGRP
    for device in (run.config.heater, *run.config.sensors.values()):
        with suppress(OSError, KeyError):
            if device and device.serial_port:
                port = Path(device.serial_port)
                if port.stat().st_gid and port.stat().st_mode & shared == shared:
                    groups.add(port.group())
    return sorted(groups)


def resume_unattended(run: Run, resume: Callable[[], Run]) -> Run:
    """Wait for what passes by itself. An error's status is TRY_AGAIN if a later try may succeed."""
    if not run.simulated and run.state().name != "finished":
        had_runner = _wait("Another runner is working on this run.", lambda: _has_runner(run))
        if had_runner and (state := run.state()).exit_status == RigError.status:
            raise RunEnded(run, state)
        _wait("No time service has set the date yet.", _is_date_doubtful)
        _wait("The date is before the run's last sample.", lambda: _is_date_early(run))
    try:
        return resume()
    except RigError as error:  # before anything was journalled, as when the heater's port is busy
        error.status = TRY_AGAIN
        raise
    except RunEnded as error:
        if error.status == RigError.status and _lacks_a_device(run) and not _gave_up_at_work(run):
            error.status = TRY_AGAIN
        raise


def _lacks_a_device(run: Run) -> bool:
    last = {e.data.get("device"): e.kind for e in run.events() if e.kind in ("fault", "recovered")}
    return "fault" in (last.get("room"), last.get("heater"))


def _gave_up_at_work(run: Run) -> bool:
    """Whether the last runner that had both the room's sensor and the heater gave up."""
    worked = -math.inf
    for stop in range(run.count(), 0, -_BATCH):
        samples = run.samples(stop - _BATCH, stop)
        if len(times := samples.time[np.isfinite(samples.room + samples.input)]):
            worked = times[-1]
            break
    after = [e for e in run.events() if e.kind in ("end", "resume") and e.time > worked]
    return not after or after[0].data.get("exit_status") == RigError.status


def _wait(why: str, lasts: Callable[[], bool]) -> bool:
    if has_to := lasts():
        logging.getLogger("hil").warning("%s Waiting.", why)
        while lasts():
            time.sleep(_GLANCE)
    return has_to


def _has_runner(run: Run) -> bool:
    with (run.path / RUNNER_LOCK).open("ab") as file:
        return not lock(file, patience=0)


def _is_date_doubtful() -> bool:
    """A computer without a battery clock starts at the time at which it stopped."""
    if RealClock().now() > _CLOCK_WAIT:
        return False
    with suppress(OSError, subprocess.TimeoutExpired):
        ask = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
        return subprocess.run(ask, capture_output=True, timeout=10).stdout.strip() == b"no"
    return False


def _is_date_early(run: Run) -> bool:
    clock = RealClock.continuing(run.events())
    try:
        require_sound_times(run, clock.epoch + clock.now())
    except InputError:
        return run.start is not None
    return False
