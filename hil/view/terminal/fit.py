"""A fit, as the terminal shows it."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hil.analysis.estimates import winter_of
from hil.durations import format_duration
from hil.fit.result import Fit
from hil.model.goals import RISE_TIME
from hil.notation import UNKNOWN, Quantity, chance
from hil.units import CELSIUS, WATT, convert, difference_unit
from hil.view import findings
from hil.view.formats import goal_rows
from hil.view.terminal.text import table

Rows = list[Sequence[str]]
_UNKNOWN = "not determined"


def describe(fit: Fit) -> str:
    summary = fit.summary()
    step = format_duration(summary["sample_time"])
    blocks = [
        "\n".join(_wrapped("Note: ", note) for note in summary["notes"]),
        table("Compared (the least BIC predicts best)", _comparison(summary)),
        f"Fitted {fit.name} to {summary['samples']} readings, {step} apart. ± is a standard error.",
        table("Parameters", _parameters(fit, summary)),
        table("Network", _elements(summary)),
        table("The room", _room(summary)),
        table("Quality", _quality(summary)),
        table("Feed-forward filter, u = F v, in powers of q⁻¹", _filters(summary)),
        table("What to expect in a winter, without feedback", _worth(fit, summary)),
        findings.beside_the_curve(winter) if (winter := winter_of(fit)) else "",
        table("Whether it meets the goal", _goals(fit)),
        "\n".join(_wrapped("Warning: ", warning) for warning in summary["warnings"]),
    ]
    return "\n\n".join(block for block in blocks if block)


def _comparison(summary: dict[str, Any]) -> Rows:
    compared = summary["comparison"]
    least = min((row["bic"] for row in compared), default=0)
    rows: Rows = [("model", "BIC", "one step", "free run", "residuals", "")] if compared else []
    for row in compared:
        remarks = ["chosen"] if row["model"] == summary["model"] else []
        remarks += [] if row["identified"] else ["not identified"]
        scores = map(_percent, (row["one_step_fit"], row["simulation_fit"]))
        colour = "white" if row["white"] else "coloured"
        rows.append(
            (row["model"], f"+{row['bic'] - least:.0f}", *scores, colour, ", ".join(remarks))
        )
    return rows


def _parameters(fit: Fit, summary: dict[str, Any]) -> Rows:
    rows: Rows = []
    labels = {name: _unit(summary, name).strip("()") for name in ("room", *summary["static_gain"])}
    shown = findings.parameters(summary, labels, fit.model.structure.physical, fit.model.fixed)
    for name in summary["parameters"]:
        if summary["physical"] and name.endswith("_noise"):
            continue  # a ratio; the network's table has it in kelvin
        text = str(shown[name])
        rows.append((name, f"{text}  (fixed)" if name in fit.model.fixed else text))
    if summary["offset"] is not None and summary["identified"]:
        rows.append(("offset", f"{summary['offset']:.4g}"))
    return rows


def _elements(summary: dict[str, Any]) -> Rows:
    power, kelvin = _unit(summary, "input"), _unit(summary, "room")
    rows: Rows = []
    for name, each in summary["physical"].items():
        size, unit = {"C": (3600, f"{power}·h/{kelvin}"), "R": (1, f"{kelvin}/{power}")}.get(
            name[0], (1, kelvin if name.startswith("sensor") else f"{kelvin}/√h")
        )
        vague = 1.0 if name.endswith("_std") else abs(each["value"]) / 2  # a noise may be 0
        rows.append((name, str(Quantity(**each, unit=unit, size=size, vague=vague))))
    return rows


def _room(summary: dict[str, Any]) -> Rows:
    is_flat, loss = findings.has_neighbours(summary), summary["heat_loss"]
    rows: Rows = [("heat loss" + " to outdoors" * is_flat, _loss(summary, loss))]
    if balance := summary.get("balance"):
        rows.append((findings.BALANCE, _loss(summary, balance)))
    if not summary["identified"]:
        return [*rows, ("static gains", _UNKNOWN), ("time constants", _UNKNOWN)]
    for name in summary["static_gain"]:
        unit = f"{_unit(summary, 'room')} per {_unit(summary, name)}"
        own = " (the room's own)" * (is_flat and name == "input")
        rows.append((f"static gain, {name}{own}", str(findings.static_gain(summary, name, unit))))
    if (rise := summary["rise"]) or not findings.knows_dynamics(summary):
        unit = f"{_unit(summary, 'room')} per {_unit(summary, 'input')}"
        text = str(Quantity(**rise, unit=unit)) if rise else UNKNOWN
        rows.append((f"rise in {format_duration(RISE_TIME)}", text))
    times = findings.time_constants(summary)
    text = ", ".join(map(str, times)) if any(each.is_known for each in times) else UNKNOWN
    rows.append(("time constants", text if times else "none"))
    if dead_time := summary.get("dead_time"):
        rows.append(("dead time", format_duration(dead_time)))
    return rows


def _loss(summary: dict[str, Any], loss: dict[str, float] | None) -> str:
    """In the data's own unit, and also in watts if that is another unit of power."""
    if loss is None:
        return _UNKNOWN
    value, std, kelvin = loss["value"], loss["std"], _unit(summary, "room")
    own = Quantity(value, std, f"{_unit(summary, 'input')}/{kelvin}", vague=math.inf)
    watts = convert(1.0, summary["units"].get("input") or "", WATT)
    if watts is None or watts == 1:
        return str(own)
    return f"{own} ({replace(own, unit=f'{WATT}/{kelvin}', size=1 / watts)})"


