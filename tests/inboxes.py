"""A server on loopback that takes Apprise's json:// messages and the heartbeat's calls."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.runs import until

SECRET = "s3cr3t-t0ken"


class Inbox(ThreadingHTTPServer):
    """It answers 500 to the next `refusals` requests, and nothing while `is_open` is clear.

    As an ntfy server it refuses the `forbidden` topics. `answer` is the body of a reply.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.messages, self.calls, self.requests, self.refusals = [], [], [], 0
        self.forbidden, self.answer = set(), None
        self.is_open = threading.Event()
        self.is_open.set()
        place = f"user:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"
        self.url, self.heartbeat = f"json://{place}", f"http://{place}"

    @property
    def text(self):
        return "\n".join(message["message"] for message in self.messages)

    def hears(self, words):
        return until(lambda: [each for each in self.messages if words in each["message"]])[0]

    def handle_error(self, request, address):
        pass  # a client that has given up


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._answer(self.server.calls, time.monotonic())

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self._answer(self.server.messages, json.loads(body))

    def _answer(self, kept, what):
        server = self.server
        server.requests.append((self.path, self.headers["Authorization"]))
        server.is_open.wait()
        is_refused = server.refusals > 0
        server.refusals -= is_refused
        is_refused |= isinstance(what, dict) and what.get("topic") in server.forbidden
        if not is_refused:
            kept.append(what)
        self.send_response(500 if is_refused else 200)
        self.end_headers()
        self.wfile.write(server.answer or self.path.encode())  # an error page may quote the secret

    def log_message(self, *arguments):
        pass


@contextmanager
def serving():
    with Inbox() as inbox:
        threading.Thread(target=inbox.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield inbox
        finally:
            inbox.is_open.set()
            inbox.shutdown()
