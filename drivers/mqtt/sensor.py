"""The latest report on a topic, for as long as it can be believed."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from drivers.mqtt.payload import number_in
from drivers.mqtt.subscriber import Subscriber
from drivers.protocols import DeviceError, NotYetHeard

if TYPE_CHECKING:
    from drivers.mqtt.settings import MqttSensorSettings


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
        self._listening_since = math.inf
        # The subscriber's thread replaces these whole.
        self._latest: tuple[float, float | DeviceError] | None = None  # when it came, and what
        self._retained = ""  # a remark on the broker's stored message
        subscriber.listen(settings.topic, self._hear)

    def read(self) -> float:
        self._subscriber.attend()
        now, latest, max_age = self._now(), self._latest, self._settings.max_age
        self._listening_since = min(self._listening_since, now)
        if latest and now - latest[0] <= max_age:
            if isinstance(latest[1], DeviceError):
                raise self._named(latest[1])
            self.reported_at = latest[0]
            return latest[1]
        if failure := self._subscriber.failure:
            raise self._named(failure)
        topic = self._settings.topic
        if not latest and now - self._listening_since <= max_age:
            message = f"nothing has come on {topic} yet{self._retained}"
            raise self._named(NotYetHeard("stale", message))
        message = (
            f"nothing has come on {topic} within max_age, {max_age:g} s"
            f"{'' if latest else self._retained}; check the topic, the sensor's battery and how "
            "often it reports"
        )
        raise self._named(DeviceError("stale", message))

    def _named(self, error: DeviceError) -> DeviceError:
        return type(error)(error.kind, f"sensor {self._name}: {error}")

    def _hear(self, payload: bytes, time: float, is_retained: bool) -> None:
        reading = self._reading(payload)
        if not is_retained:
            self._latest = time, reading
        elif isinstance(reading, DeviceError):
            self._retained = f" (only an old one that the broker has retained: {reading})"
        else:
            self._retained = f" (the broker has retained {reading:g}, but its age is unknown)"

    def _reading(self, payload: bytes) -> float | DeviceError:
        sensor = self._settings
        try:
            value = number_in(payload, sensor.key) * sensor.scale + sensor.offset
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
