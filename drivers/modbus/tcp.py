"""Modbus TCP, where a reply names its request."""

import time

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.links import Link
from drivers.modbus.messages import Request, no_reply
from drivers.protocols import DeviceError


class TcpBus:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0

    def read(self, request: Request, timeout: float) -> bytes:
        self.link.open()
        try:
            reply = self._exchange(request, timeout)
        except DeviceError:
            self.link.close()  # a dead connection looks just like a silent device
            raise
        return request.content(reply)

    def close(self) -> None:
        self.link.close()

    def _exchange(self, request: Request, timeout: float) -> bytes:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        self.link.send(self._framer.encode(request.encode(), request.device_id, self._transaction))
        deadline = time.monotonic() + timeout
        received = b""
        for data in self.link.stream(deadline):
            received += data
            used, device_id, transaction, reply = self._framer.decode(received)
            while used and reply and transaction != self._transaction:  # to an earlier request
                received = received[used:]
                used, device_id, transaction, reply = self._framer.decode(received)
            if used and device_id == request.device_id and request.fits(reply):
                return reply
            if used:
                break
        if not received:
            raise no_reply(request, self.link.name, timeout)
        raise DeviceError(
            "crc",
            f"the reply from {self.link.name} is not the Modbus TCP reply asked for; a gateway "
            "that passes serial frames on unchanged needs rtu+tcp://",
        )
