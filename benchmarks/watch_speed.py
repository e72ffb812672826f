"""The live page and the report at 100,000 samples, beside the same at 1,000."""

import http.client
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.targets import report
from hil.journal import Status
from hil.view.report import write_report
from tests import journals

REFRESHES = 50


def journal(folder, samples):
    made = journals.Journal(folder / str(samples), samples)
    made.gap(samples // 2, samples // 2 + samples // 100)
    made.flags[::100] |= Status.LATE
    return made.write(samples - REFRESHES)


def fetch(server):
    start = time.perf_counter()
    with closing(http.client.HTTPConnection(*server.server_address)) as connection:
        connection.request("GET", "/")
        response = connection.getresponse()
        size = len(response.read())
    assert response.status == 200
    return time.perf_counter() - start, size


def page(made):
    """The first response, a typical refresh with a new sample while it refits, and the size."""
    with journals.watching(made.run) as server:
        first, size = fetch(server)
        later = []
        for _ in range(REFRESHES):
            made.write(made.run.count() + 1)
            later.append(fetch(server)[0])
    return first, statistics.median(later), size


def written(made):
    start, path = time.perf_counter(), made.path / "report.html"
    write_report(made.run, path)
    return time.perf_counter() - start, path.stat().st_size


with tempfile.TemporaryDirectory() as scratch:
    short, long = (journal(Path(scratch), samples) for samples in (1000, 100_000))
    (_, short_refresh, _), (first, refresh, page_size) = page(short), page(long)
    (short_report, _), (long_report, report_size) = written(short), written(long)
report(
    [
        ("page at 100,000 samples: first response, s", round(first, 3), "<=", 0.5),
        ("page at 100,000 samples: refresh, ms", round(1000 * refresh, 1), "<=", 50),
        ("that refresh over one at 1,000 samples", round(refresh / short_refresh, 2), "<=", 3),
        ("page at 100,000 samples: size, kB", round(page_size / 1e3), "<=", 100),
        ("report of 1,000 samples with its fit, after imports, s", round(short_report, 2), "<=", 3),
        ("report of 100,000 samples over that", round(long_report / short_report, 2), "<=", 3),
        ("report of 100,000 samples: size, MB", round(report_size / 1e6, 2), "<=", 2),
    ]
)
