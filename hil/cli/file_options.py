"""The options that settle how a data file is read. Their values go to the reader as they are."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


def pairs(
    context: click.Context, option: click.Parameter, texts: list[str]
) -> dict[str, str] | None:
    """The callback of an option that takes NAME=VALUE, once for each name."""
    found = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not name.strip() or not value or name.strip() in found:
            example = "room=degF" if option.name == "units" else "outdoor=T_ext"
            raise click.BadParameter(
                f"write {option.metavar}, such as {example}, and each NAME once."
            )
        found[name.strip()] = value
    return found or None


_SAMPLE_TIME = click.option(
    "--sample-time", metavar="TIME", help='The step to work at, such as "10 min".'
)
_OPTIONS = (
    click.option("--time", metavar="COL", help="The time column, or DATE+TIME for several."),
    click.option(
        "--time-unit", metavar="UNIT", help="What a numeric time counts: s, min, h, d, excel, ..."
    ),
    click.option("--row-step", metavar="TIME", help="The time between rows, if the file has none."),
    click.option("--from", "start", metavar="WHEN", help='Begin at this date, or "2 d" in.'),
    click.option("--to", "end", metavar="WHEN", help='End at this date, or "9 d" in.'),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"]),
        help="The order of day, month and year in dates such as 01/02/24.",
    ),
    click.option(
        "--time-zone", metavar="ZONE", help="The zone of times without an offset: Europe/Oslo."
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet, by name or number."),
    click.option(
        "--unit",
        "units",
        metavar="NAME=UNIT",
        multiple=True,
        callback=pairs,
        help="A unit that the file does not state: room=degF, input=kWh, outdoor=0.1degC.",
    ),
)


def reading_options(command: Command) -> Command:
    """Add the options, each a keyword argument of `hil.read_record`, None unless given."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def file_options(command: Command) -> Command:
    """Those, and the step to resample to."""
    return _SAMPLE_TIME(reading_options(command))


def whole_numbers(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[int] | None:
    """The callback of an option that takes a list, such as 12,1,2."""
    try:
        return None if text is None else [int(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter("write whole numbers with commas between, such as 2,1.") from None
