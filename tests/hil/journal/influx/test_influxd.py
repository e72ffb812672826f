"""Against the real InfluxDB 1.6, which has no /api/v2/write."""

# ruff: noqa: F811
import signal
import time

import numpy as np
import pytest

from hil.errors import InputError
from hil.journal.influx.client import InfluxError
from hil.journal.influx.read import read_run
from hil.journal.influx.sync import sync_run
from tests import runs
from tests.influxd import Influxd, influxd  # noqa: F401
from tests.runs import until

ALL = "SELECT * FROM hil_sample"


def logged_to(server, bucket, samples=50, **changes):
    return runs.config(samples, influxdb={"url": server.url, "bucket": bucket}, **changes)


def assert_same(points, run):
    samples = run.samples()
    assert [point["sample"] for point in points] == samples.number.tolist()
    assert [point["status"] for point in points] == samples.status
    np.testing.assert_allclose([p["time"] for p in points], samples.time * 1e6, rtol=0, atol=1)
    for name, values in {
        "input": samples.input,
        "room": samples.room,
        **samples.disturbances,
    }.items():
        np.testing.assert_array_equal(np.array([p[name] for p in points], dtype=float), values)


@pytest.mark.long
def test_a_dry_run_is_all_there_at_exit_tagged_in_the_past_and_as_floats(influxd, tmp_path):
    run = runs.dry_run(logged_to(influxd, "dry", 1100, sample_time="10 min"), tmp_path)
    assert run.backlog() == 0
    points = influxd.query(ALL, "dry")
    assert_same(points, run)
    assert {(point["run"], point["simulated"]) for point in points} == {(run.id, "true")}
    by_day = "SELECT count(room) FROM hil_sample WHERE time > now() - 9d GROUP BY time(1d)"
    assert sum(day["count"] for day in influxd.query(by_day, "dry")) == 1100  # none in the future
    fields = influxd.query("SHOW FIELD KEYS FROM hil_sample", "dry")
    types = {field["fieldKey"]: field["fieldType"] for field in fields}
    assert 20.0 in run.samples().room  # a whole number must not become an integer
    assert [types[name] for name in ("input", "room", "outdoor")] == ["float"] * 3


def test_a_run_reads_back_the_same_with_its_missing_readings_and_odd_names(
    influxd, tmp_path, monkeypatch
):
    bucket, name = 'a "b", c', 'two\nlines, "quoted" \\'
    quick = {"sensors": runs.sensors(timeout=0.03), "heater": {"timeout": 0.1, "startup": 0.1}}
    config = logged_to(influxd, bucket, 100, name=name, simulation={"faults": 18}, **quick)
    run = runs.dry_run(config, tmp_path)
    assert (np.isnan(run.samples().room) & np.isnan(run.samples().disturbances["outdoor"])).any()
    monkeypatch.setattr("hil.journal.influx.points._PART", 100)
    monkeypatch.setattr("hil.journal.influx.read._PAGE", 30)
    assert sync_run(tmp_path) == 100  # a replay changes nothing
    assert_same(influxd.query(ALL, bucket), run)
    stored = read_run(influxd.url, bucket, run.id)
    assert (stored.config, stored.design.to_dict()) == (config, run.design.to_dict())
    assert stored.operating_point == run.operating_point
    np.testing.assert_equal(vars(stored.record()), vars(run.record()))


def test_sync_restores_what_the_server_has_lost_and_a_hole_reads_as_a_gap(influxd, tmp_path):
    run = runs.dry_run(runs.config(), tmp_path)
    with pytest.raises(InputError, match="--url"):
        sync_run(tmp_path)
    sync_run(tmp_path, url=influxd.url, bucket="later")
    influxd.query(f"DELETE FROM hil_sample WHERE time < {round(run.start) + 1}s", "later")
    assert read_run(influxd.url, "later", run.id).samples().status == ["gap"] * 20 + ["ok"] * 30
    sync_run(tmp_path, url=influxd.url, bucket="later")
    assert_same(influxd.query(ALL, "later"), run)
    with pytest.raises(InputError, match=run.id):
        read_run(influxd.url, "later", "x' OR 'a' = 'a")
    with pytest.raises(InfluxError, match="database not found"):  # it comes inside HTTP 200
        read_run(influxd.url, "absent", run.id)


def test_points_beyond_the_retention_are_reported_and_the_others_stored(influxd, tmp_path):
    influxd.query("CREATE DATABASE short WITH DURATION 1d")
    run = runs.dry_run(logged_to(influxd, "short", 72, sample_time="1 h"), tmp_path)
    event, *later = [event for event in run.events() if event.kind == "influxdb"]
    # If the recent points went in a batch of their own, that batch has cleared the warning.
    assert [each.data["problem"] for each in later] in ([], ["recovered"])
    assert "partial write" in event.message and run.backlog() == 0
    assert 23 <= len(influxd.query(ALL, "short")) < 72
    assert read_run(influxd.url, "short", run.id).samples().status[-23:] == ["ok"] * 23
    with pytest.raises(InfluxError, match="retention"):
        sync_run(tmp_path)


def test_a_field_of_another_type_is_reported(influxd, tmp_path):
    influxd.query("CREATE DATABASE typed")
    influxd.write(f"hil_sample room=1i {round((time.time() - 1) * 1e6)}", "typed")
    run = runs.dry_run(logged_to(influxd, "typed"), tmp_path)
    assert any("field type conflict" in event.message for event in run.events())


def test_version_1_takes_a_user_and_a_password(tmp_path, monkeypatch):
    with Influxd(tmp_path, auth=True) as server:
        server.query("CREATE USER anna WITH PASSWORD 's3cret' WITH ALL PRIVILEGES")
        monkeypatch.setenv("INFLUX_USERNAME", "anna")
        monkeypatch.setenv("INFLUX_PASSWORD", "wr0ng")
        run = runs.dry_run(logged_to(server, "locked"), tmp_path / "run")
        assert run.backlog() == 50 and any("INFLUX_PASSWORD" in e.message for e in run.events())
        monkeypatch.setenv("INFLUX_PASSWORD", "s3cret")
        sync_run(run.path)
        assert run.backlog() == 0 and len(read_run(server.url, "locked", run.id).record()) == 50
    stored = b"".join(path.read_bytes() for path in run.path.iterdir())
    assert b"s3cret" not in stored and b"wr0ng" not in stored


@pytest.mark.long
def test_a_live_run_rides_out_an_outage_and_a_kill(tmp_path):
    server = Influxd(tmp_path)
    with runs.bench(tmp_path, logged_to(server, "live", 5000)) as bench:
        with server:
            process, run = bench.start()
            until(run.sent)
        until(lambda: any(event.data.get("problem") == "outage" for event in run.events()))
        process.kill()
        process = bench.spawn("resume", bench.out)
        with server:
            until(lambda: "gap" in run.samples(0, run.sent()).status)
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 143
            points = server.query(ALL, "live")
    assert_same(points, run)
    assert {point["simulated"] for point in points} == {"false"}
