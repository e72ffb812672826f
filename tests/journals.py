"""Journals written without a runner, so that a reader's test can have any run at once."""

import threading
import time
from contextlib import contextmanager

import numpy as np
from scipy.signal import lfilter

from hil.journal import Event, Status, folder, open_run
from hil.journal.events import append_event
from hil.journal.samples import Row, SampleFile
from hil.view.page.server import WatchServer
from tests import runs

HOSTILE = '<img src=x onerror="window.hacked=1"></title><script>window.hacked=1</script>{{7*7}}'
LEVELS = {"input": 40.0, "outdoor": -5.0, "room": 20.0}


class Journal:
    """A live run of the room in `runs.tables`, whose signals a test may change before `write`."""

    def __init__(
        self, path, samples, *, simulated=False, design=runs.design, config=None, **changes
    ):
        config = config or runs.config(samples, **{"sample_time": 60} | changes)
        folder.claim(path).close()
        folder.create(path, folder.describe(config, design(config), 7, simulated, samples))
        self.path, self.run = path, open_run(path)
        u, v, e = np.random.default_rng(1).normal(0, [[5], [3**0.5], [0.1]], (3, samples))
        self.input, self.outdoor = 40 + u, v - 5
        self.room = 20 + lfilter([0, 1], [1, -0.5], 0.1 * u + 0.3 * v) + e
        self.flags = np.zeros(samples, dtype=int)
        self.beat()

    def write(self, stop=None):
        """Add the samples before `stop`. The first call starts the run, that long ago."""
        first, stop = self.run.count(), len(self.room) if stop is None else stop
        if self.run.start is None:
            start = time.time() - (stop - 1) * self.run.sample_time
            self.log("start", "The experiment starts.", start=start, operating_point=LEVELS)
        applied, layout = self.input.clip(0, 100), SampleFile(self.path, ["outdoor"])
        with layout.path.open("r+b") as file:
            file.seek(first * layout.row_size)
            for k in range(first, stop):
                readings = self.room[k], self.outdoor[k]
                row = Row(self.flags[k], 0, self.input[k], applied[k], applied[k - 1], readings)
                file.write(row.pack(k))
        return self

    def gap(self, first, stop):
        self.flags[first:stop] = Status.GAP
        self.room[first:stop] = self.input[first:stop] = self.outdoor[first:stop] = np.nan

    def log(self, kind, message, **data):
        append_event(self.path, Event(time.time(), kind, message, data))

    def beat(self, ago=0.0, within=3600.0):
        seen = time.time() - ago
        with (self.path / "heartbeat").open("r+b") as file:
            file.write(f"{seen:16.3f} {seen + within:16.3f}\n".encode())

    def end(self, state="finished", message="The run has reached its samples.", safe=True):
        self.log(
            "end", message, state=state, exit_status=0 if state == "finished" else 3, safe=safe
        )
        return self


@contextmanager
def watching(run, port=0):
    with WatchServer(run, "127.0.0.1", port) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield server
        finally:
            server.shutdown()


def files(path):
    """Enough to notice any write to a folder."""
    return {each.name: (each.stat().st_mtime_ns, each.read_bytes()) for each in path.iterdir()}
