"""Debian's mosquitto on loopback, with a password and TLS if asked for."""

import getpass
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

from tests.needs import program
from tests.runs import until


def _run(name, *arguments):
    subprocess.run([program(name), *map(str, arguments)], check=True, capture_output=True)


class Mosquitto:
    def __init__(self, folder, login=None, tls=False):
        self._login, self._file = login, folder / "mosquitto.conf"
        self.certificate = folder / "broker.pem" if tls else None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"mqtt{'s' * tls}://127.0.0.1:{self.port}"
        lines = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}", "log_dest none"]
        lines += ["set_tcp_nodelay true", f"allow_anonymous {str(not login).lower()}"]
        if login:
            _run("mosquitto_passwd", "-c", "-b", folder / "passwords", *login)
            lines.append(f"password_file {folder / 'passwords'}")
        if tls:
            options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
            names = "-addext", "subjectAltName=IP:127.0.0.1"
            files = "-keyout", folder / "broker.key", "-out", self.certificate
            _run("openssl", *options.split(), *names, *files)
            lines += [f"certfile {self.certificate}", f"keyfile {folder / 'broker.key'}"]
        self._file.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self._process = subprocess.Popen([program("mosquitto"), "-c", self._file])
        until(self._is_up)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def stand_in_for(self, bench):
        """Have the bench's runners read their sensors here, and not from its simulator."""
        simulated = bench.config.sensors["room"].mqtt
        bench.file.write_text(bench.file.read_text().replace(f'"{simulated}"', f'"{self.url}"'))

    def publish(self, topic, payload, retain=False):
        """It returns when the broker has the message."""
        from paho.mqtt.publish import single

        auth = self._login and dict(zip(("username", "password"), self._login, strict=True))
        tls = self.certificate and {"ca_certs": str(self.certificate)}
        single(topic, payload, 1, retain, "127.0.0.1", self.port, auth=auth, tls=tls)

    @contextmanager
    def reporting(self, messages, period, retain=False):
        """Publish `messages()`, a payload by topic, again and again, whenever the broker is up."""
        done = threading.Event()

        def report():
            while not done.is_set():
                with suppress(OSError):
                    for topic, payload in messages().items():
                        client.publish(topic, payload, retain=retain)
                done.wait(period)

        from paho.mqtt.client import CallbackAPIVersion, Client

        client = Client(CallbackAPIVersion.VERSION2)
        if self._login:
            client.username_pw_set(*self._login)
        if self.certificate:
            client.tls_set(str(self.certificate))
        client.reconnect_delay_set(0.1, 0.1)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        (thread := threading.Thread(target=report, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            client.disconnect()
            client.loop_stop()

    def _is_up(self):
        assert self._process.poll() is None, "mosquitto did not start"
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False