def _quality(summary: dict[str, Any]) -> Rows:
    def scores(of: dict[str, Any]) -> str:
        ahead, free = _percent(of["one_step_fit"]), _percent(of["simulation_fit"])
        return f"{ahead} one step ahead, {free} free run"

    tests, held = summary["residual_tests"], summary["held_out"]
    rows: Rows = [
        ("fit", scores(summary)),
        ("last third, held out", scores(held) if held else "too few samples"),
        ("one-step error", f"{summary['noise_variance'] ** 0.5:.3g} {_unit(summary, 'room')}"),
        ("white residuals", f"{_passed(tests['whiteness'])}, lag-one {tests['lag_one']:.2f}"),
    ]
    return rows + [
        (f"independent of {name}", _passed(test)) for name, test in tests["independence"].items()
    ]


def _filters(summary: dict[str, Any]) -> Rows:
    rows: Rows = []
    for name, each in summary["feedforward"].items():
        num, den = (", ".join(f"{value:.10g}" for value in each[part]) for part in ("num", "den"))
        rows += [(name, f"num = [{num}]"), ("", f"den = [{den}]")]
        if (gain := summary.get("noise_gain", {}).get(name)) is not None:
            moved = f"{float(f'{gain:.3g}'):g} {_unit(summary, 'input')}"
            rows.append(
                ("", f"sensor noise of 1 {_unit(summary, name)} moves the heater {moved} rms")
            )
    return rows


def _worth(fit: Fit, summary: dict[str, Any]) -> Rows:
    if not (winter := winter_of(fit)):
        return []
    kelvin = _unit(summary, "room")
    rows: Rows = [
        (label, f"the room moves {findings.rms(winter[key], kelvin)} rms")
        for key, label in findings.CONTROLS.items()
    ]
    if (bound := summary["excess_bound"]) is not None:
        likely, most = (findings.rms(v**0.5, kelvin) for v in (fit.claims.bound(0.5), bound))
        sure, whole = chance(summary["confidence"]), findings.rms(winter["filter_at_bound"], kelvin)
        rows += [
            ("above the best filter", f"about {likely} rms of that"),
            ("", f"at most {most} rms (a variance of {bound:.2g}), with {sure} confidence"),
            ("", f"the room would then move {whole} rms"),
        ]
    return rows


def _goals(fit: Fit) -> Rows:
    if not (config := fit.config):
        return []
    goals = {}
    for goal in config.goals:
        claims = fit.claims_for(goal)
        goals[goal.name] = {
            "limit": goal.limit,
            "probability": claims.probability(goal.limit),
            "bound": claims.bound(config.goal.confidence),
        }
    return goal_rows(config, goals)


def _percent(score: float | None) -> str:
    return "n/a" if score is None else "under -999%" if score < -999 else f"{score:.1f}%"


def _passed(test: dict[str, Any]) -> str:
    return f"{'yes' if test['passed'] else 'no'} (p = {test['p_value']:.2g})"


def _unit(summary: dict[str, Any], name: str) -> str:
    """That of a change in the signal. A temperature without a stated unit is taken as °C."""
    unstated = CELSIUS if name in ("room", "outdoor") else f"[{name}]"
    unit = difference_unit(summary["units"].get(name) or unstated)
    return f"({unit})" if "/" in unit else unit


def _wrapped(label: str, text: str) -> str:
    return textwrap.fill(label + text, 100, subsequent_indent="  ", break_on_hyphens=False)
