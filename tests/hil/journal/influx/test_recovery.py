"""Copying comes back by itself after any one fault. A proxy stands before the real InfluxDB."""

# ruff: noqa: F811
import itertools
import os
import re
import subprocess
import threading
import time
import urllib.parse
from contextlib import contextmanager
from email.utils import formatdate

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.cli import main
from hil.errors import InputError
from hil.journal.influx.client import Bucket, InfluxError
from hil.journal.influx.read import read_run
from hil.journal.influx.sync import sync_run
from hil.journal.influx.worker import Worker
from hil.view.status import Monitor
from tests.influxd import HABITS, Influxd, influxd, proxy, v2_stand_in  # noqa: F401
from tests.journals import Journal
from tests.needs import program
from tests.runs import until


@pytest.fixture(scope="module", autouse=True)
def quick():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hil.journal.influx.worker._POLL", 0.002)
        patch.setattr("hil.journal.influx.sender._BATCH", 10)
        yield


@contextmanager
def copying(run, url):
    ended = threading.Event()
    with Bucket(url, "b") as bucket:
        thread = threading.Thread(target=Worker(run, bucket, ended).work)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


def stored(influxd, run):
    points = influxd.query(f"SELECT room FROM hil_sample WHERE run = '{run.id}'", "b")
    return [point["room"] for point in points]


def alarms(run):
    return [alarm["headline"] for alarm in Monitor(run).status()["alarms"]]


@pytest.mark.long
@pytest.mark.parametrize("habit", HABITS)
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(first=st.integers(0, 5), length=st.integers(1, 5), is_stored=st.booleans())
def test_every_sample_arrives_after_one_fault(
    influxd, tmp_path_factory, habit, first, length, is_stored
):
    """The fault spans some requests, which the server behind it may or may not have taken."""
    numbers = itertools.count()

    def meddle(path, forward):
        if not first <= next(numbers) < first + length:
            return forward()
        if is_stored:
            forward()
        return HABITS[habit]

    with proxy(influxd.url, meddle) as url:
        journal = Journal(tmp_path_factory.mktemp("run"), 60, influxdb={"url": url, "bucket": "b"})
        with copying(run := journal.write(30).run, url):
            until(lambda: run.sent() == 30, 20)
            journal.write()
            until(lambda: run.sent() == 60, 20)
    assert stored(influxd, run) == journal.room.tolist()
    assert read_run(influxd.url, "b", run.id).config == run.config
    assert alarms(run) == alarms(journal.end().run) == []


def test_the_warning_of_a_rejection_clears_and_sync_mends_the_hole(tmp_path):
    refusals = [(422, {}, '{"message": "partial write"}')]
    with v2_stand_in(lambda body: "sample=0i" in body and refusals and refusals.pop()) as server:
        journal = Journal(tmp_path, 20, influxdb={"url": server.url, "bucket": "b"})
        with copying(run := journal.write(10).run, server.url):
            until(lambda: run.sent() == 10)
            assert alarms(run) == ["InfluxDB is not taking the samples"]
            journal.write()
        assert alarms(run) == []
        assert alarms(journal.end().run) == ["InfluxDB rejected some of the samples"]
        sync_run(tmp_path)
    assert alarms(run) == []


@pytest.mark.parametrize("as_date", [False, True])
def test_sync_waits_as_long_as_it_is_told_and_goes_on(tmp_path, monkeypatch, as_date):
    pauses, taken = [], itertools.count(1)
    monkeypatch.setattr("hil.journal.influx.sync.time.sleep", pauses.append)
    after = formatdate(time.time() + 300, usegmt=True) if as_date else 300
    Journal(tmp_path, 100).write().end()
    with v2_stand_in(lambda body: next(taken) % 3 == 0 and (429, {"Retry-After": after}, "")) as v2:
        result = CliRunner().invoke(main, ["sync", str(tmp_path), "--url", v2.url, "--bucket", "b"])
    assert (result.exit_code, result.stdout) == (0, "InfluxDB has all 100 samples.\n")
    assert re.findall(r"sample=(\d+)i", "".join(v2.lines)) == list(map(str, range(100)))
    assert pauses == pytest.approx([300] * 5, abs=30)
    assert result.stderr.count("Trying again") == 5


