"""A request to read or write registers, and what its reply means."""

import struct
from typing import NamedTuple

from drivers.protocols import DeviceError

WRITE_ONE, WRITE_MANY = 6, 16  # function codes
REFUSALS = {
    1: 'it has no such table; try the other of "input" and "holding"',
    2: "it has no such register; check table and address, which counts from 0",
    3: "it cannot read that many registers; check type",
    4: "it reports a failure of its own",
    6: "it is busy",
    10: "the gateway has no path to it; check device_id",
    11: "the gateway gets no answer from it; check device_id, the wiring and the baud rate",
}
REFUSALS_TO_WRITE = REFUSALS | {
    1: "it does not take this kind of write; try the other of function = 6 and function = 16",
    2: "it has no such register to write to; check address, which counts from 0",
    3: "it does not take this value; check type, scale, min and max",
}


class Request(NamedTuple):
    device_id: int
    function: int
    address: int
    registers: int
    data: bytes = b""  # what is to be written

    def encode(self) -> bytes:
        if self.function == WRITE_ONE:
            return struct.pack(">BH", self.function, self.address) + self.data
        head = struct.pack(">BHH", self.function, self.address, self.registers)
        return head + bytes([len(self.data)]) + self.data if self.data else head

    def fits(self, reply: bytes) -> bool:
        """Whether `reply`, from its function code on, has the shape of an answer to this."""
        if len(reply) == 2:
            return reply[0] == self.function | 0x80
        if self.data:  # a device may answer with the value that it has made of ours
            return len(reply) == 5 and reply[:3] == self.encode()[:3]
        size = 2 * self.registers
        return len(reply) == 2 + size and reply[:2] == bytes([self.function, size])

    def content(self, reply: bytes) -> bytes:
        """The registers in a reply that fits."""
        if len(reply) == 2:
            cause = (REFUSALS_TO_WRITE if self.data else REFUSALS).get(reply[1], "see its manual")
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
