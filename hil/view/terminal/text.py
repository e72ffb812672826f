"""Prose for a terminal: without what would steer it, and broken only between words."""

import os
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, TextIO

import click

if TYPE_CHECKING:
    from hil.journal import RunInfo

_WIDEST = 100  # columns; a longer line is hard to read
_GLUE = "\0"  # stands for a space at which no line may end


def printable(text: str) -> str:
    """Text from a file or a device, without the characters that would steer a terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def say(text: str, err: bool = False, indent: int = 0) -> None:
    """Print one paragraph. `indent` is that of the lines after the first."""
    click.echo(wrapped(text, sys.stderr if err else sys.stdout, indent), err=err)


def wrapped(text: str, stream: TextIO, indent: int = 0) -> str:
    """A file or a pipe gets one line, for grep. A `command` stays whole, to be copied."""
    text = printable(text)
    try:
        width = min(os.get_terminal_size(stream.fileno()).columns, _WIDEST)
    except (AttributeError, OSError, ValueError):
        return text
    if width <= indent:
        return text
    glued = re.sub(
        r"`[^`]*`", lambda m: m[0].replace(" ", _GLUE) if len(m[0]) < width - indent else m[0], text
    )
    lines = textwrap.wrap(
        glued, width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace(_GLUE, " ")


def table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """Columns under a title, or nothing if there are no rows."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join([title, *lines]) if rows else ""


def warn_of_damage(run: "RunInfo") -> bool:
    """Whether there is any."""
    if damage := run.damage():
        say(" ".join(["Warning: the run is damaged.", *damage]), err=True)
    return bool(damage)
