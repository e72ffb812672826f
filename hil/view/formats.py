"""The words and numbers that the terminal, the live page and the report have in common."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hil import units
from hil.config import Config
from hil.durations import format_duration
from hil.journal.words import clock as clock
from hil.journal.words import reading as reading
from hil.journal.words import tally
from hil.model import Model
from hil.model.goals import COST, FILTER, RISE
from hil.notation import chance


def score(percent: float | None) -> str:
    return "not known" if percent is None else f"{percent:.1f}%"


def progress(status: dict[str, Any]) -> str:
    count, planned, left = status["samples"], status["planned_samples"], status["time_left"]
    if planned is None:
        return f"{count:,} samples in {format_duration(count * status['sample_time'])}, with no end"
    text = f"{count:,} of {planned:,} samples ({100 * count // planned}%)"
    if status["state"] == "running" and status["start"] is None and not count:
        text = f"settling, {text}"
    if left is None:
        return text
    if count >= planned:
        return f"{text}, at most {format_duration(left)} left"
    plan = " of the plan; it ends when confident" if status["until_confident"] else ""
    return f"{text}, {format_duration(left)} left{plan}"


def marks(status: dict[str, Any]) -> str:
    none = "no faults among the samples that are left" if status["damage"] else "no faults or gaps"
    clipped = f"; {status['clipped']:,} clipped at the heater's limits" if status["clipped"] else ""
    return (tally(status["marked"]) or none) + clipped


def backlog(status: dict[str, Any]) -> str:
    waiting = status["influxdb_backlog"]
    if waiting is None:
        return "not used"
    return f"{waiting:,} to be sent" if waiting else "up to date"


def goal_name(name: str) -> str:
    return {FILTER: "filter", COST: "cost"}.get(name, name)


def goal_score(config: Config, name: str, value: float | None) -> str:
    """A limit, or how near a fit comes. The filter's is a variance, and is shown as its root."""
    if value is None or not math.isfinite(value):
        return "no bound"
    if name == FILTER:
        return f"{_digits(math.sqrt(value))} {difference_unit(config)} rms"
    return _digits(value) if name == COST else f"{_digits(100 * value)}%"


def goal_phrase(config: Config, name: str, value: float | None) -> str:
    """Such as "the rise within 25%"."""
    size = goal_score(config, name, value)
    if name == FILTER:
        return f"a filter within {size} of the best"
    if name == COST:
        return f"a cost of at most {size}"
    return f"{'the rise' if name == RISE else name} within {size}"


def goals_phrase(config: Config) -> str:
    *first, last = (goal_phrase(config, each.name, each.limit) for each in config.goals)
    return f"{', '.join(first)} and {last}" if first else last


def goal_rows(config: Config, goals: Mapping[str, Mapping[str, float]]) -> list[Sequence[str]]:
    """A heading, and a row from each goal's `limit`, `probability` and `bound`."""
    heading = "goal", "probability", f"with {chance(config.goal.confidence)} confidence, within"
    rows = [
        (
            goal_phrase(config, name, each["limit"]),
            chance(each["probability"]),
            goal_score(config, name, each["bound"]),
        )
        for name, each in goals.items()
    ]
    return [heading, *rows] if rows else []


def chance_label(config: Config, name: str) -> str:
    return f"Chance, {goal_name(name)}" if len(config.goals) > 1 else "Chance of the goal"


def _digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def difference_unit(config: Config, signal: str = "room") -> str:
    """The unit of a change in this signal."""
    return units.difference_unit(config.unit(signal))


def ratio_unit(config: Config, above: str, below: str) -> str:
    return ratio_of(difference_unit(config, above), difference_unit(config, below))


def ratio_of(top: str, bottom: str) -> str:
    return f"{top}/{bottom}" if (top + bottom).isalpha() else f"{top} per {bottom}"


def comparable(reference: Model, model: Model) -> Mapping[str, float]:
    """The reference's parameters. In another structure, a name need not mean the same thing."""
    is_alike = reference.structure.to_tables() == model.structure.to_tables()
    return reference.parameters if is_alike else {}
