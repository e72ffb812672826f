"""Which request does an RTU reply belong to? It does not say, so we keep the books.

A device answers in turn, but may answer late or not at all. A reply is credited to the oldest open
request that it fits. Its true request is that one or a later one, so all before it are settled.
No reading is requested while another is open, and so none can be taken for another.

A lost reply would leave its request open for ever. A marker settles it: a read of three registers,
whose data fit no reading, and which comes back, as data or as an exception, only after all that was
asked before. For a device that ignores markers there is nothing but to wait.

Markers take a slow device's time too. After a late reply they must be waited out, or the next
reading would queue behind them and be late in its turn, for ever.
"""

import time
from collections import deque

from drivers.modbus.messages import Request

MARKER_REGISTERS = 3
# After how many time-outs a reply is given up for lost.
PATIENCE_WITH_MARKERS = 200
PATIENCE_WITHOUT = 10


def marker_for(request: Request) -> Request:
    address = min(request.address, 0x10000 - MARKER_REGISTERS)
    return Request(
        request.device_id, 3 if request.data else request.function, address, MARKER_REGISTERS
    )


class Ledger:
    """The open requests of one device."""

    def __init__(self) -> None:
        self.trusted = False  # False while it may owe replies that are not in the books
        self.is_behind = False  # its last reading came late, so markers may be queued in it
        self._answers_markers = False
        self._open: deque[tuple[Request, float, float]] = deque()  # with time sent and time-out
        # Given up early, because the device had not yet shown that it answers markers.
        self._given_up: deque[tuple[Request, float, float]] = deque(maxlen=PATIENCE_WITH_MARKERS)

    def add(self, request: Request, timeout: float) -> None:
        self._open.append((request, time.monotonic(), timeout))

    def credit(self, reply: bytes) -> Request | None:
        """Settle the request that `reply` answers, and return it."""
        if any(
            each.registers == MARKER_REGISTERS and each.fits(reply) for each, _, _ in self._given_up
        ):
            self._open.extendleft(reversed(self._given_up))  # it does, and was only stalled
        self._given_up.clear()
        for position, (request, _, _) in enumerate(self._open):
            if request.fits(reply):
                for _ in range(position + 1):
                    self._open.popleft()
                self._answers_markers |= request.registers == MARKER_REGISTERS
                # Whoever is still waiting for this reading clears it again.
                self.is_behind |= request.registers != MARKER_REGISTERS and len(reply) > 2
                return request
        return None

    def write_off_lost(self) -> None:
        patience = PATIENCE_WITH_MARKERS if self._answers_markers else PATIENCE_WITHOUT
        while self._open and time.monotonic() > self._open[0][1] + patience * self._open[0][2]:
            lost = self._open.popleft()
            if not self._answers_markers:
                self._given_up.append(lost)

    @property
    def is_settled(self) -> bool:
        return not self._open

    @property
    def owes_a_reading(self) -> bool:
        return any(request.registers != MARKER_REGISTERS for request, _, _ in self._open)
