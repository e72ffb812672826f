"""InfluxDB, as a copy of the journal.

Importing this package does not load influxdb-client, which the runner must not carry.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil.influx.read import StoredRun


def read_run(url: str, bucket: str, run_id: str) -> "StoredRun":
    """The run with this id, whose `config`, `design` and `record()` equal its journal's."""
    from hil.influx import read

    return read.read_run(url, bucket, run_id)
