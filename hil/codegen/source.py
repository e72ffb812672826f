"""Filling the templates. Users' text reaches only comments, and cannot end one."""

import ast
import inspect
import os
import re
import textwrap
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from hil.analysis.controller import ControlPlan, FitSource, plan_controller
from hil.codegen.rules import Rules, rules_of
from hil.config import Config
from hil.control import stuck, thermostat
from hil.control.synthesis import NO_LIMIT
from hil.errors import InputError
from hil.files import FileKind, require_outputs, write_output

LANGUAGES = ("c", "python", "st")
_CODE = FileKind.marked("code that `hil codegen` wrote", r"\A.{0,4}Written by `hil codegen`")
_WIDTH = 92
# What ends a comment, nests one, joins two lines or starts a pragma, in one of the languages.
_UNSAFE = re.compile(r"[*\\{}]|\?(?=\?)")


def generate_code(
    fit: FitSource, language: str, path: str | os.PathLike[str], *, config: Config | None = None
) -> list[str]:
    """Write the controller of `run_controller` as "c", "python" or "st". Returns any warnings."""
    if language not in LANGUAGES:
        raise InputError(f"The language must be one of {', '.join(LANGUAGES)}.")
    require_outputs((Path(path), _CODE))
    plan = plan_controller(fit, config)
    rules, own = rules_of(plan.config), plan.settings
    templates = Environment(
        loader=PackageLoader("hil", "codegen/assets"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    suffix = "f" if language == "c" else ""
    templates.filters["real"] = lambda value: _real(value, suffix)
    templates.globals["total"] = lambda *terms: _total(*terms, suffix=suffix)
    text = templates.get_template(f"{language}.jinja").render(
        about=_about(plan, rules),
        own=own,
        rules=rules,
        largest=thermostat.LARGEST,
        watches=[stuck.StuckWatch(each.name, own.sample_time) for each in own.paths],
        shared="\n\n".join(map(_definitions, (stuck, thermostat))),
    )
    write_output(Path(path), _CODE, text)
    return plan.warnings


def _about(plan: ControlPlan, rules: Rules) -> list[str]:
    """The lines of the comment at the top."""
    config, own = plan.config, plan.settings
    heat, room = config.unit("input"), config.unit("room")
    weather = (f"[{k}] {p.name}, in {config.unit(p.name)}" for k, p in enumerate(own.paths))
    limits = [f"{rules.silence + 1} readings of the room in a row are missing"]
    limits += [f"the room is above {rules.max_room:g} {room}"] * (rules.max_room < NO_LIMIT)
    paragraphs = [
        f"Written by `hil codegen` of hil {version('hil')}.",
        f'It is the controller of `hil control` for "{config.name}": feed-forward '
        + ("with a feedback trim." if own.feedback else "alone, while the weather is measured."),
        plan.origin,
        f"Step it once every {own.sample_time:g} s. The set point and the room are in {room}, and "
        f"the set point in the experiment file is {own.setpoint:g}. The weather is: "
        f"{'; '.join(weather)}. NaN, or a size of {thermostat.LARGEST:,.0f} or more, is a missing "
        "reading. While a weather sensor is dead or stuck, feedback alone holds the room.",
        (f"The command is {own.low:g} to {own.high:g} {heat}. " if own.high < NO_LIMIT else "")
        + f"It goes to {rules.safe:g} when {' or '.join(limits)}."
        + f" Below {rules.min_room:g} {room} it gives full heat, while that warms the room."
        * (rules.min_room > -NO_LIMIT)
        + " Software does not replace a thermal cut-out.",
        *(f"Warning: {warning}" for warning in plan.warnings),
    ]
    return [line for each in paragraphs for line in (*textwrap.wrap(_as_text(each), _WIDTH), "")]


def _as_text(text: str) -> str:
    return "".join(
        f"<U+{ord(each):04X}>" if _UNSAFE.match(text, at) or not each.isprintable() else each
        for at, each in enumerate(text)
    )


def _real(value: float, suffix: str) -> str:
    """The shortest literal of the nearest 32-bit float, in a form that C and a PLC both read."""
    if not abs(value) <= float(np.finfo(np.float32).max):
        raise InputError(
            f"The controller holds the number {value:g}, which 32 bits cannot. Check the units, "
            "the heater's range and [safety]."
        )
    number = np.float32(value) if abs(value) > 1e-37 else np.float32(0)
    if number and not 1e-4 <= abs(number) < 1e7:
        return np.format_float_scientific(number, trim="0").upper() + suffix
    return np.format_float_positional(number, trim="0") + suffix


def _total(weights: Sequence[float], array: str, first: int = 0, *, suffix: str) -> str:
    """Σ weights[k] array[first + k]. As literals, the weights stay out of a small chip's RAM."""
    terms = [
        f"{'-' if weight < 0 else '+'} {_real(abs(weight), suffix)} * {array}[{first + k}]"
        for k, weight in enumerate(weights)
    ]
    lines = (" ".join(terms[at : at + 2]) for at in range(0, len(terms), 2))
    return "\n        ".join(lines).removeprefix("+ ")


def _definitions(module: ModuleType) -> str:
    """The module's own source, after its docstring and imports."""
    source = inspect.getsource(module)
    imports = (s for s in ast.parse(source).body if isinstance(s, ast.Import | ast.ImportFrom))
    return "\n".join(source.splitlines()[max(s.lineno for s in imports) :]).strip() + "\n"
