"""The errors that a user can cause and cure. Each message names the cause and the cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class HilError(Exception):
    """The command line prints the message, without a traceback, and exits with `status`."""

    status = 2


class InputError(HilError, ValueError):
    """A file, an option or an argument is wrong."""


class InfeasibleError(HilError):
    """No experiment within the stated length and limits meets the goal."""


class RigError(HilError):
    """A device or a safety rule stopped the work."""

    status = 3


def suggest(word: str, choices: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest right one, or all of them."""
    names = list(choices)
    if nearest := get_close_matches(word, names, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
