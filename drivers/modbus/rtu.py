"""Modbus RTU, on a serial port or through a gateway that passes its frames on."""

import math
import os
import re
import time
from collections import defaultdict
from collections.abc import Collection, Iterator

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from drivers.links import Link
from drivers.modbus.ledger import Ledger, marker_for
from drivers.modbus.messages import WRITE_MANY, WRITE_ONE, Request, no_reply
from drivers.protocols import DeviceError

REQUEST_SIZE = 8
LONGEST_FRAME = 13  # the echo of a write to two registers
TURNAROUND = 0.03  # seconds; some devices miss a request within 20 ms of another device's reply


def frame_gap(port: str, baudrate: int) -> float:
    """The silence that must part two frames on a wire. A pseudo-terminal has no wire."""
    if re.fullmatch(r"/dev/(pts/|ttys)\d+", os.path.realpath(port)):
        return 0.0
    return max(3.5 * 11 / baudrate, 0.00175)


class RtuBus:
    def __init__(self, link: Link, gap: float) -> None:
        self.link = link
        self._gap = gap
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._ledgers: defaultdict[int, Ledger] = defaultdict(Ledger)
        self._received = b""
        self._sent: set[bytes] = set()  # the reads, which some adapters echo
        self._echoes = False  # whether this one has done so
        self._echo = b""  # of a write, which may be the same bytes as its reply
        self._last_heard = self._last_sent = -math.inf
        self._last_speaker: int | None = None
        self._pause: float | None = None  # of the device that is being read
        self._noisy = False  # whether bytes that are no frame have come during this read

    def ask(self, request: Request, timeout: float, pause: float | None) -> bytes:
        self.link.open()
        ledger, self._pause = self._ledgers[request.device_id], pause
        self._book(self.link.receive())
        self._noisy = False
        ledger.write_off_lost()
        deadline = time.monotonic() + 2 * timeout + (pause or TURNAROUND)  # for getting in step
        if ledger.owes_a_reading or not ledger.trusted or self.link.is_waking:
            self._settle(request, timeout)
        if ledger.owes_a_reading or (ledger.is_behind and not self._drain(timeout, deadline)):
            if request.data:  # a heater that cannot be heard may still obey
                self._send(request, timeout)
            raise self._failure(request, timeout)
        self._send(request, timeout)
        for answered, reply in self._replies(time.monotonic() + timeout):
            if answered == request:
                # An exception may be an answer to the program that had the port before us.
                ledger.trusted, ledger.is_behind = not reply[0] & 0x80, False
                return request.content(reply)
        raise self._failure(request, timeout)

    def close(self) -> None:
        self.link.close()

    def _settle(self, request: Request, timeout: float) -> None:
        """Send markers until the device owes no reading, for one time-out at most."""
        ledger = self._ledgers[request.device_id]
        self._send(marker_for(request), timeout)
        for answered, _ in self._replies(time.monotonic() + timeout):
            if answered.device_id == request.device_id:
                if not ledger.owes_a_reading:
                    return
                self._send(marker_for(request), timeout)

    def _drain(self, timeout: float, deadline: float) -> bool:
        """Whether, by the deadline, all requests are answered or the bus has fallen silent."""
        while not all(ledger.is_settled for ledger in self._ledgers.values()):
            now, silent_at = time.monotonic(), max(self._last_heard, self._last_sent) + timeout
            if now >= min(silent_at, deadline):
                return now >= silent_at
            self._book(self.link.receive(min(silent_at, deadline) - now))
        return True

    def _send(self, request: Request, timeout: float) -> None:
        pause = self._pause
        if pause is None:
            pause = 0.0 if self._last_speaker == request.device_id else TURNAROUND
        if (rest := self._last_heard + max(self._gap, pause) - time.monotonic()) > 0:
            time.sleep(rest)
        frame = self._framer.encode(request.encode(), request.device_id, 0)
        self._ledgers[request.device_id].add(request, timeout)
        self._echo = frame if request.data and self._echoes else b""
        if not request.data:
            self._sent.add(frame)
        self._last_sent = time.monotonic()
        self.link.send(frame)

    def _replies(self, deadline: float) -> Iterator[tuple[Request, bytes]]:
        for data in self.link.stream(deadline):
            yield from self._book(data)

    def _book(self, data: bytes) -> list[tuple[Request, bytes]]:
        """Credit the replies that `data` completes, and return each with its request."""
        if not data:
            return []
        self._last_heard = time.monotonic()
        data = self._received + data
        self._echoes |= any(request in data for request in self._sent)
        if self._echo and self._echo in data:
            data, self._echo = data.replace(self._echo, b"", 1), b""
        frames, self._received = _split_frames(data, self._sent)
        self._last_speaker = frames[-1][0] if frames else self._last_speaker
        self._noisy = bool(self._received)
        credited = [(self._ledgers[frame[0]].credit(frame[1:-2]), frame[1:-2]) for frame in frames]
        return [(request, reply) for request, reply in credited if request]

    def _failure(self, request: Request, timeout: float) -> DeviceError:
        if time.monotonic() - self._last_heard >= timeout:
            self.link.doubt()
        if not self._noisy:
            return no_reply(request, self.link.name, timeout)
        return DeviceError(
            "crc",
            f"the reply of device {request.device_id} on {self.link.name} is damaged; check the "
            "baud rate, parity, termination and that no two devices have the same id",
        )


def _split_frames(data: bytes, requests: Collection[bytes]) -> tuple[list[bytes], bytes]:
    """The intact replies in `data`, and the tail that may yet become one.

    pymodbus's decoder drops everything after a damaged frame; this one finds the frames there.
    The echo of a request is dropped, for its first seven bytes can make a valid reply.
    """
    frames = []
    start = end = 0
    while start + 5 <= len(data):
        if (head := data[start : start + REQUEST_SIZE]) in requests:
            start = end = start + REQUEST_SIZE
            continue
        if any(request.startswith(head) for request in requests):
            break
        function = data[start + 1]
        size = (
            5
            if function & 0x80
            else 8
            if function in (WRITE_ONE, WRITE_MANY)
            else 5 + data[start + 2]
        )
        frame = data[start : start + size]
        whole = function & 0x7F in (3, 4, WRITE_ONE, WRITE_MANY) and len(frame) == size
        if whole and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
            frames.append(frame)
            start = end = start + size
        else:
            start += 1
    return frames, data[end:][-LONGEST_FRAME:]
