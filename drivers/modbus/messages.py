"""A request for registers, and what its reply means."""

import struct
from typing import NamedTuple

from drivers.protocols import DeviceError

REFUSALS = {
    1: 'it has no such table; try the other of "input" and "holding"',
    2: "it has no such register; check table and address, which counts from 0",
    3: "it cannot read that many registers; check type",
    4: "it reports a failure of its own",
    6: "it is busy",
    10: "the gateway has no path to it; check device_id",
    11: "the gateway gets no answer from it; check device_id, the wiring and the baud rate",
}


class Request(NamedTuple):
    device_id: int
    function: int
    address: int
    registers: int

    def encode(self) -> bytes:
        return struct.pack(">BHH", self.function, self.address, self.registers)

    def fits(self, reply: bytes) -> bool:
        """Whether `reply`, from its function code on, has the shape of an answer to this."""
        if len(reply) == 2:
            return reply[0] == self.function | 0x80
        size = 2 * self.registers
        return len(reply) == 2 + size and reply[:2] == bytes([self.function, size])

    def content(self, reply: bytes) -> bytes:
        """The registers in a reply that fits."""
        if len(reply) == 2:
            cause = REFUSALS.get(reply[1], "see its manual")
            raise DeviceError(
                "rejected", f"device {self.device_id} answers Modbus exception {reply[1]}: {cause}"
            )
        return reply[2:]


def no_reply(request: Request, place: str, timeout: float) -> DeviceError:
    return DeviceError(
        "timeout",
        f"device {request.device_id} on {place} did not answer within {timeout:g} s; check its "
        "power, device_id, the baud rate and that A and B are not swapped",
    )
