"""A run's status in a few lines."""

from collections.abc import Iterator
from typing import Any

from hil.alarms.standing import quoted
from hil.config import Config
from hil.durations import format_duration
from hil.journal.traces import signals_of
from hil.journal.words import condition
from hil.notation import chance
from hil.view import findings, formats
from hil.view.holding import outlook, remarks, tiles
from hil.view.terminal.text import say

_EVENTS = 3
_LABEL = 12  # columns


def show_health(config: Config, status: dict[str, Any]) -> None:
    kind = "simulated run" if status["simulated"] else "run"
    state = status["state"] + (", and damaged" if status["damage"] else "")
    say(f"{status['name']} ({kind} {status['id']}): {state}")
    show_alarms(status)
    _show(_health_rows(config, status))


def show_alarms(status: dict[str, Any], err: bool = False) -> None:
    for alarm in status["alarms"]:
        say(f"{alarm['level'].upper()}: {alarm['headline']}. {alarm['detail']}", err, indent=2)


def show_estimates(config: Config, estimates: dict[str, Any]) -> None:
    _show(_estimate_rows(config, estimates))


def _show(rows: Iterator[str]) -> None:
    for row in rows:
        say(row, indent=_LABEL + 3)


def _health_rows(config: Config, status: dict[str, Any]) -> Iterator[str]:
    if status["plant"]:
        yield _row("room", status["plant"])
    yield _row("progress", formats.progress(status))
    if latest := status["latest"]:
        values = ", ".join(
            f"{each.label} {formats.reading(latest['values'][each.name], each.unit)}"
            for each in signals_of(config)
        )
        state = condition(latest["status"])
        yield _row(
            "last sample", f"{formats.clock(latest['time'], config.site.zone)}  {values} ({state})"
        )
    if status["schedule"]:
        setpoint = formats.reading(status["setpoint"], config.unit("room"))
        yield _row("set point", "; ".join(filter(None, [setpoint, outlook(status, config)])))
    yield _row("marked", formats.marks(status))
    yield _row("InfluxDB", formats.backlog(status))
    said = " ".join(alarm["detail"] for alarm in status["alarms"]).casefold()
    events = [
        event
        for event in status["events"]
        if quoted(event["message"]).casefold() not in said
        and not (event["message"] == status["reason"] and status["state"] != "finished")
    ]
    for number, event in enumerate(events[-_EVENTS:]):
        yield _row(
            "" if number else "events",
            f"{formats.clock(event['time'], config.site.zone)}  {event['message']}",
        )


def _estimate_rows(config: Config, estimates: dict[str, Any]) -> Iterator[str]:
    if estimates["problem"]:
        yield _row("estimates", estimates["problem"])
        return
    if held := estimates["holding"]:
        figures = "; ".join(f"{k.lower()} {v}" for k, v in tiles(config, held).items())
        period = format_duration(held["samples"] * config.sample_time)
        yield _row("held", " ".join([f"In the last {period}: {figures}.", *remarks(held)]))
        return
    if estimates["validation"]:
        yield _row("validation", estimates["validation"]["conclusion"])
        return
    for number, (name, each) in enumerate(findings.estimated(config, estimates).items()):
        text = f"{name} = {each.text} {each.unit}".rstrip() + f" (95%: {each.interval})"
        yield _row("" if number else "estimates", text if each.is_known else f"{name} is {each}")
    if winter := estimates["winter"]:
        yield _row("winter", findings.forecast(winter, formats.difference_unit(config)))
    for name, goal in estimates["goals"].items():
        reached, asked = map(chance, (goal["probability"], config.goal.confidence))
        wanted = formats.goal_phrase(config, name, goal["limit"])
        yield _row("goal", f"{wanted}: met with a probability of {reached}; {asked} is asked for")
    for warning in estimates["warnings"]:
        yield _row("warning", warning)


def _row(label: str, text: str) -> str:
    return f"  {label:<{_LABEL}} {text}"
