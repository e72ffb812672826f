"""The latest report on a topic, for as long as it can be believed."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from drivers.mqtt.payload import NoSuchKey, last_seen, number_in
from drivers.mqtt.subscriber import Subscriber
from drivers.protocols import DeviceError, Kind, NotYetHeard

if TYPE_CHECKING:
    from drivers.mqtt.settings import MqttSensorSettings

_JITTER = 5.0  # seconds by which the way from a bridge to us may vary
_NO_LAST_SEEN = (
    "Its messages have no last_seen, so when Zigbee2MQTT restarts, a dead sensor's old reading "
    "will pass for a new one: set advanced.last_seen to ISO_8601 there"
)


class MqttSensor:
    """A `drivers.protocols.Reporter`."""

    def __init__(
        self,
        name: str,
        settings: "MqttSensorSettings",
        subscriber: Subscriber,
        now: Callable[[], float],
    ) -> None:
        self._name, self._settings, self._subscriber, self._now = name, settings, subscriber, now
        self.reported_at = -math.inf
        self._listening_since = math.inf  # without a break
        self._is_overdue = False
        # The subscriber's thread replaces these whole.
        self.advice = ""  # for `hil check`
        self._latest: tuple[float, float | DeviceError] | None = None  # its time, and what it says
        self._stamp = (math.nan, math.nan)  # the last `last_seen`, and when it first came
        self._passed_over: tuple[Kind, str] = ("stale", "")  # why a message was of no use
        self._has_had_key = False
        subscriber.listen(settings.topic, self._hear)

    def read(self) -> float:
        self._subscriber.attend()
        now, latest, max_age = self._now(), self._latest, self._settings.max_age
        self._listening_since = min(self._listening_since, now)
        if latest and now - latest[0] <= max_age:
            self._is_overdue = False
            if isinstance(latest[1], DeviceError):
                raise self._named(latest[1])
            self.reported_at = latest[0]
            return latest[1]
        if failure := self._subscriber.failure:
            self._listening_since = self._listening_since if self._is_overdue else math.inf
            raise self._named(failure)
        topic, (kind, why) = self._settings.topic, self._passed_over
        remark = f" ({why})" if why else ""
        if now - self._listening_since <= max_age:
            raise self._named(NotYetHeard(kind, f"no report has come on {topic} yet{remark}"))
        self._is_overdue = True
        message = (
            f"no report has come on {topic} within max_age, {max_age:g} s{remark}; check the "
            "topic, the sensor's battery and how often it reports"
        )
        raise self._named(DeviceError(kind, message))

    def _named(self, error: DeviceError) -> DeviceError:
        return type(error)(error.kind, f"sensor {self._name}: {error}")

    def _hear(self, payload: bytes, arrival: float, is_retained: bool) -> None:
        try:
            reading = self._reading(payload)
        except NoSuchKey as error:  # a bridge may send all its devices on one topic
            if not self._has_had_key:
                cure = "check key, or listen for longer if other devices share the topic"
                self._passed_over = "bad_payload", f"the last message there {error}; {cure}"
            return
        self._has_had_key, stamp = True, last_seen(payload)
        self.advice = _NO_LAST_SEEN if stamp is None and b'"linkquality"' in payload else ""
        if stamp == self._stamp[0]:  # a repeat, or more news within a stamp's whole second
            self._latest = self._latest and (self._latest[0], reading)
            return
        age, why = self._age(stamp, arrival, is_retained), ""
        if age is None and isinstance(reading, DeviceError):
            why = f"only an old one that the broker has retained: {reading}"
        elif age is None:
            why = f"the broker has retained {reading:g}, but its age is unknown"
        elif age > self._settings.max_age:
            why = f"by its last_seen and this computer's clock, the last was {age:.0f} s old"
        else:
            self._latest = arrival - age, reading
        self._passed_over = "stale", why

    def _age(self, stamp: float | None, arrival: float, is_retained: bool) -> float | None:
        """How old a report was when it came.

        Two that come as far apart as their stamps say have come straight from the sensor, whatever
        the bridge's clock shows. For any other, that clock and ours must be trusted.
        """
        if stamp is None:
            return None if is_retained else 0.0
        (before, came), self._stamp = self._stamp, (stamp, arrival)
        if abs((arrival - came) - (stamp - before)) < _JITTER and not is_retained:
            return 0.0
        age = time.time() - (self._now() - arrival) - stamp
        return None if is_retained and age < -_JITTER else max(age, 0.0)

    def _reading(self, payload: bytes) -> float | DeviceError:
        sensor = self._settings
        try:
            value = number_in(payload, sensor.key) * sensor.scale + sensor.offset
        except NoSuchKey:
            raise
        except ValueError as error:
            return DeviceError("bad_payload", f"the message on {sensor.topic} {error}")
        low, high = sensor.plausible or (-math.inf, math.inf)
        if low <= value <= high and math.isfinite(value):
            return value
        return DeviceError(
            "implausible",
            f"it reports {value:g}, outside the plausible {low:g} to {high:g}; check the probe, "
            "and key and scale",
        )
