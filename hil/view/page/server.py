"""The live page over HTTP. It answers GET and HEAD, and serves no file of the run."""

import errno
import ipaddress
import json
import os
import socket
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from hil.errors import InputError
from hil.journal import Run
from hil.view.page.page import Page

_ASSETS = {"/page.css": "text/css", "/page.js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    ),
}


class WatchServer(ThreadingTCPServer):
    """It listens once it is made, and answers during `serve_forever`. Port 0 picks a free one."""

    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # on Windows that would share a port that is in use
    request_queue_size = 64

    def __init__(self, run: Run, host: str, port: int) -> None:
        self.page, self._host = Page(run), host.lower()
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            self.address_family, *_, address = min(found, key=lambda each: each[0])  # IPv4 first
            super().__init__(address, _Handler)  # type: ignore[arg-type]
        except (OSError, UnicodeError) as error:
            self.page.close()
            raise InputError(_cannot_listen(host, port, error)) from None
        self._address = ipaddress.ip_address(self.socket.getsockname()[0])
        self.is_loopback = self._address.is_loopback

    @property
    def url(self) -> str:
        host = socket.gethostname() if self._address.is_unspecified else str(self._address)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"

    def answers_to(self, header: str) -> bool:
        """On loopback, refuse a name that a web site could have pointed here (DNS rebinding).

        Any port will do, because an SSH tunnel may change it.
        """
        with suppress(ValueError):
            name = urlsplit(f"//{header}").hostname or "localhost"
            return name in ("localhost", self._host) or bool(ipaddress.ip_address(name))
        return not self.is_loopback

    def server_close(self) -> None:
        super().server_close()
        self.page.close()


def _cannot_listen(host: str, port: int, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.EADDRINUSE:
        return f"Port {port} is already in use. Choose another with --port, or --port 0 for any."
    if code == errno.EACCES:
        return f"This user may not listen on port {port}. Choose a --port above 1023."
    return f"Cannot listen on {host!r} ({error}). Give --host an address of this computer."


class _Handler(BaseHTTPRequestHandler):
    server: WatchServer
    timeout = 30  # seconds that a client may hold a thread

    def handle(self) -> None:
        with suppress(ConnectionError):  # a phone that goes to sleep
            super().handle()

    def do_GET(self) -> None:
        try:
            status, kind, text = self._answer()
        except InputError as error:
            status, kind, text = HTTPStatus.SERVICE_UNAVAILABLE, "text/plain", str(error)
        body = text.encode(errors="replace")
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (own | _HEADERS).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each of a week's refreshes would help nobody."""

    def _answer(self) -> tuple[HTTPStatus, str, str]:
        page, (path, _, query) = self.server.page, self.path.partition("?")
        if not self.server.answers_to(self.headers.get("Host", "")):
            return HTTPStatus.FORBIDDEN, "text/plain", f"Open this page as {self.server.url}"
        if path == "/":
            return HTTPStatus.OK, "text/html", page.html(parse_qs(query).get("last", [""])[0])
        if path == "/status.json":
            return HTTPStatus.OK, "application/json", json.dumps(page.status(), allow_nan=False)
        if path in _ASSETS:
            return HTTPStatus.OK, _ASSETS[path], page.asset(path[1:])
        return HTTPStatus.NOT_FOUND, "text/plain", "There is nothing here. The page is at /."
