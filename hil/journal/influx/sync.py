"""Catching up after a run, or sending it to another server."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hil.config.rig import InfluxDB, influx_settings
from hil.durations import format_duration
from hil.errors import InputError
from hil.journal import Event, open_run
from hil.journal.events import append_event
from hil.journal.influx.client import Bucket, InfluxError
from hil.journal.influx.sender import Sender

_PAUSES = (
    1,
    2,
    4,
    8,
)  # seconds before each new attempt at one batch, unless the server asks for more


def sync_run(
    path: str | Path,
    *,
    url: str | None = None,
    bucket: str | None = None,
    org: str | None = None,
    on_wait: Callable[[str], None] = lambda message: None,
) -> int:
    """Make InfluxDB hold the whole run, and return the number of samples. Raises InfluxError.

    The server is the run's own, but for what is given. Every sample is sent, because only the
    server knows what it has lost. `on_wait` is told of each pause for a busy server.
    """
    run = open_run(path)
    if run.start is None and run.count():
        raise InputError(
            f"{path} is damaged, and nothing was sent. {' '.join(run.damage())} Restore the events "
            "from a copy."
        )
    own = run.config.influxdb.model_dump() if run.config.influxdb else {}
    url, bucket = url or own.get("url"), bucket or own.get("bucket")
    if not (url and bucket):
        raise InputError("The run was made without [influxdb]. Give --url and --bucket.")
    target = influx_settings(url, bucket, org or own.get("org"))
    rejections: list[str] = []
    with Bucket(target.url, target.bucket, target.org) as server:
        sender = Sender(run, server, 0, rejections.append)
        while _send_patiently(sender, on_wait):
            pass
    is_own = bool(own) and target == InfluxDB(**own)
    if is_own and sender.sent >= run.sent():  # a higher count tells what the journal has lost
        sender.save_progress()
    if rejections:
        more = f" So it did in {len(rejections) - 1} more batches." if rejections[1:] else ""
        raise InfluxError(
            "rejected", f"{rejections[0]}{more} Whatever it did not reject is stored."
        )
    if is_own and run.was_rejected():
        event = Event(time.time(), "influxdb", "`hil sync` stored them all.", {"problem": "synced"})
        with suppress(OSError):
            append_event(run.path, event)
    return sender.sent


def _send_patiently(sender: Sender, on_wait: Callable[[str], None]) -> bool:
    """A server that has never answered gets no second try: its address is probably wrong."""
    for least in _PAUSES:
        try:
            return sender.send_batch()
        except InfluxError as error:
            if not (error.is_busy or (error.kind == "outage" and sender.sent)):
                raise
            pause = max(least, error.retry_after)
            cause = f"answers {error.http_status}" if error.http_status else "does not answer"
            on_wait(
                f"InfluxDB {cause} at sample {sender.sent}. Trying again in "
                f"{format_duration(pause)}."
            )
            time.sleep(pause)
    return sender.send_batch()
