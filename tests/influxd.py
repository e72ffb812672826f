"""InfluxDB for tests: Debian's real influxd, and a stand-in for the v2 write API that it lacks.

Import the fixture `influxd` into a test module to use it.
"""

import json
import socket
import subprocess
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.needs import program

_CONFIG = """
reporting-enabled = false
bind-address = "127.0.0.1:{rpc}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
auth-enabled = {auth}
log-enabled = false
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Influxd:
    """It can be stopped and started again, and keeps its port and its data."""

    def __init__(self, folder, auth=False, http=""):
        """`http` holds more lines for that section of its settings."""
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._config = folder / "influxd.conf"
        values = {"folder": folder, "port": port, "rpc": free_port(), "auth": str(auth).lower()}
        self._config.write_text(_CONFIG.format(**values) + http)

    def __enter__(self):
        self._process = subprocess.Popen(
            [program("influxd"), "-config", self._config],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for _ in range(1200):
            assert self._process.poll() is None, "influxd has exited"
            try:
                urllib.request.urlopen(f"{self.url}/ping", timeout=5).close()
                return self
            except urllib.error.HTTPError:  # it wants TLS, and so it is up
                return self
            except OSError:
                time.sleep(0.05)
        self.__exit__()
        raise TimeoutError("influxd did not start")

    def __exit__(self, *exception):
        self._process.terminate()
        self._process.wait()

    def query(self, statement, database=""):
        """The rows as dicts, with times in µs. It shares no code with the product's client."""
        form = urllib.parse.urlencode({"q": statement, "db": database, "epoch": "u"}).encode()
        with urllib.request.urlopen(f"{self.url}/query", form, timeout=60) as response:
            [result] = json.load(response)["results"]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series["values"]
        ]

    def write(self, line, database):
        where = urllib.parse.urlencode({"db": database, "precision": "u"})
        urllib.request.urlopen(f"{self.url}/write?{where}", line.encode(), timeout=60).close()


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server


class _V2Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        url = urllib.parse.urlsplit(self.path)
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        query = dict(urllib.parse.parse_qsl(url.query))
        self.server.requests.append((url.path, query, self.headers["Authorization"]))
        status, headers, text = self.server.answer(body) or (204, {}, "")
        if status == 204:
            self.server.lines += body.splitlines()
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(text)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *arguments):
        pass


@contextmanager
def v2_stand_in(answer=lambda body: None):
    """Keeps the `requests` and the `lines` it took. `answer` may give (status, headers, text)."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _V2Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.answer, server.requests, server.lines = answer, [], []
        server.handle_error = lambda *arguments: None  # a client that has left
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


# How a server or its proxy fails for a while. None closes the connection without a reply.
HABITS = {
    "proxy's 404": (404, {}, "404 page not found\n"),
    "proxy's 400": (400, {}, "<html>400 Bad Request</html>"),
    "bad gateway": (502, {}, "Bad Gateway"),
    "starting": (503, {}, '{"code": "unavailable"}'),
    "over quota": (429, {"Retry-After": "0"}, '{"code": "too many requests"}'),
    "odd Retry-After": (429, {"Retry-After": "soon"}, ""),
    "unauthorised": (401, {}, '{"code": "unauthorized"}'),
    "no bucket": (404, {}, '{"code": "not found", "message": "bucket not found"}'),
    "too large": (413, {}, '{"code": "request too large"}'),
    "login page": (200, {}, "<html>Log in</html>"),
    "redirect": (302, {}, ""),
    "hang-up": None,
}


class _ProxyHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = self.server.meddle(self.path, lambda: self._forward(body))
        if reply is not None:
            status, headers, text = reply
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(text.encode())}).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(text.encode())

    do_GET = do_POST

    def _forward(self, body):
        request = urllib.request.Request(self.server.target + self.path, body, method=self.command)
        try:
            response = urllib.request.urlopen(request, timeout=60)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, {}, response.read().decode()

    def log_message(self, *arguments):
        pass


@contextmanager
def proxy(target, meddle):
    """`meddle(path, forward)` gives each reply, as in HABITS. `forward()` gives the server's."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _ProxyHandler) as server:
        server.target, server.meddle = target, meddle
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