def test_a_real_limit_on_a_requests_size_is_met_with_smaller_batches(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.journal.influx.sender._BATCH", 1000)
    journal = Journal(tmp_path / "run", 300).write()
    with Influxd(tmp_path, http="max-body-size = 10000") as server:
        assert sync_run(journal.path, url=server.url, bucket="b") == 300
        assert stored(server, journal.run) == journal.room.tolist()


def test_tls_gets_the_cure_for_a_plain_url_and_for_a_certificate(influxd, tmp_path, monkeypatch):
    pem, key, run = tmp_path / "c.pem", tmp_path / "k.pem", Journal(tmp_path / "run", 10).write()
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=lab -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *make.split(), "-out", pem, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    tls = f'https-enabled = true\nhttps-certificate = "{pem}"\nhttps-private-key = "{key}"'
    with Influxd(tmp_path, http=tls) as server:
        secure = server.url.replace("http:", "https:")
        for url, cure in {
            server.url: "the url with https://",
            secure: r"self.signed.*set SSL_CERT_FILE",
            influxd.url.replace("http:", "https:"): "Begin the url with http://",
        }.items():
            with pytest.raises(InfluxError, match=cure):
                sync_run(run.path, url=url, bucket="b")
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        sync_run(run.path, url=secure, bucket="b")
        assert len(read_run(secure, "b", run.run.id).record()) == 10


def test_a_week_reads_back_where_a_query_may_span_only_72_hours(influxd, tmp_path):
    def meddle(path, forward):
        statement = urllib.parse.unquote_plus(path)
        bounds = list(map(int, re.findall(r"time [<>]=? (\d+)", statement)))
        if "hil_sample" in statement and (len(bounds) < 2 or np.ptp(bounds) > 72 * 3600e9):
            return 500, {}, "Query would exceed file limit of 432 parquet files."
        return forward()

    journal = Journal(tmp_path, 168, sample_time="1 h").write()
    sync_run(tmp_path, url=influxd.url, bucket="b")
    with proxy(influxd.url, meddle) as url:
        assert read_run(url, "b", journal.run.id).samples().room.tolist() == journal.room.tolist()


@pytest.mark.parametrize(
    "answer",
    [
        '{"results":[{"series":[{"values":[["_internal"]]}]}]}',  # VictoriaMetrics, to any query
        '{"results":[{"series":[{"tags":{"part":"0"},"values":[[1,"eJyLjgUAARUAuQ=="]]}]}]}',
        '{"results":[7]}',
        "[]",
    ],
)
def test_a_server_that_only_resembles_influxdb_gets_a_message(answer):
    with proxy(None, lambda path, forward: (200, {}, answer)) as url:
        result = CliRunner().invoke(main, ["fit", "some-id", "--url", url, "--bucket", "b"])
    assert (result.exit_code, "as InfluxDB does" in result.stderr) == (3, True)


def test_sync_does_not_spoil_the_servers_copy_with_a_damaged_journal(influxd, tmp_path):
    journal = Journal(tmp_path, 20, influxdb={"url": influxd.url, "bucket": "b"}).write().end()
    sync_run(tmp_path)
    with (tmp_path / "samples.bin").open("r+b") as file:
        file.write(b"x" * 100)
        file.truncate(15 * 56)
    result = CliRunner().invoke(main, ["sync", str(tmp_path)])
    assert "Of 20 samples, 13 are left." in result.stderr and "all" not in result.stdout
    os.truncate(tmp_path / "events.jsonl", 0)
    with pytest.raises(InputError, match="nothing was sent"):
        sync_run(tmp_path)
    assert read_run(influxd.url, "b", journal.run.id).samples().status == ["ok"] * 20
