"""The memory of a live runner with its guardian and its InfluxDB worker. It needs Linux."""

import argparse
import re
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.targets import report
from tests import influxd, runs

MAPPING = re.compile(r"^\w+-\w+ \S+ (\w+ \S+ \d+).*?^Rss: +(\d+).*?^Anonymous: +(\d+)", re.M | re.S)


def megabytes(pid):
    """The resident size of the runner and of each child, and what the three take together.

    Together, a library that they all map counts once. Unlike Pss, that does not shrink when other
    programs map it too.
    """
    tasks = Path(f"/proc/{pid}/task").iterdir()
    children = [child for task in tasks for child in (task / "children").read_text().split()]
    assert len(children) == 2
    resident, own, mapped = [], 0, Counter()
    for each in (pid, *children):
        parts = MAPPING.findall(Path(f"/proc/{each}/smaps").read_text())
        resident.append(sum(int(size) for _, size, _ in parts) * 1024 / 1e6)
        own += sum(int(anonymous) for _, _, anonymous in parts)
        for place, size, anonymous in parts:
            mapped[place] = max(mapped[place], int(size) - int(anonymous))
    return resident, (own + mapped.total()) * 1024 / 1e6


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--samples", type=int, default=100_000)
samples, totals = parser.parse_args().samples, []
with tempfile.TemporaryDirectory() as scratch, influxd.Influxd(Path(scratch)) as server:
    logged = {"url": server.url, "bucket": "memory"}
    config = runs.config(samples + 5000, sample_time=0.002, influxdb=logged)
    with runs.bench(Path(scratch), config) as bench:
        process, run = bench.start()
        for count in (samples // 10, samples):
            while run.sent() < count:
                assert process.poll() is None, process.communicate()
                time.sleep(0.2)
            each, together = megabytes(process.pid)
            print(
                f"At {count} samples the runner and its two children have "
                f"{', '.join(f'{size:.1f}' for size in each)} MB resident, {together:.1f} together."
            )
            totals.append(together)
        assert process.wait() == 0
report(
    [
        ("the three processes together, MB", round(max(totals), 1), "<=", 150),
        ("its growth over ten times the samples, MB", round(totals[1] - totals[0], 1), "<=", 3),
    ]
)
