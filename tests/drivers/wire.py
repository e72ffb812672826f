"""A device that answers strictly in turn, on a virtual clock, as a socket or a serial port."""

import math
from collections import deque
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from unittest.mock import patch

from hypothesis import strategies as st

from drivers.links import POLL

TIMEOUT = 0.5
_WAITERS = "links modbus.rtu modbus.tcp modbus.ledger heaters.base heaters.dialogue heaters.scpi"


@dataclass
class Timing:
    """All times are in time-outs."""

    latencies: list  # of the replies, in rotation
    rest: float  # between two samples
    fault: str
    at: int  # the number of the reply that it strikes
    length: float


def timings(slowest, longest, faults=("late", "lost", "damaged", "cut", "outage", "dead")):
    return st.builds(
        Timing,
        latencies=st.lists(st.floats(0.01, slowest), min_size=1, max_size=3),
        rest=st.sampled_from([0, 0.3, 1, 2.5, 30]),
        fault=st.sampled_from(faults),
        at=st.integers(0, 25),
        length=st.floats(1, longest),
    )


class Wire:
    """`answer` takes bytes and gives a list of replies. Like a gateway's, they outlive a socket."""

    def __init__(self, answer, timing, echo=False):
        self.now, self.fault_ended = 0.0, math.inf
        self._answer, self._timing, self._echo = answer, timing, echo
        self._replies, self._arrived = deque(), b""
        self._count, self._free_at, self._deaf_until, self._wait = 0, 0.0, 0.0, 0.0
        self.is_open = False

    def sleep(self, seconds):
        self.now += seconds

    def sendall(self, data):
        self._arrived += data if self._echo else b""
        for reply in self._answer(data) if self.now >= self._deaf_until else ():
            timing = self._timing
            took = timing.latencies[self._count % len(timing.latencies)]
            fault = timing.fault if self._count == timing.at else None
            self._count += 1
            took += timing.length if fault == "late" else 0
            self._free_at = max(self._free_at, self.now) + took * TIMEOUT
            if fault in ("outage", "dead"):  # a dead socket stays silent until it is made anew
                self._deaf_until = self.now + timing.length * TIMEOUT if fault == "outage" else 1e9
            if fault:
                self.fault_ended = max(self._free_at, self._deaf_until % 1e9)
            reply = {
                "damaged": bytes([reply[0] ^ 0x80]) + reply[1:],
                "cut": reply[: len(reply) // 2],
            }.get(fault, b"" if fault in ("lost", "outage", "dead") else reply)
            self._replies.append((self._free_at, reply))

    def recv(self, size):
        if not self._collect(self._wait):
            raise TimeoutError
        return self._take(size)

    def read(self, size):
        self._collect(POLL)
        return self._take(size)

    @property
    def in_waiting(self):
        return self._collect(0)

    def open(self, *_):
        self._collect(0)
        self._arrived, self.is_open, self._deaf_until = b"", True, self._deaf_until % 1e9
        return self

    def close(self):
        self.is_open = False

    def settimeout(self, seconds):
        self._wait = seconds

    def setsockopt(self, *_):
        pass

    write = sendall

    def _collect(self, wait):
        end = self.now + wait
        while self._replies and self._replies[0][0] <= (self.now if self._arrived else end):
            due, reply = self._replies.popleft()
            self.now, self._arrived = max(self.now, due), self._arrived + reply
        self.now = (self.now if self._arrived else end) + 1e-7
        return len(self._arrived)

    def _take(self, size):
        taken, self._arrived = self._arrived[:size], self._arrived[size:]
        return taken

    @contextmanager
    def installed(self):
        clock = SimpleNamespace(monotonic=lambda: self.now, sleep=self.sleep)
        network = SimpleNamespace(create_connection=self.open, IPPROTO_TCP=0, TCP_NODELAY=0)
        with ExitStack() as stack:
            for module in _WAITERS.split():
                stack.enter_context(patch(f"drivers.{module}.time", clock))
            stack.enter_context(patch("drivers.links.socket", network))
            stack.enter_context(patch("drivers.links.serial.Serial", lambda **_: self))
            yield
