"""What the heaters that take lines of text share: the port, identification, limits and recovery."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from drivers.heaters.dialogue import Dialogue, is_text, quoted
from drivers.heaters.port import SerialHeaterSettings
from drivers.links import link_to
from drivers.protocols import DeviceError

RETRY_PAUSE = 0.02  # lets stray replies arrive, so that the next attempt can discard them


class SerialHeater(ABC):
    """A `drivers.protocols.Heater`. A driver fills in the protocol, and talks on `self.line`."""

    terminator = "\n"
    greeting: str | None  # asks the device what it is, and changes nothing
    wake_up: tuple[str, ...] = ()  # commands without an answer, which the greeting needs first

    @abstractmethod
    def recognise(self, reply: str) -> str | None:
        """The device's identity, if `reply` is its answer to the greeting."""

    @abstractmethod
    def apply(self, value: float) -> float:
        """Set a finite value within the limits, and return what the device confirms."""

    @abstractmethod
    def holds(self, value: float) -> bool:
        """Feed the watchdog, and tell whether a value that `apply` returned is still in force."""

    def prepare(self, identity: str) -> None:  # noqa: B027
        """Each time that the device has been identified, undo what others may have left in it."""

    def apply_safe(self) -> float:
        """Set the safe value. Send before you ask, for the device may obey but not be heard."""
        return self.apply(self.settings.safe)

    def __init__(self, settings: SerialHeaterSettings, lock: bool) -> None:
        self.settings = settings
        link = link_to(settings.port, settings, settings.timeout, lock)
        self.line = Dialogue(link, self.terminator, settings.timeout)
        self.applied: float | None = None  # None while the output is unknown
        self._identity: str | None = None
        self._in_step = False  # identified, and no exchange has failed since
        self._just_opened = self._greeting_is_open = False
        self._starting_until = 0.0

    @property
    def keep_alive_period(self) -> float:
        return (self.settings.watchdog or math.inf) / 4

    def open(self) -> str:
        self._connect()
        while True:
            try:
                return self._identify()
            except DeviceError:
                if not self.line.link.is_open or time.monotonic() >= self._starting_until:
                    self.close()
                    raise

    def write(self, value: float) -> float:
        if not math.isfinite(value):
            raise DeviceError("rejected", f"{value} is not a heater command, and was not sent")
        limited = min(max(float(value), self.settings.min), self.settings.max) + 0.0  # not -0.0
        try:
            with self._exchange():
                self.applied = self.apply(limited)
        except BaseException:
            self.applied = None
            raise
        return self.applied

    def rehearse(self) -> None:
        self.write(self.settings.min)

    def keep_alive(self) -> None:
        if self.applied is None:
            return
        with self._exchange():
            held = self.holds(self.applied)
        if not held:
            lost, self.applied, self._in_step = self.applied, None, False
            raise DeviceError(
                "reset",
                f"the heater on {self.line.link.name} no longer holds {lost:g}: it restarted, its "
                "watchdog tripped, or something else changed it",
            )

    def make_safe(self) -> None:
        with suppress(DeviceError):
            return self._try_safe()
        self._connect()
        time.sleep(RETRY_PAUSE)
        deadline = self._starting_until
        while True:
            try:
                return self._try_safe()
            except DeviceError:
                if time.monotonic() + RETRY_PAUSE >= deadline:
                    raise
                time.sleep(RETRY_PAUSE)

    def close(self) -> None:
        self.line.link.close()
        self.applied, self._in_step = None, False

    def _try_safe(self) -> None:
        """It does not wait to identify the device: one that we cannot hear may still obey."""
        self.applied = None
        self._connect()
        in_step, self._in_step = self._in_step, False
        if self._just_opened:  # only once, because some devices answer a blank line with an error
            self.line.send("")  # ends a line that somebody left half sent
            self._just_opened = False
        self.applied = self.apply_safe()
        self._in_step, self._starting_until = in_step, 0.0

    def _connect(self) -> None:
        if not self.line.link.is_open:
            self._in_step, self._just_opened = False, True
            self.line.link.open()
            self._starting_until = time.monotonic() + self.settings.startup

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        """After any failure, the answer to a greeting marks the end of the replies still due."""
        self._connect()
        if not self._in_step:
            self._identify()
        self._in_step = False
        yield
        self._in_step = True

    def _identify(self) -> str:
        self._in_step = False
        identity = self._greet(self.greeting) if self.greeting else "a heater that gives no name"
        if self._identity not in (None, identity):
            raise DeviceError(
                "wrong_device",
                f"{self.line.link.name} is now {quoted(identity)}, not {quoted(self._identity)}; "
                "name the port by its link in /dev/serial/by-id",
            )
        self._identity = identity
        self.prepare(identity)
        self._in_step, self._starting_until = True, 0.0
        return identity

    def _greet(self, greeting: str) -> str:
        """After a greeting that went unanswered, only silence shows that no answer is due."""
        self.line.send("")
        self._just_opened = False
        was_missed, self._greeting_is_open = self._greeting_is_open, True
        heard = identity = None
        for heard in self.line.lines(*self.wake_up, greeting):
            if is_text(heard) and (recognised := self.recognise(heard)):
                identity, self.line.greeting_reply = recognised, heard
                if not was_missed:
                    break
        if identity and (self.line.fell_silent or not was_missed):
            self._greeting_is_open = False
            self.line.answered(greeting)
            return identity
        if identity:
            name = self.line.link.name
            raise DeviceError("timeout", f"the heater on {name} is still answering old commands")
        if heard is None:
            raise self.line.silent(greeting)
        if not is_text(heard):
            raise self.line.garbled(heard)
        raise DeviceError(
            "wrong_device",
            f"{self.line.link.name} answers {greeting} with {quoted(heard)}, which a "
            f"{self.settings.protocol} heater does not; check port and protocol",
        )
