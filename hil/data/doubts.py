"""The notes that are warnings."""

from collections.abc import Iterable


class Doubt(str):
    """A note about something that was assumed, and that makes the result wrong if it is false."""


def sort_notes(notes: Iterable[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The plain notes and the warnings, each once."""
    once = dict.fromkeys(notes)
    warnings = tuple(str(note) for note in once if isinstance(note, Doubt))
    return tuple(note for note in once if note not in warnings), warnings
