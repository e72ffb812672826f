"""What all plugs do alike. hil switches on, and the plug's own timer switches off."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress

from drivers.connections import Pace
from drivers.plugs.periods import OVERLAP, Periods, on_timer
from drivers.plugs.settings import PlugSettings
from drivers.plugs.web import Web
from drivers.protocols import DeviceError, Unfit

_POLL = 5.0  # seconds between two questions, unless the step is under 20 times that
_PATIENCE = 6  # polls that may go unanswered before the plug's state counts as unknown
_DRIFT = 0.005  # by which a plug's timer may differ from our clock, as a share of its time
METER_LAG = 4.0  # seconds after the relay closes; Tasmota's meter reads 0 for about three
_WINTER = 180 * 86400.0  # seconds
_RELAY_LIFE = 100_000  # closings at the rated load, as relays' data sheets usually give


class Plug(ABC):
    """A `drivers.protocols.Heater` that is `Switched` and `Metered`, and an `Adviser`.

    A driver fills in the maker's requests.
    """

    if_mute = ""  # a setting under which it takes a connection and gives no answer, and the cure
    longest_timer = math.inf  # seconds; a longer on period is renewed on the way

    @abstractmethod
    def identify(self) -> str:
        """What tells this plug from every other."""

    @abstractmethod
    def danger(self) -> str | None:
        """A setting of the plug that lets it switch itself on, and how to change it."""

    @abstractmethod
    def switch_on(self, seconds: float) -> bool:
        """Switch on with the timer set. Returns whether it confirms both."""

    @abstractmethod
    def switch_off(self) -> bool:
        """Send this before asking anything. Returns whether it confirms."""

    @abstractmethod
    def is_on(self) -> bool: ...

    @abstractmethod
    def watts(self) -> object:
        """What its meter says, if it has one. `is_on` has just been called."""

    def weaknesses(self) -> list[str]:
        """Sentences about settings that are unwise, but no `danger`."""
        return []

    def __init__(self, settings: PlugSettings, pace: Pace) -> None:
        self.settings, self.web = settings, Web(settings.address, settings.timeout, self.if_mute)
        self.keep_alive_period = math.inf if pace.is_virtual else _POLL
        self.on_for = 0.0
        self.longest_on = (1 + OVERLAP) * pace.sample_time
        self._now, self._step = pace.now, pace.sample_time
        self._periods = Periods(self._step, settings.min_period)
        self._poll = min(_POLL, self._step / 20)
        self._identity: str | None = None
        self._is_stranger = False  # another plug was found at the address
        self._holds_until: float | None = None  # the last command; None while it is in doubt
        self._off_at = (-math.inf, -math.inf)  # the relay opens, or opened, between these times
        self._asked = self._heard = self._on_since = -math.inf
        self._readings: list[float] = []
        self._most = math.inf if pace.is_virtual else self.longest_timer  # a dry run does not poll
        self._renew_at = math.inf

    def open(self) -> str:
        self.web.allow(3 * self.settings.timeout + self.settings.startup)
        return self._vet()

    def rehearse(self) -> None:
        self.open()
        self.write(0.0)

    def write(self, value: float) -> float:
        if not math.isfinite(value):
            raise DeviceError("rejected", f"{value} is not a heater command, and was not sent")
        off_for = self._now() - self._off_at[0]
        was_whole = self.on_for >= self._step
        seconds = self._periods.next(value / self.settings.max, 0 if was_whole else off_for)
        if not seconds:
            self.make_safe()
            return 0.0
        is_whole = seconds >= self._step
        self._switch_on(on_timer(self.longest_on + 0.05) if is_whole else seconds)
        return self.settings.max * (seconds / self._step)

    def make_safe(self) -> None:
        self._begin()
        self._holds_until = None
        if self._is_stranger:  # it may feed a freezer, and its "off" says nothing of ours
            self._recognise()
        if not self.switch_off():
            raise DeviceError("rejected", f"the plug {self.web.address} does not switch off")
        self._asked = self._heard = now = self._now()
        self.on_for, self._holds_until = 0.0, math.inf
        self._off_at = min(self._off_at[0], now), min(self._off_at[1], now)

    def keep_alive(self) -> None:
        if self._holds_until is None:
            return
        asked = self._now()
        if asked > self._holds_until:
            raise self._lost("has had no command for this step")
        if asked < self._asked + self._poll:
            return
        self._begin(timeouts=1)
        self._asked = asked
        try:
            is_on = self.is_on()
        except DeviceError:
            if self._now() - self._heard > _PATIENCE * self._poll:
                raise
            return
        self._heard = self._now()
        slack = 0.1 + _DRIFT * self.on_for
        if is_on and asked > self._off_at[1] + slack:
            raise self._lost("is on, but should be off: something else has switched it")
        if not is_on and self._heard < self._off_at[0] - slack:
            raise self._lost("is off, but should be on: it restarted, tripped or was switched")
        if is_on:
            self._tend(asked, slack)

    def _tend(self, asked: float, slack: float) -> None:
        """Of a relay that is on, renew the timer or read the meter."""
        if asked >= self._renew_at and (left := self._off_at[0] - self._now()) > 1:
            self._begin(timeouts=2)
            if not self._run_timer(on_timer(left)):
                raise self._lost("does not confirm that its timer is renewed")
        elif asked >= self._on_since + METER_LAG and self.settings.meter is not False:
            with suppress(DeviceError):
                watts = self._read_meter()
                if watts is not None and self._now() < self._off_at[0] - slack:
                    self._readings.append(watts)

    def metered(self) -> list[float]:
        readings, self._readings = self._readings, []
        return readings

    def advice(self) -> tuple[list[str], list[str]]:
        self._begin()
        self.is_on()
        closings, has_meter = _WINTER / self._step, self._read_meter() is not None
        facts = [
            f"It has {'a' if has_meter else 'no'} power meter",
            f"Its relay closes up to {closings:,.0f} times in a winter of 180 days, and such "
            f"relays last about {_RELAY_LIFE:,}",
        ]
        warnings = self.weaknesses()
        if closings > _RELAY_LIFE / 2:
            warnings.insert(0, "A worn relay can weld shut, so lengthen sample_time for a long run")
        if self.settings.meter and not has_meter:
            warnings.append("The heat cannot be metered, so remove heater.meter")
        return facts, warnings

    def close(self) -> None:
        self._holds_until = None

    def _read_meter(self) -> float | None:
        """A meter that is wired the other way round reads below 0."""
        watts = self.watts()
        return abs(watts) if isinstance(watts, int | float) and abs(watts) < 1e6 else None

    def _begin(self, timeouts: float = 3) -> None:
        self.web.allow(timeouts * self.settings.timeout)

    def _recognise(self) -> str:
        """A router may give the address to another plug."""
        identity = self.identify()
        self._is_stranger = self._identity not in (None, identity)
        if self._is_stranger:
            raise DeviceError(
                "wrong_device",
                f"{self.web.address} is now {identity}, not {self._identity}; give the plug a "
                "fixed address in the router",
            )
        self._identity = identity
        return identity

    def _vet(self) -> str:
        """Before every "on"."""
        identity = self._recognise()
        if danger := self.danger():
            raise Unfit("rejected", f"the plug {self.web.address} could switch itself on: {danger}")
        return identity

    def _switch_on(self, seconds: float) -> None:
        self._begin(timeouts=2)
        self._holds_until = None
        self._vet()
        sent, is_confirmed = self._now(), False
        was_on = sent < self._off_at[0]
        self.on_for, self._off_at = seconds, (sent + seconds, math.inf)
        try:
            is_confirmed = self._run_timer(seconds)
        finally:
            if not is_confirmed:  # it may be on with no timer
                self._begin(timeouts=1)
                with suppress(DeviceError):
                    self.switch_off()
                self.on_for, self._off_at = 0.0, (self._now(), self._now())
        if not is_confirmed:
            raise DeviceError(
                "rejected",
                f"the plug {self.web.address} does not confirm that it is on with its timer "
                "running; look for an overload, or update its firmware",
            )
        self._asked = self._heard = now = self._now()
        self._off_at = sent + seconds, now + seconds
        self._on_since = self._on_since if was_on else now
        self._holds_until = now + self.longest_on

    def _run_timer(self, seconds: float) -> bool:
        self._renew_at = self._now() + self._most / 2 if seconds > self._most else math.inf
        return self.switch_on(min(seconds, self._most))

    def _lost(self, what: str) -> DeviceError:
        self._holds_until = None
        return DeviceError("reset", f"the plug {self.web.address} {what}")

    def unexpected(self, request: str, reply: object) -> DeviceError:
        return DeviceError(
            "rejected",
            f"{self.web.address} answers {request} with {reply!a:.120}; check url, protocol and "
            "relay",
        )
