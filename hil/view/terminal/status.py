"""A run's status in a few lines. They quote devices and files, so a terminal needs them cleaned."""

from collections.abc import Iterator
from typing import Any

from hil.config import Config
from hil.notation import chance
from hil.view import formats
from hil.view.plots.signals import signals_of

_EVENTS = 3


def health_lines(config: Config, status: dict[str, Any]) -> Iterator[str]:
    kind = "simulated run" if status["simulated"] else "run"
    yield f"{status['name']} ({kind} {status['id']}): {status['state']}"
    for alarm in status["alarms"]:
        yield f"{alarm['level'].upper()}: {alarm['headline']}. {alarm['detail']}"
    yield _row("progress", formats.progress(status))
    if latest := status["latest"]:
        values = ", ".join(
            f"{each.label} {formats.reading(latest['values'][each.name], each.unit)}"
            for each in signals_of(config)
        )
        yield _row("last sample", f"{formats.clock(latest['time'])}  {values} ({latest['status']})")
    yield _row("marked", formats.marks(status))
    yield _row("InfluxDB", formats.backlog(status))
    for number, event in enumerate(status["events"][-_EVENTS:]):
        yield _row(
            "" if number else "events", f"{formats.clock(event['time'])}  {event['message']}"
        )


def estimate_lines(config: Config, estimates: dict[str, Any]) -> Iterator[str]:
    if estimates["problem"]:
        yield _row("estimates", estimates["problem"])
        return
    if estimates["validation"]:
        yield _row("validation", estimates["validation"]["conclusion"])
        return
    for number, (name, each) in enumerate(formats.estimated(config, estimates).items()):
        value = f"{name} = {each.text} {each.unit}".rstrip()
        yield _row("" if number else "estimates", f"{value} (95%: {each.interval})")
    reached, asked = map(chance, (estimates["success_probability"], config.goal.confidence))
    yield _row("goal", f"met with a probability of {reached}; {asked} is asked for")
    for warning in estimates["warnings"]:
        yield _row("warning", warning)


def _row(label: str, text: str) -> str:
    return f"  {label:<12} {text}"
