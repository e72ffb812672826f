"""What the control loop may expect of a sensor and a heater."""

from typing import Literal, Protocol, runtime_checkable

Kind = Literal[
    "timeout",  # no reply in time
    "crc",  # a reply that is damaged or makes no sense
    "unplugged",  # the port or the connection is missing or broke
    "busy",  # another program holds the port
    "fault_value",  # the sensor's own code for "no reading"
    "stale",  # the sensor has not reported lately
    "bad_payload",  # its last message holds no number
    "implausible",  # a reading outside the plausible range
    "rejected",  # the device refused or did not do what it was told, or the command is not a number
    "wrong_device",  # something else answers on the heater's port
    "reset",  # the heater no longer holds its last command
]


class DeviceError(Exception):
    """A device failed. The message is for whoever wires the rig, `kind` is for programs."""

    def __init__(self, kind: Kind, message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind
        self.message = message

    def __str__(self) -> str:
        return self.message


class Unreachable(DeviceError):
    """The network does not lead to the device, so it is not another client that is in the way."""


class Unfit(DeviceError):
    """The heater answers, but has a setting under which it must not be switched on."""


class NotYetHeard(DeviceError):
    """A sensor that reports now and then has not done so yet, and is not overdue."""


class Sensor(Protocol):
    def read(self) -> float:
        """A fresh, finite reading in physical units, or DeviceError. Never an old or wrong one.

        It gives up within three times the sensor's `timeout`, counted anew if an old connection
        turns out to be broken. After a failure just call it again: it reconnects by itself.
        """


@runtime_checkable
class Reporter(Sensor, Protocol):
    """A sensor that cannot be asked. `read` repeats its last report, for `longest_hold` seconds."""

    reported_at: float  # when the reading that `read` last gave came in, by the loop's clock


@runtime_checkable
class Switched(Protocol):
    """A heater that is at `max` or off. Each `write` begins a step, and returns the step's mean."""

    on_for: float  # seconds from the last command until it switches itself off


@runtime_checkable
class Metered(Protocol):
    """A `Switched` heater that may have a power meter, which `keep_alive` reads."""

    def metered(self) -> list[float]:
        """The watts that it has drawn while on: readings at an even pace, since the last call."""


@runtime_checkable
class Adviser(Protocol):
    def advice(self) -> tuple[list[str], list[str]]:
        """For `hil check`: facts about this very heater, and warnings. It may raise DeviceError."""


class Heater(Protocol):
    """Every method but `close` may raise DeviceError, and may be called again afterwards.

    After a failure the next call reopens the port if need be and identifies the device again. Only
    `open` and `make_safe` wait for a device that is starting (up to `startup` seconds from the
    opening of the port); `write` and `keep_alive` give up at the first reply that takes longer
    than `timeout`.
    """

    @property
    def keep_alive_period(self) -> float:
        """The longest time, in seconds, between calls of `keep_alive`; inf without a watchdog."""

    def open(self) -> str:
        """Take the port exclusively and return what the device says it is. It does not heat."""

    def write(self, value: float) -> float:
        """Apply `value`, limited to [min, max], and return what the device says it applied.

        NaN and inf are refused unsent. After any other error the heater's output is unknown.
        """

    def keep_alive(self) -> None:
        """Feed the device's watchdog, and check that it still holds the last command.

        If it does not (it restarted, or its watchdog tripped), the error's kind is "reset", and the
        next `write` restores it. It never turns heat on. After a `write` or `make_safe` that
        failed it does nothing, so that a watchdog ends an output that nobody knows.
        """

    def make_safe(self) -> None:
        """Apply `safe`, and switch off any other output of ours. A later `write` resumes."""

    def rehearse(self) -> None:
        """Ask all that `write` asks, without heating. The settings are `without_heat()`."""

    def close(self) -> None:
        """Release the port, leaving the output as it is. It never raises."""
