"""The v2 write API, against a stand-in that answers as InfluxDB's documentation says."""

import threading

import pytest

from hil.journal.influx.client import InfluxError
from hil.journal.influx.sync import sync_run
from tests import runs
from tests.influxd import v2_stand_in
from tests.runs import until


def logged_to(server, samples=50):
    return runs.config(samples, influxdb={"url": server.url, "bucket": "b 1", "org": "lab"})


def sample_lines(server):
    return [line for line in server.lines if line.startswith("hil_sample,")]


def problems(run):
    return [event.data["problem"] for event in run.events() if event.kind == "influxdb"]


def test_the_request_and_a_wait_after_429(tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", "s3cret")
    refusals = [(429, {"Retry-After": 1}, ""), (503, {}, "")]
    with v2_stand_in(lambda body: refusals.pop() if refusals else None) as server:
        run = runs.dry_run(logged_to(server), tmp_path)
    query = {"bucket": "b 1", "org": "lab", "precision": "us"}
    assert server.requests[-1] == ("/api/v2/write", query, "Token s3cret")
    assert len(sample_lines(server)) == 50 and run.backlog() == 0
    series, fields, time = sample_lines(server)[0].split(" ")
    assert (series, int(time)) == (f"hil_sample,run={run.id},simulated=true", run.start * 1e6)
    assert {"sample=0i", 'status="ok"'} < set(fields.split(","))
    assert problems(run) == ["outage", "recovered"]


@pytest.mark.parametrize("status", [401, 404])
def test_a_bad_token_or_bucket_is_shown_once_and_does_not_hold_up_the_end(
    tmp_path, monkeypatch, status
):
    monkeypatch.setenv("INFLUX_TOKEN", "s3cret")
    with v2_stand_in(lambda body: (status, {}, '{"message": "no to s3cret"}')) as server:
        run = runs.dry_run(logged_to(server), tmp_path)
    assert (problems(run), run.backlog()) == (["refused"], 50)
    assert len(server.requests) <= 3  # at once, perhaps after a second, and at the end
    assert not any(b"s3cret" in path.read_bytes() for path in tmp_path.iterdir())


@pytest.mark.long
def test_a_rejected_batch_does_not_hold_up_the_next(tmp_path):
    runs.dry_run(runs.config(1010), tmp_path)
    with (
        v2_stand_in(lambda body: "sample=0i" in body and (422, {}, "partial write")) as server,
        pytest.raises(InfluxError, match="samples 0 to 999"),
    ):
        sync_run(tmp_path, url=server.url, bucket="b")
    assert len(sample_lines(server)) == 10


def test_a_web_page_is_not_taken_for_a_stored_point(tmp_path):
    with v2_stand_in(lambda body: (200, {}, "<html>Log in</html>")) as server:
        runs.dry_run(runs.config(), tmp_path)
        with pytest.raises(InfluxError, match="web page"):
            sync_run(tmp_path, url=server.url, bucket="b")


def test_samples_go_on_while_the_server_does_not_answer(tmp_path):
    answer = threading.Event()
    with (
        v2_stand_in(lambda body: answer.wait(60) and None) as server,
        runs.bench(tmp_path, logged_to(server, 5000)) as bench,
    ):
        _, run = bench.start()
        until(lambda: server.requests)
        first = run.count()
        until(lambda: run.samples(first).status.count("ok") >= 10)
        assert run.sent() == 0
        answer.set()
        until(lambda: run.sent() >= first + 10)
