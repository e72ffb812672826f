import http.client
import json
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import closing

import pytest

from hil.errors import InputError
from hil.journal import Status, folder
from hil.view.page.server import WatchServer
from tests import runs
from tests.journals import Journal, files, watching


def ask(port, path="/", method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    journal = Journal(tmp_path_factory.mktemp("run"), 100_000, name="north wall", simulated=True)
    journal.room[25_000] = 29
    journal.gap(50_000, 50_001)
    journal.flags[75_000] = Status.HEATER_FAULT
    with watching(journal.write().run) as server:
        yield server.server_address[1]


def test_the_first_response_needs_no_script(long_run):
    status, page = ask(long_run)
    assert status == 200
    for part in ("<h1>north wall</h1>", ">running<", ">simulated<", "100,000 of 100,000"):
        assert part in page


def test_a_long_run_s_page_is_small_and_hides_nothing(long_run):
    page = ask(long_run)[1]
    assert len(page) < 60_000
    assert '"mark gap" d="M500.0 0' in page
    assert '"mark fault" d="M750.0 0' in page
    points = re.findall(r"([\d.]+) (\d+)", re.search(r'"line" d="(.*?)"', page)[1])
    assert min(points, key=lambda point: int(point[1]))[0] == "250.0"


def test_a_window_shows_its_own_samples(long_run):
    page = ask(long_run, "/?last=hour")[1]
    assert len(re.findall("[ML]", re.search(r'"line" d="(.*?)"', page)[1])) == 60
    assert "mark gap" not in page
    assert "mark gap" in ask(long_run, "/?last=%3Cb%3E")[1]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("LOCALHOST", 200),
        ("[::1]:80", 200),
        ("rebound.invalid:8765", 403),
        ("127.0.0.1.rebound.invalid", 403),
        ("localhost.rebound.invalid", 403),
        ("[", 403),
    ],
)
def test_on_loopback_another_site_s_name_is_refused(long_run, host, status):
    for path in ("/", "/status.json"):
        got, text = ask(long_run, path, Host=host)
        assert (got, "north wall" in text) == (status, status == 200)


def test_it_serves_no_files_and_takes_no_writes(long_run):
    for path in ("/run.json", "/../run.json", "/page.html", "//etc/passwd"):
        assert ask(long_run, path)[0] == 404
    assert {ask(long_run, method=method)[0] for method in ("POST", "PUT", "DELETE")} == {501}
    assert ask(long_run, method="HEAD") == (200, "")


def test_a_client_that_says_nothing_holds_up_nobody(long_run):
    with socket.create_connection(("127.0.0.1", long_run)):
        assert ask(long_run)[0] == 200


@pytest.mark.long
def test_the_estimates_follow_the_run_which_is_neither_written_nor_locked(tmp_path):
    journal = Journal(tmp_path, 600).write(200)
    with watching(journal.run) as server:

        def has_fitted(count):
            time.sleep(0.2)
            facts = json.loads(ask(server.server_address[1], "/status.json")[1])
            return facts["estimates"]["samples"] == count

        before = files(tmp_path)
        runs.until(lambda: has_fitted(200), 240)
        assert files(tmp_path) == before
        with folder.claim(tmp_path):
            journal.write()
        runs.until(lambda: has_fitted(600), 240)


def test_a_run_that_has_gone_is_said_to_have(tmp_path):
    with watching(Journal(tmp_path / "run", 50).run) as server:
        assert "no samples yet" in ask(server.server_address[1])[1]
        shutil.rmtree(tmp_path / "run")
        status, text = ask(server.server_address[1])
    assert (status, "Cannot read the run" in text) == (503, True)


def test_a_port_that_is_taken_is_a_clear_error(tmp_path):
    Journal(tmp_path, 50)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = runs.hil("watch", tmp_path, "--port", taken.getsockname()[1])
    assert (result.returncode, result.stdout) == (2, "")
    assert re.fullmatch(r".*already in use.*--port.*\n", result.stderr)


def test_a_host_that_is_no_name_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match="--host"):
        WatchServer(Journal(tmp_path, 50).run, "a..b", 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_command_prints_its_address_and_ends_quietly_on_a_signal(tmp_path, number):
    Journal(tmp_path, 50).write()
    command = [*runs.HIL, "watch", tmp_path, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as p:
        try:
            port = re.search(r"http://127\.0\.0\.1:(\d+)/$", p.stdout.readline())[1]
            assert ask(int(port))[0] == 200
        finally:
            p.send_signal(number)
        assert (p.communicate(timeout=60), p.returncode) == (("", ""), 128 + number)
