"""Filling the templates. Users' text reaches only comments, and cannot end one."""

import ast
import inspect
import os
import re
import textwrap
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hil.analysis.controller import ControlPlan, FitSource, plan_controller
from hil.codegen.translate import ST, C, Code, real, translate
from hil.config.rules import thermostat_for
from hil.control import estimate, limits, pi, portable, reading, safety, thermostat, trial, witness
from hil.control.synthesis import NO_LIMIT
from hil.data.experiment_file import ConfigSource
from hil.errors import InputError
from hil.files import FileKind, require_outputs, write_output
from hil.run.requirements import require_heat

_PORTABLE = portable, pi, limits, estimate, reading, trial, witness, safety, thermostat
LANGUAGES = ("c", "python", "st")
_CODE = FileKind.marked("code that `hil codegen` wrote", r"\A.{0,4}Written by `hil codegen`")
_WIDTH = 92
# What ends a comment, nests one, joins two lines or starts a pragma, in one of the languages.
_UNSAFE = re.compile(r"[*\\{}]|\?(?=\?)")


def generate_code(
    fit: FitSource,
    language: str,
    path: str | os.PathLike[str],
    *,
    config: ConfigSource | None = None,
) -> list[str]:
    """Write the controller of `run_controller` as "c", "python" or "st". Returns any warnings."""
    if language not in LANGUAGES:
        raise InputError(f"The language must be one of {', '.join(LANGUAGES)}.")
    require_outputs((Path(path), _CODE))
    plan = plan_controller(fit, config)
    require_heat(plan.config)
    if plan.config.control.schedule:
        plan.warnings.append(
            "control.schedule is not in the generated code, which has no clock and does not "
            "preheat. Its caller must give the set point at each step."
        )
    controller, program = thermostat_for(plan.config, plan.settings), None
    if language != "python":
        weather = [Code(f"weather[{k}]") for k in range(len(plan.settings.paths))]
        form = (C, 4) if language == "c" else (ST, 0)
        program = translate(controller, [Code("setpoint"), Code("room"), weather], *form)
    templates = Environment(
        loader=PackageLoader("hil", "codegen/assets"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"real": real, "literal": _literal}
    text = templates.get_template(f"{language}.jinja").render(
        about=_about(plan, controller.guard.rules),
        own=plan.settings,
        thermostat=controller,
        safe=controller.guard.rules.bounds.safe,
        largest=portable.LARGEST,
        program=program,
        shared="\n\n".join(map(_definitions, _PORTABLE)),
    )
    write_output(Path(path), _CODE, text)
    return plan.warnings


def _about(plan: ControlPlan, rules: limits.Rules) -> list[str]:
    """The lines of the comment at the top."""
    config, own, bounds = plan.config, plan.settings, rules.bounds
    heat, room = config.unit("input"), config.unit("room")
    weather = (f"[{k}] {p.name}, in {config.unit(p.name)}" for k, p in enumerate(own.paths))
    blind = "goes on by feed-forward" if rules.goes_on_blind else f"is {bounds.safe:g}"
    paragraphs = [
        f"Written by `hil codegen` of hil {version('hil')}.",
        f'It is the controller of `hil control` for "{config.name}": feed-forward '
        + ("with a feedback trim." if own.feedback else "alone, while the weather is measured."),
        plan.origin,
        f"Step it once every {own.sample_time:g} s. The set point and the room are in {room}, and "
        f"the set point in the experiment file is {own.setpoint:g}. The weather is: "
        f"{'; '.join(weather)}. NaN, a size of {portable.LARGEST:,.0f} or more, or an implausible "
        "value is a missing reading. While a weather sensor is dead or stuck, feedback alone holds "
        f"the room. While the room's sensor is dead or frozen, the command {blind}.",
        f"The command is {own.low:g} to {own.high:g} {heat}. " * (own.high < NO_LIMIT)
        + f"Above {bounds.max_room:g} {room} it is {bounds.safe:g}. " * (bounds.max_room < NO_LIMIT)
        + f"Below {bounds.min_room:g} {room} it is full heat. " * (bounds.min_room > -NO_LIMIT)
        + "Software does not replace a thermal cut-out.",
        *(f"Warning: {warning}" for warning in plan.warnings),
    ]
    return [line for each in paragraphs for line in (*textwrap.wrap(_as_text(each), _WIDTH), "")]


def _as_text(text: str) -> str:
    return "".join(
        f"<U+{ord(each):04X}>" if _UNSAFE.match(text, at) or not each.isprintable() else each
        for at, each in enumerate(text)
    )


def _literal(value: Any, margin: str = "") -> str:
    """Settings as Python, a field on each line."""
    inner = margin + "    "
    if isinstance(value, tuple):
        fields = zip(value._fields, value, strict=True)  # type: ignore[attr-defined]
        lines = "".join(f"{inner}{name}={_literal(each, inner)},\n" for name, each in fields)
        return f"{type(value).__name__}(\n{lines}{margin})"
    if isinstance(value, list):
        return f"[{', '.join(_literal(each, margin) for each in value)}]"
    return ascii(float(value) if isinstance(value, float) else value)


def _definitions(module: ModuleType) -> str:
    """The module's own source, after its docstring and imports."""
    source = inspect.getsource(module)
    imports = (s for s in ast.parse(source).body if isinstance(s, ast.Import | ast.ImportFrom))
    return "\n".join(source.splitlines()[max(s.end_lineno or 0 for s in imports) :]).strip() + "\n"
