"""Making a run's folder, and claiming it for one runner."""

import os
import platform
import secrets
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

from hil.config import Config
from hil.design.design import Design
from hil.errors import InputError
from hil.files.documents import document_text
from hil.files.replace import replace_file
from hil.journal.events import EVENTS
from hil.journal.info import HEADER
from hil.journal.locks import lock
from hil.journal.reader import HEARTBEAT, SENT
from hil.journal.samples import SAMPLES, SampleFile

RUNNER_LOCK, ALERTS = "runner.lock", "alerts.json"
FILES = (HEADER, SAMPLES, EVENTS, HEARTBEAT, SENT, ALERTS)
_PACKAGES = ("hil", "numpy", "scipy", "cvxpy", "pymodbus", "pyserial", "influxdb-client")


def require_free(folder: Path) -> None:
    """Refuse a place where a new run cannot go, without making anything."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest} is not a folder that you can write in. Choose another --out.")
    if any(os.path.lexists(folder / name) for name in FILES):
        raise InputError(
            f"{folder} already holds a run, and a run is never overwritten. Choose another --out, "
            f"or continue it with `hil resume {folder}`."
        )


def describe(
    config: Config, design: Design | None, seed: int, simulated: bool, max_samples: int | None
) -> dict[str, Any]:
    """The header of a new run. A controller's has no design, and may have no end."""
    return {
        "id": time.strftime("%Y%m%d-%H%M%S-", time.gmtime()) + secrets.token_hex(3),
        "seed": seed,
        "simulated": simulated,
        "sample_time": config.sample_time,
        "disturbances": list(config.disturbances),
        "planned_samples": config.goal.samples if design else max_samples,
        "max_samples": max_samples,
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        "config": config.to_tables(),
        **config.source.to_store(),
        **({"design": design.to_dict()} if design else {}),
    }


def claim(folder: Path) -> BinaryIO:
    """Become the folder's only runner, until the returned file is closed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / RUNNER_LOCK).open("ab")
        if lock(file, patience=0.5):
            return file
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None
    file.close()
    raise InputError(
        f"Another runner is working on {folder}. Let it go on, or end that process first."
    )


def create(folder: Path, header: dict[str, Any]) -> None:
    """Start a journal in a claimed folder. An experiment takes its room at once."""
    require_free(folder)
    text = document_text("run", _version(header), header)
    rows = 0 if "controller" in header else header["max_samples"]
    size = SampleFile(folder, header["disturbances"]).row_size * rows
    try:
        with (folder / SAMPLES).open("xb") as file:
            for done in range(0, size, 1 << 20):
                file.write(bytes(min(1 << 20, size - done)))
            file.flush()
            os.fsync(file.fileno())
        (folder / EVENTS).touch()
        (folder / HEARTBEAT).write_bytes(heartbeat(30.0))
        replace_file(folder / HEADER, text)
    except (OSError, InputError) as error:
        for name in FILES:
            (folder / name).unlink(missing_ok=True)
        raise InputError(
            f"Cannot make a journal of {size / 1e6:.2g} MB in {folder} ({error}). Free some space, "
            "or choose another --out."
        ) from None
    for directory in (folder, folder.absolute().parent):
        with suppress(OSError):  # not every system can sync a directory
            flush_to_disk(directory, os.O_RDONLY)


def _version(header: dict[str, Any]) -> int:
    """An older hil would resume without the feedback, take the file's model for the truth, or
    take a held reading for a fresh one."""
    files = header["config"], header.get("design", {}).get("config", {})
    keys = {key for each in files for name in ("site", "control") for key in each.get(name, ())}
    if "controller" in header or keys & {"schedule", "timezone"}:
        return 6
    if any("site" in each for each in files):
        return 5
    is_foreign = header.get("plant", {}).get("kind", "model") != "model"
    is_held = any("mqtt" in each for each in header["config"].get("sensors", {}).values())
    if header["config"].get("safety", {}).get("min_room") is not None:  # whose statuses it lacks
        return 2
    return 2 if is_foreign or is_held or "feedback" in header["design"]["law"] else 1


def heartbeat(within: float) -> bytes:
    """Now, and when the next is due. Its length is fixed, so it can be written in place."""
    now = time.time()
    return f"{now:16.3f} {now + within:16.3f}\n".encode()


def flush_to_disk(path: Path, mode: int = os.O_WRONLY) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
