"""One connection to a broker, which is made again whenever it breaks."""

import os
import select
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from drivers.addresses import Address
from drivers.connections import Pace
from drivers.protocols import DeviceError

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage

Listener = Callable[[bytes, float, bool], None]  # the payload, its time, and whether it is retained
USERNAME, PASSWORD, CA_FILE = "HIL_MQTT_USERNAME", "HIL_MQTT_PASSWORD", "HIL_MQTT_CA_FILE"
CREDENTIALS = f"{USERNAME} and {PASSWORD}"
# Seconds:
_KEEP_ALIVE = 15  # of silence, after which the broker is asked whether it is still there
_RETRY = 0.5
_GLANCE = 0.1  # between two looks at a quiet connection
_STALL = 0.5  # without a look, after which a message may have lain waiting


class Subscriber:
    """In real time a thread listens. On a virtual clock `attend` fetches what has been sent."""

    def __init__(self, broker: Address, timeout: float, pace: Pace) -> None:
        self._broker, self._timeout, self._pace = broker, timeout, pace
        self.failure: DeviceError | None = self._silent()  # None while it is subscribed
        self._listeners: dict[str, list[Listener]] = {}
        self._client: Client | None = None
        self._answer: list[Any] | None = None  # the broker's codes for our last request
        self._quiet_at = pace.now()  # when it was last seen that nothing lay waiting
        self._thread = threading.Thread(target=self._keep_listening, name="mqtt", daemon=True)
        self._has_tried, self._closed = threading.Event(), threading.Event()

    def listen(self, topic: str, listener: Listener) -> None:
        """All listeners come before the first `attend`."""
        self._listeners.setdefault(topic, []).append(listener)

    def attend(self) -> None:
        """In real time, only the first call waits."""
        if self._pace.is_virtual:
            if not (self._client and self._attempt(self._catch_up)):
                self._attempt(self._catch_up)
        elif self._thread.ident is None:
            self._thread.start()
            self._has_tried.wait(2.5 * self._timeout)

    def close(self) -> None:
        self._closed.set()
        if self._thread.ident is None:
            self._hang_up()

    def _keep_listening(self) -> None:
        while not self._closed.is_set():
            works = self._attempt(self._receive)
            self._has_tried.set()
            if not works:
                self._closed.wait(_RETRY)
        self._hang_up()

    def _attempt(self, step: Callable[["Client"], None]) -> bool:
        try:
            step(self._client or self._connect())
        except Exception as error:  # paho has no one error for a server that talks nonsense
            self.failure = error if isinstance(error, DeviceError) else self._explain(error)
            self._hang_up()
            return False
        self.failure = None
        return True

    def _connect(self) -> "Client":
        self._client = client = _new_client(self._broker)
        self._quiet_at = self._pace.now()  # nothing on this connection can be older
        client.connect_timeout = self._timeout
        client.on_message = self._deliver
        client.on_connect = lambda _, __, flags, code, ___: self._answered([code])
        client.on_subscribe = client.on_unsubscribe = lambda *reply: self._answered(reply[3])
        host, port = self._broker.host, self._broker.port
        [code] = self._ask(client, lambda: client.connect(host, port, _KEEP_ALIVE))
        if code.is_failure:
            cure = f"check {CREDENTIALS} in the environment"
            raise DeviceError("rejected", f'the broker {self._broker} answers "{code}"; {cure}')
        codes = self._ask(client, lambda: client.subscribe([(t, 0) for t in self._listeners]))
        for topic, code in zip(self._listeners, codes, strict=True):
            if code.is_failure:
                raise DeviceError(
                    "rejected", f"the broker {self._broker} does not let this user read {topic}"
                )
        return client

    def _catch_up(self, client: "Client") -> None:
        """The answer to any request comes after all that was published before it."""
        self._ask(client, lambda: client.unsubscribe("hil/nothing"))

    def _ask(self, client: "Client", send: Callable[[], object]) -> list[Any]:
        self._answer = None
        send()
        deadline = time.monotonic() + self._timeout
        while self._answer is None:
            is_last_look = time.monotonic() > deadline
            try:
                self._receive(client)
            except ConnectionError:  # a broker that refuses us says why, and hangs up
                if self._answer is None:
                    raise
            if is_last_look and self._answer is None:
                raise self._silent()
        return self._answer

    def _answered(self, codes: list[Any]) -> None:
        self._answer = codes

    def _receive(self, client: "Client") -> None:
        """Take in one packet, if one comes soon."""
        link: Any = client.socket()
        looked = self._pace.now()
        if link and not (getattr(link, "pending", bool)() or select.select([link], [], [], 0)[0]):
            self._quiet_at = looked
            select.select([link], [], [], _GLANCE)
        if not link or client.loop(0):
            raise ConnectionError("the connection broke")

    def _deliver(self, client: "Client", _: object, message: "MQTTMessage") -> None:
        """A message that came while this process was held up is as old as it may be."""
        now = self._pace.now()
        has_waited = now - self._quiet_at > _STALL and not self._pace.is_virtual
        for listener in self._listeners.get(message.topic, ()):
            listener(bytes(message.payload), self._quiet_at if has_waited else now, message.retain)

    def _hang_up(self) -> None:
        client, self._client = self._client, None
        if client and (link := client.socket()):
            with suppress(OSError):
                client.disconnect()
            link.close()

    def _silent(self) -> DeviceError:
        return DeviceError(
            "timeout", f"the broker {self._broker} did not answer within {self._timeout:g} s"
        )

    def _explain(self, error: Exception) -> DeviceError:
        if cause := getattr(error, "verify_message", None):
            return DeviceError(
                "rejected",
                f"the certificate of the broker {self._broker} is not trusted ({cause}); use the "
                f"name that it was made for, and set {CA_FILE} to its authority's certificate",
            )
        return DeviceError(
            "unplugged",
            f"no connection to the broker {self._broker} "
            f"({getattr(error, 'strerror', None) or error}); check that it runs, its port, and "
            "whether that port takes mqtt:// or mqtts://",
        )


def _new_client(broker: Address) -> "Client":
    try:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion
    except ImportError:
        raise DeviceError(
            "unplugged", 'MQTT needs one more package: pip install "paho-mqtt>=2.1,<3"'
        ) from None
    name = f"hil-{os.urandom(6).hex()}"  # a broker drops the older of two clients with one name
    client = Client(CallbackAPIVersion.VERSION2, name, reconnect_on_failure=False)
    if username := os.environ.get(USERNAME):
        client.username_pw_set(username, os.environ.get(PASSWORD))
    if broker.scheme == "mqtts":
        try:
            client.tls_set(os.environ.get(CA_FILE) or None)
        except OSError:
            raise DeviceError(
                "rejected", f"{CA_FILE} must name a certificate file in PEM format"
            ) from None
    return client
