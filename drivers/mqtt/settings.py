"""One MQTT sensor: where it publishes, and how a message becomes a reading."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, field_validator

from drivers.addresses import Address, parse_address
from drivers.connections import Connections
from drivers.mqtt.sensor import MqttSensor
from drivers.mqtt.subscriber import CREDENTIALS, Subscriber
from drivers.settings import SECONDS, DeviceSettings, Number, ScaledSensorSettings, Wait


def _broker(url: str) -> Address:
    return parse_address(url, {"mqtt": 1883, "mqtts": 8883}, CREDENTIALS)


class MqttSensorSettings(ScaledSensorSettings):
    mqtt: str
    topic: str
    key: str | None = None  # a dotted path into a JSON payload
    max_age: Annotated[Number, SECONDS] = Field(600.0, gt=0, le=86_400)
    timeout: Wait = 2.0

    @property
    def place(self) -> str:
        return self.mqtt

    @property
    def summary(self) -> str:
        return f"topic {self.topic}" + (f", key {self.key}" if self.key else "")

    @property
    def longest_hold(self) -> float:
        return self.max_age

    def sensor(self, name: str, connections: Connections) -> MqttSensor:
        broker, pace = _broker(self.mqtt), connections.pace
        subscriber = connections.shared(broker, lambda: Subscriber(broker, self.timeout, pace))
        return MqttSensor(name, self, subscriber, pace.now)

    def check_beside(self, name: str, others: Mapping[str, DeviceSettings]) -> None:
        for other_name, other in others.items():
            if isinstance(other, MqttSensorSettings) and self._overlaps(other):
                raise ValueError(
                    f"sensors {name} and {other_name} both read {self.topic}; give each its own "
                    "topic or key"
                )

    def _overlaps(self, other: "MqttSensorSettings") -> bool:
        if (_broker(self.mqtt), self.topic) != (_broker(other.mqtt), other.topic):
            return False
        return not self.key or f"{other.key}.".startswith(f"{self.key}.")

    @field_validator("mqtt")
    @classmethod
    def _check_address(cls, url: str) -> str:
        _broker(url)
        return url.strip()

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str) -> str:
        if not (topic.strip() and topic.isprintable() and len(topic) <= 1000):
            raise ValueError('write the topic on one line, as in "zigbee2mqtt/Living room"')
        if {"+", "#"} & set(topic):
            raise ValueError("+ and # would mix several sensors' readings; write the whole topic")
        return topic

    @field_validator("key")
    @classmethod
    def _check_key(cls, key: str | None) -> str | None:
        if key is not None and not (key.isprintable() and all(key.split(".")) and len(key) <= 200):
            raise ValueError('write names with dots between them, as in "DS18B20.Temperature"')
        return key
