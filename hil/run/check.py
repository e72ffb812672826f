"""Testing a rig before a run, without heating."""

import platform
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median
from typing import Literal

from hil.alarms import settings as alerts
from hil.alarms.settings import Message
from hil.config import Config
from hil.config.rig import InfluxDB
from hil.config.rules import max_silence
from hil.durations import format_duration
from hil.run.listening import judge_pace
from hil.run.rehearsal import HEATER, Trial, rehearse
from hil.run.requirements import require_rig, require_runnable

Verdict = Literal["ok", "warning", "problem"]
_Judgement = tuple[str, list[str], list[str]]  # what was seen, the problems and the warnings


@dataclass(frozen=True)
class Finding:
    subject: str
    verdict: Verdict
    message: str
    seconds: float = 0.0  # a device's usual response time


def check_rig(config: Config, listen: float | None = None) -> list[Finding]:
    """Rehearse the loop with the heater off, weigh its speed, and try InfluxDB and the alarms.

    `listen` is the seconds for which to listen to sensors that report by themselves.
    """
    require_rig(config)
    require_runnable(config, config.goal.samples)
    assert config.heater and config.safety
    trials, silence = rehearse(config, listen), max_silence(config, 0.0)
    findings = []
    for name, settings in [*config.sensors.items(), (HEATER, config.heater)]:
        if error := trials[name].error:
            findings.append(Finding(name, "problem", str(error)))
            continue
        judge = _judge_heater if name == HEATER else _judge_sensor
        message, problems, warnings = judge(config, name, trials[name])
        remarks = [*problems, *warnings, *settings.cautions(silence)]
        verdict: Verdict = "problem" if problems else "warning" if remarks else "ok"
        seconds = median(trials[name].seconds)
        findings.append(Finding(name, verdict, ". ".join([message, *remarks]), seconds))
    if not any(trial.error for trial in trials.values()):
        findings.append(_check_timing(config, sum(finding.seconds for finding in findings)))
    if config.influxdb:
        findings.append(_check_influxdb(config.influxdb))
    return [*findings, *_check_alerts()]


def _judge_sensor(config: Config, name: str, trial: Trial) -> _Judgement:
    value, seen = trial.reading, f"in {format_duration(median(trial.seconds))}"
    problems: list[str] = []
    warnings: list[str] = []
    if trial.hearing:
        seen, problems, warnings = judge_pace(config, name, trial.hearing)
        if not trial.hearing.times:
            return seen, problems, warnings
    lowest = config.safety.min_room if config.safety else None
    if name in ("room", "outdoor") and not -100 <= value <= 150:
        problems.append(
            "That is no air temperature: look for a missing probe, or a wrong scale or address"
        )
    elif name == "room" and config.safety and value > config.safety.max_room:
        problems.append("That is above safety.max_room, so the heater would stay at its safe value")
    elif name == "room" and lowest is not None and value < lowest:
        warnings.append("That is below safety.min_room, so a run would begin at full heat")
    return f"reads {value:g}, {seen}", problems, warnings


def _judge_heater(config: Config, name: str, trial: Trial) -> _Judgement:
    settings, warnings = config.heater, list(trial.warnings)
    assert settings
    unprotected = "it has no watchdog, so it keeps heating if this computer stops"
    watchdog = settings.own_protection or unprotected
    if settings.watchdog:
        watchdog = f"its watchdog is set to {format_duration(settings.watchdog)}"
    if (off := settings.without_heat()) is None:
        warnings.append("Its commands were not tried, because even min may heat")
    elif off.safe != settings.safe:
        warnings.append(f"It has been left off, and not at its safe value of {settings.safe:g}")
    if (seconds := median(trial.seconds)) > 3 * settings.timeout:
        warnings.append("The guardian may take so slow a command for a hang: raise timeout")
    message = f"is {trial.identity}, and answers in {format_duration(seconds)}; {watchdog}"
    return ". ".join([message, *trial.facts]), [], warnings


def _check_timing(config: Config, needed: float) -> Finding:
    step = config.sample_time
    message = f"the devices need {format_duration(needed)} of each {format_duration(step)} sample"
    if needed > step / 2:
        cure = "Samples would be late: lengthen sample_time, or raise the baud rate"
        return Finding("timing", "problem", f"{message}. {cure}")
    asked = (sensor for sensor in config.sensors.values() if not sensor.longest_hold)
    if (longest := max((sensor.timeout for sensor in asked), default=0)) > step:
        cost = (
            f"One lost reply would cost {longest / step:.0f} samples: shorten the sensors' timeout"
        )
        return Finding("timing", "warning", f"{message}. {cost}")
    return Finding("timing", "ok", message)


def _check_alerts() -> Iterator[Finding]:
    body = f"`hil check` sent this from {platform.node()}. A run's alarms will come the same way."
    for channel in alerts.channels():
        trouble = channel.send(Message("info", "Test message from hil", body))
        done = f"{channel.name} took a test message. See that it has reached you"
        yield Finding("alerts", "problem" if trouble else "ok", trouble or done)
    if heartbeat := alerts.heartbeat():
        trouble = heartbeat.call()
        done = f"{heartbeat.name} took a call, and its service may now expect more"
        yield Finding("heartbeat", "problem" if trouble else "ok", trouble or done)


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
