"""Testing a rig before a run, without heating."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

from drivers.devices import open_devices
from drivers.protocols import DeviceError, Heater, Sensor
from drivers.settings import HeaterSettings
from hil.config import Config
from hil.config.rig import InfluxDB
from hil.durations import format_duration
from hil.run.requirements import require_rig, require_runnable

_T = TypeVar("_T")
_TRIES = 3


@dataclass(frozen=True)
class Finding:
    subject: str
    verdict: Literal["ok", "warning", "problem"]
    message: str
    seconds: float = 0.0  # a device's usual response time


def check_rig(config: Config) -> list[Finding]:
    """Read every sensor, identify the heater, weigh their speed, and write a point to InfluxDB."""
    require_rig(config)
    require_runnable(config, config.goal.samples)
    assert config.heater
    with open_devices(config.sensors, config.heater) as (sensors, heater):
        findings = [_check_sensor(config, name, sensor) for name, sensor in sensors.items()]
        findings.append(_check_heater(config.heater, heater))
    if all(finding.seconds for finding in findings):
        findings.append(_check_timing(config, sum(finding.seconds for finding in findings)))
    if config.influxdb:
        findings.append(_check_influxdb(config.influxdb))
    return findings


def _timed(call: Callable[[], _T]) -> tuple[_T, float]:
    """The last result of a few calls, and their median time."""
    times = []
    for _ in range(_TRIES):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return result, sorted(times)[_TRIES // 2]


def _check_sensor(config: Config, name: str, sensor: Sensor) -> Finding:
    try:
        value, seconds = _timed(sensor.read)
    except DeviceError as error:
        return Finding(name, "problem", str(error))
    message = f"reads {value:g}, in {format_duration(seconds)}"
    if name in ("room", "outdoor") and not -100 <= value <= 150:
        hint = "That is no air temperature: look for a missing probe, or a wrong scale or address"
        return Finding(name, "problem", f"{message}. {hint}", seconds)
    if name == "room" and config.safety and value > config.safety.max_room:
        hint = "That is above safety.max_room, so the heater would stay at its safe value"
        return Finding(name, "problem", f"{message}. {hint}", seconds)
    return Finding(name, "ok", message, seconds)


def _check_heater(settings: HeaterSettings, heater: Heater) -> Finding:
    try:
        identity, seconds = _timed(heater.open)
    except DeviceError as error:
        return Finding("heater", "problem", str(error))
    if cautions := settings.cautions(0):
        return Finding("heater", "warning", ". ".join(cautions), seconds)
    watchdog = "it has no watchdog, so it keeps heating if this computer stops"
    if settings.watchdog:
        watchdog = f"its watchdog is set to {format_duration(settings.watchdog)}"
    message = f"is {identity}, and answers in {format_duration(seconds)}; {watchdog}"
    return Finding("heater", "ok", message, seconds)


def _check_timing(config: Config, needed: float) -> Finding:
    step = config.sample_time
    message = f"the devices need {format_duration(needed)} of each {format_duration(step)} sample"
    if needed > step / 2:
        cure = "Samples would be late: lengthen sample_time, or raise the baud rate"
        return Finding("timing", "problem", f"{message}. {cure}")
    if (longest := max(sensor.timeout for sensor in config.sensors.values())) > step:
        cost = (
            f"One lost reply would cost {longest / step:.0f} samples: shorten the sensors' timeout"
        )
        return Finding("timing", "warning", f"{message}. {cost}")
    return Finding("timing", "ok", message)


def _check_influxdb(settings: InfluxDB) -> Finding:
    from hil.journal.influx.client import Bucket, InfluxError
    from hil.journal.influx.points import check_line

    with Bucket(settings.url, settings.bucket, settings.org) as bucket:
        try:
            bucket.write([check_line()])
        except InfluxError as error:
            return Finding("influxdb", "problem", str(error))
    made = ", which did not exist and has been made" if bucket.created else ""
    return Finding("influxdb", "ok", f"takes a write to {settings.bucket}{made}")
