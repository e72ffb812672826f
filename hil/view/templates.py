"""HTML from the templates of the live page and the report, with every value escaped."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from hil.durations import format_duration
from hil.notation import chance
from hil.view import formats


def environment() -> Environment:
    loaders = [PackageLoader("hil", f"view/{part}/assets") for part in ("page", "report")]
    made = Environment(
        loader=ChoiceLoader(loaders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.globals |= {"formats": formats, "duration": format_duration, "chance": chance}
    return made
