"""HTML from the templates of the live page and the report, with every value escaped."""

from typing import Literal

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from hil.durations import format_duration
from hil.journal.words import condition
from hil.notation import chance
from hil.view import findings, formats, holding


def environment(part: Literal["page", "report"]) -> Environment:
    """That part's own templates, and those that the two have in common."""
    loaders = [PackageLoader("hil", place) for place in (f"view/{part}/assets", "view/assets")]
    made = Environment(
        loader=ChoiceLoader(loaders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.globals |= {"formats": formats, "duration": format_duration, "chance": chance}
    made.globals |= {"condition": condition, "holding": holding, "findings": findings}
    return made
