"""Modbus TCP, where a reply names its request."""

import math
import time

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.links import Link
from drivers.modbus.messages import Request, no_reply
from drivers.protocols import DeviceError

WHOEVER_ANSWERS = (0, 255)  # these ids mean the server itself, which may answer with its own


class TcpBus:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0
        self._last_heard = -math.inf

    def ask(self, request: Request, timeout: float, pause: float | None) -> bytes:
        """Some devices ignore what comes just after a connection is made, so that is sent twice."""
        is_new = not self.link.is_open
        self.link.open()
        if (rest := self._last_heard + (pause or 0) - time.monotonic()) > 0:
            time.sleep(rest)
        reply = self._exchange(request, timeout)
        if reply is None and is_new and self.link.is_waking:
            reply = self._exchange(request, timeout)
        if reply is None:
            if time.monotonic() - self._last_heard >= timeout:
                self.link.doubt()
            raise no_reply(request, self.link.name, timeout)
        return request.content(reply)

    def close(self) -> None:
        self.link.close()

    def _exchange(self, request: Request, timeout: float) -> bytes | None:
        self._transaction = self._transaction % 0xFFFF + 1
        self.link.send(self._framer.encode(request.encode(), request.device_id, self._transaction))
        deadline = time.monotonic() + timeout
        received = b""
        for data in self.link.stream(deadline):
            received, self._last_heard = received + data, time.monotonic()
            used, device_id, transaction, reply = self._framer.decode(received)
            while used and reply and transaction != self._transaction:  # to an earlier request
                received = received[used:]
                used, device_id, transaction, reply = self._framer.decode(received)
            is_ours = request.device_id in (device_id, *WHOEVER_ANSWERS)
            if used and is_ours and request.fits(reply):
                return reply
            if used:
                break
        if not received:
            return None
        self.link.close()
        raise DeviceError(
            "crc",
            f"the reply from {self.link.name} is not the Modbus TCP reply asked for; a gateway "
            "that passes serial frames on unchanged needs rtu+tcp://",
        )
