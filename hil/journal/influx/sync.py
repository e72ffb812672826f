"""Catching up after a run, or sending it to another server."""

from pathlib import Path

from hil.config.rig import InfluxDB, influx_settings
from hil.errors import InputError
from hil.journal import open_run
from hil.journal.influx.client import Bucket, InfluxError
from hil.journal.influx.sender import Sender


def sync_run(
    path: str | Path, *, url: str | None = None, bucket: str | None = None, org: str | None = None
) -> int:
    """Make InfluxDB hold the whole run, and return the number of samples. Raises InfluxError.

    The server is the run's own, but for what is given. Every sample is sent, because only the
    server knows what it has lost.
    """
    run = open_run(path)
    own = run.header["config"].get("influxdb") or {}
    url, bucket = url or own.get("url"), bucket or own.get("bucket")
    if not (url and bucket):
        raise InputError("The run was made without [influxdb]. Give --url and --bucket.")
    target = influx_settings(url, bucket, org or own.get("org"))
    rejections: list[str] = []
    with Bucket(target.url, target.bucket, target.org) as server:
        sender = Sender(run, server, 0, rejections.append)
        while sender.send_batch():
            pass
    if own and target == InfluxDB(**own):
        sender.save_progress()
    if rejections:
        more = f" So it did in {len(rejections) - 1} more batches." if rejections[1:] else ""
        raise InfluxError("rejected", f"{rejections[0]}{more} The other points are stored.")
    return sender.sent
